"""Repeated selections on outputs that are drawn beforehand."""

import numpy as np

import rns_dist


def answer(selector, outputs):
    """Tells one round from `outputs`, of [design, sample], and returns how many it told."""
    asked = selector.ask(numbered=True)
    for design, sample in asked:
        selector.tell(design, float(outputs[design, sample]), sample)
    return len(asked)


def selections(draw, budget, runs, **keys):
    """Yields the chance, whether the last design was chosen, and the result, for each run."""
    for seed in range(runs):
        outputs = draw(np.random.default_rng(seed))
        selector = rns_dist.Selector(
            len(outputs), budget, "hedged", batch="auto", seed=seed, **keys
        )
        while answer(selector, outputs):
            pass
        choice = selector.result()
        yield choice.chance_good, choice.best == len(outputs) - 1, choice

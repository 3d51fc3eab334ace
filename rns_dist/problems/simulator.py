"""A user's `simulate(design, rng)`, with a generator of its own for every sample."""

import functools
import numbers
import pickle
import traceback
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from rns_dist.errors import SimulatorError
from rns_dist.problems.model import MAX_MAGNITUDE

# No sweep reaches this replication number, so the pilot's samples are its own.
PILOT_REPLICATION = 2**62


def simulate_once(
    simulate: Callable[..., Any],
    designs: Sequence[Any],
    seed: int,
    replication: int,
    design: int,
    sample: int,
    *,
    must_repeat: bool = False,
) -> float:
    key = (replication, design, sample)
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))
    unused = rng.bit_generator.state if must_repeat and sample == 0 else None
    try:
        output = simulate(designs[design], rng)
        suspect = unused and unused == rng.bit_generator.state and is_usable(output)
        seeds: Any = rng.bit_generator.seed_seq
        strays = (
            suspect and not seeds.n_children_spawned and simulate(designs[design], rng) != output
        )
    except Exception as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        where = f" at {place.filename}:{place.lineno}" * (place.filename != __file__)
        trouble = f"raised {error!r}{where}"
    else:
        if strays:
            raise SimulatorError(
                f"The simulator gives varying outputs on design {designs[design]!r} without using "
                "rng, so the results could not be reproduced. Draw from rng, or seed from it."
            )
        if is_usable(output):
            return float(output)
        trouble = f"returned {output!r}, not a finite number below {MAX_MAGNITUDE:g},"
    raise SimulatorError(
        f"The simulator {trouble} on design {designs[design]!r}. To reproduce it:\n"
        f"simulate({designs[design]!r}, "
        f"np.random.default_rng(np.random.SeedSequence({seed}, spawn_key={key})))"
    )


def is_usable(output: Any) -> bool:
    return isinstance(output, numbers.Real | np.bool_) and abs(float(output)) <= MAX_MAGNITUDE


def sampler(
    packed: bytes, seed: int, *, must_repeat: bool = True
) -> Callable[[int, int, int], float]:
    """A function from (replication, design, sample) to that sample's output."""
    try:
        simulate, designs = pickle.loads(packed)
    except ImportError as error:
        raise SimulatorError(
            f"The simulator needs a package that a worker lacks: {error}"
        ) from error
    return functools.partial(simulate_once, simulate, designs, seed, must_repeat=must_repeat)


def run_pilot(packed: bytes, k: int, samples: int) -> tuple[list[float], list[float]]:
    """Each design's sample mean and its standard error."""
    sample = sampler(packed, 0)
    outputs = np.array(
        [[sample(PILOT_REPLICATION, i, r) for r in range(samples)] for i in range(k)]
    )
    return outputs.mean(axis=1).tolist(), (outputs.std(axis=1, ddof=1) / samples**0.5).tolist()

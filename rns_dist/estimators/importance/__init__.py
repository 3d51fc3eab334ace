"""Importance sampling: run the rule on altered problems, and weight its false selections.

The altered problems come from a mixture, the `proposal`. Its `preset` components fix each design's
drift in advance. Its `steered` ones leave the drifts to `drift_control` as the run goes. `tuning`
fits the mixture to each cell, starting from `scenarios` and `policies`.

In one replication, `Proposal._draw` picks a component, which sets each design's location and scale
for each phase of its samples. Whenever a tape ends, the `observer` lets `drift_control` begin a new
segment with a new drift; when the run ends, it keeps the sample moments. From those `statistics`, a
false selection is weighted by its true density over the mixture's. For two rules, `choices` also
tilts the rule's own random choices.

Where tuning falls short and the rule works in rounds of fixed sizes, `rounds` gives a proposal of
another kind. `bernoulli` alters chances in place of means.

Numbers marked "by trial" were chosen on Wu and Zhou's problems. They change the variance of an
estimate and never its mean, but released results depend on them.
"""

from rns_dist.estimators.importance.estimator import Importance

__all__ = ["Importance"]

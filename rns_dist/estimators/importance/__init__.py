"""Importance sampling: run the unchanged rule on altered problems, and weight its false selections.

The altered problems come from a mixture, the `proposal`. Its `preset` components fix each design's
drift in advance. Its `steered` ones leave the drifts to `drift_control` as the run goes. `tuning`
fits the mixture to each cell, starting from `scenarios` and `policies`.

Numbers marked "by trial" were chosen on Wu and Zhou's problems. They change the variance of an
estimate and never its mean, but released results depend on them.
"""

from rns_dist.estimators.importance.estimator import Importance

__all__ = ["Importance"]

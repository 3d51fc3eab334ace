"""The built-in algorithms, one file per family. Importing a file registers its algorithms."""

from rns_dist.algorithms import bayesian, budget_adaptive, elimination, fixed, ocba, two_designs

__all__ = ["bayesian", "budget_adaptive", "elimination", "fixed", "ocba", "two_designs"]

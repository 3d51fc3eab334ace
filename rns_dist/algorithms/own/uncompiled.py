"""A user's algorithm as the plain runner takes it: a procedure, or a rule that cannot be traced."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from rns_dist.simulators.portable import Packed, Portable


@dataclass(frozen=True, eq=False)
class Uncompiled:
    """The attributes that it shares with a `Program` mean the same."""

    code: Portable | Packed
    """The function at home, and its copy on a worker."""
    arguments: Mapping[str, Any]
    version: str
    """A hash of the function's code and data, and of the packages that it uses."""
    fingerprint: str
    """A hash of the version and the parameters."""
    source: str
    is_procedure: bool
    batch: bool
    stops: bool
    keys_read: frozenset[str]
    reads_variances: bool
    reads_pairs: bool
    guard: bool
    patience: int
    returns_an_answer: bool
    obstacle: str
    """Where and why a rule could not be traced."""
    doubts: tuple[str, ...]
    """Warnings that it may run, but not as its author meant."""
    names: frozenset[str]
    """The globals and attributes that its code mentions."""

    anytime: ClassVar[bool] = False

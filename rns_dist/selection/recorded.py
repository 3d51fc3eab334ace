"""Outputs that exist already, wherever they were read from."""

from typing import Any, NamedTuple


class Recorded(NamedTuple):
    designs: tuple[Any, ...]
    outputs: list[list[float]]
    gapped_numbers: tuple[tuple[int, ...], ...] | None = None
    """Each output's sample number, if they are paired and some design lacks one below its last."""
    doubts: tuple[str, ...] = ()
    """Warnings about where the outputs came from."""
    goals: frozenset[str] = frozenset()
    """The goals of the selections that gathered them, if they are from a store."""
    are_stand_ins: bool = False
    """Whether the outputs were made up to have the counts, means and deviations of a summary."""

"""Sorts a table's columns by the parts that they may play."""

import functools

import numpy as np

from rns_dist.problems.model import MAX_TABLE_DESIGNS
from rns_dist.problems.tables import counters, vocabulary
from rns_dist.problems.tables.factors import Evidence, FactorTest, is_label, repeats_levels
from rns_dist.problems.tables.frame import Column, Frame
from rns_dist.problems.tables.options import Options


class Roles:
    """`chosen` columns have been given a part by the user, and take none here."""

    def __init__(self, frame: Frame, options: Options, chosen: list[Column]) -> None:
        first = frame.columns[0]
        taken = set(chosen)
        free = [column for column in frame.columns if column not in taken]
        headings = [column.heading for column in frame.columns[:MAX_TABLE_DESIGNS]]
        among_designs = vocabulary.are_serial(headings)
        judged = [column for column in free if column is not first or options.index is None]
        self.replications = [c for c in judged if counters.counts_replications(c)]
        self.counters = [
            column
            for column in judged
            if column in self.replications
            or counters.numbers_rows(column, is_first=column is first, among_designs=among_designs)
        ]
        if options.index and first in free:
            self.counters.insert(0, first)
            self.replications += [first] if counters.counts_replications(first) else []
        if options.index is False:
            self.replications = []

        # A row with no number among rows that have one is a total or a mean.
        self.summary_rows = np.zeros(len(frame.rows), bool)
        self.unnumbered: Column | None = None
        for column in self.counters:
            if not column.is_text and len(column.values) / 2 < len(column.numbers) < len(
                frame.rows
            ):
                self.summary_rows |= np.isnan(column.values)
                self.unnumbered = column
        self.frame = frame
        left = set(free) - set(self.counters)
        self.rest = [column for column in free if column in left]
        self.texts = [column for column in self.rest if column.is_text]
        self.numeric = [column for column in self.rest if not column.is_text]
        self._numeric_with_chosen = self.numeric + [c for c in chosen if free and not c.is_text]

    @functools.cached_property
    def named_like_designs(self) -> bool:
        return vocabulary.name_designs([column.heading for column in self._numeric_with_chosen])

    @functools.cached_property
    def restarting(self) -> list[Column]:
        """The columns of replications in which a value comes again."""
        return [c for c in self.replications if 1 < c.levels < len(c.codes)]

    @functools.cached_property
    def suspects(self) -> list[Column]:
        """The columns that may be counters, if not all are."""
        candidates = self._numeric_with_chosen
        free = set(self.numeric)
        found = [column for column in counters.suspects_among(candidates) if column in free]
        return found if len(found) < len(candidates) else []

    @functools.cached_property
    def evidence(self) -> dict[Column, Evidence]:
        """For each column that is no counter, how much it looks like a factor."""
        varied = [column for column in self._numeric_with_chosen if column not in self.suspects]
        judged = FactorTest(varied, self.named_like_designs).evidence()
        judged |= {column: Evidence.SURE for column in self.texts if repeats_levels(column)}
        flags = [column for column in varied if column.is_boolean and repeats_levels(column)]
        if len(flags) < len(varied) and Evidence.SURE not in judged.values():
            judged |= dict.fromkeys(flags, Evidence.SURE)
        return {column: judged.get(column, Evidence.NONE) for column in self.rest}

    @functools.cached_property
    def measured(self) -> list[Column]:
        """The columns that could hold outputs."""
        return [column for column in self.numeric if not is_label(column)]

    @functools.cached_property
    def quantities(self) -> list[Column]:
        """Those of them that are named after what they measure, and not after a design."""
        named = [column for column in self.measured if column.is_called(vocabulary.OUTCOME)]
        return [] if self.named_like_designs else named

    def seen(self) -> str:
        """What was noticed, for a message."""
        said = [f"{column.name} numbers the rows" for column in self.counters[:4]]
        said += [f"{column.name} may only number the rows" for column in self.suspects[:4]]
        factors = [column for column in self.rest if self.evidence[column]]
        said += [f"{column.name} repeats {column.levels} values" for column in factors[:6]]
        said += [f"{column.name} is text" for column in self.texts[:4] if column not in factors]
        rest = [c.name for c in self.numeric if c not in factors[:6] and c not in self.suspects[:4]]
        if rest:
            more = f" and {len(rest) - 6:,} more" if len(rest) > 6 else ""
            said.append(f"{', '.join(rest[:6])}{more} could hold outputs")
        if self.quantities and len(self.measured) > 1 and not factors:
            said.append(f"but {self.quantities[0].name} sounds like a quantity, not a design")
        return "; ".join(said)

"""The ways to read a table as one row for each output."""

import itertools
from collections.abc import Iterator

import numpy as np

from rns_dist.problems.tables import vocabulary
from rns_dist.problems.tables.factors import Evidence, repeats_levels
from rns_dist.problems.tables.frame import Column, combinations, combine
from rns_dist.problems.tables.readings import Reading, references
from rns_dist.problems.tables.roles import Roles

MOST_COLUMNS_TRIED = 40
USUAL_SHARE = 0.8


class LongLayout:
    """`designs` and `output` are what the user has chosen, if anything."""

    def __init__(
        self, roles: Roles, designs: list[Column], output: Column | None, is_asked_for: bool
    ) -> None:
        self._roles, self._designs, self._output = roles, designs, output
        self._is_asked_for = is_asked_for
        self._rows = len(roles.frame.rows)
        self.is_a_guess = False
        """Whether even a single reading should be confirmed."""

    def readings(self) -> Iterator[Reading]:
        for factors in self._factor_sets():
            outputs = [self._output] if self._output else self._outputs(factors)
            for designs, where in self._designs_and_filters(factors, outputs):
                for output in outputs:
                    keys = {
                        "design_column": references(designs),
                        "value_column": references([output]),
                    }
                    yield Reading("long", designs, [output], where, keys)

    def _with(self, *grades: Evidence) -> list[Column]:
        found = [column for column, grade in self._roles.evidence.items() if grade in grades]
        return found[:MOST_COLUMNS_TRIED]

    def _factor_sets(self) -> Iterator[list[Column]]:
        """The columns that may together say which setting a row is of."""
        if self._designs:
            yield self._designs
            return
        roles = self._roles
        factors = self._with(Evidence.SURE, Evidence.STRONG)
        if not self._output and roles.measured and set(roles.measured) <= set(factors):
            factors.remove(min(reversed(roles.measured), key=roles.evidence.__getitem__))
        factors = self._completed(factors)
        weak = [column for column in self._with(Evidence.WEAK) if column not in factors]
        weak = [c for c in weak if combinations([*factors, c]) > combinations(factors)]
        if factors and roles.restarting:
            weak = []  # the replications show that the factors are complete
        if not factors and len(roles.restarting) > 1:  # an optimiser's iterations are designs
            self.is_a_guess = True
            numbered = (
                c for c in roles.restarting if not (c.words or "").startswith(("rep", "seed"))
            )
            yield from ([column] for column in numbered)
            return
        if not factors and not weak and (self._is_asked_for or len(roles.measured) == 1):
            others = [c for c in roles.rest if 1 < c.levels < self._rows][:MOST_COLUMNS_TRIED]
            yield from ([column] for column in others if column.is_text or self._is_asked_for)
            return
        self.is_a_guess |= bool(weak) and not (self._is_asked_for and not factors)
        planned = list(factors)
        for column in weak:
            planned += [column] if self._is_balanced([*planned, column]) else []
        if planned != factors:
            yield sorted(planned, key=lambda column: column.position)
            return
        if factors:
            yield factors
        if 1 < len(weak) < len(roles.measured) + bool(self._output):
            yield [*factors, *weak]
        yield from ([*factors, column] for column in weak)

    def _completed(self, factors: list[Column]) -> list[Column]:
        """Adds the columns without which a design would have some replication twice."""
        replications, factors = self._roles.restarting, list(factors)
        spare = [c for c in self._roles.rest[:MOST_COLUMNS_TRIED] if c not in factors]
        spare = [column for column in spare if repeats_levels(column)]
        outcomes = [c for c in spare if c.is_called(vocabulary.OUTCOME) and not c.is_text]
        spare = [c for c in spare if c not in outcomes or c.is_called(vocabulary.TIME)]
        while replications and (found := combinations([*factors, *replications])) < self._rows:
            if not self._output and len(set(self._roles.measured) - set(factors)) == 1:
                spare = [column for column in spare if column not in self._roles.measured]
            # Outputs separate rows too, but leave each combination few of the replications.
            gains = {c: combinations([*factors, c, *replications]) for c in spare}
            useful = [column for column in spare if gains[column] > found]
            if not useful:
                break
            fill = {column: gains[column] / combinations([*factors, column]) for column in useful}
            factors.append(best := max(useful, key=lambda c: (fill[c], gains[c])))
            spare.remove(best)
        return sorted(factors, key=lambda column: column.position)

    def _is_balanced(self, columns: list[Column]) -> bool:
        counts = np.bincount(combine([column.codes for column in columns]))
        return bool(counts.min() == counts.max() and (counts[0] > 1 or len(columns) > 1))

    def _outputs(self, factors: list[Column]) -> list[Column]:
        roles = self._roles
        candidates = [c for c in roles.measured if c not in factors and len(c.numbers) > 1]
        settings = combinations(factors)
        # One that the design fixes is a setting, or the same for all.
        varying = [
            column
            for column in candidates[:MOST_COLUMNS_TRIED]
            if settings == self._rows
            or column.levels > settings
            or combinations([*factors, column]) > settings
        ]
        outputs = [column for column in varying if column not in roles.suspects]
        self.is_a_guess |= 0 < len(outputs) < len(varying) and not self._designs
        if self._designs:
            outputs = [c for c in outputs if roles.evidence[c] < Evidence.STRONG] or outputs
        return outputs or varying or candidates

    def _designs_and_filters(
        self, factors: list[Column], outputs: list[Column]
    ) -> Iterator[tuple[list[Column], dict[Column, str]]]:
        if self._designs:
            yield factors, {}
            return
        filtered = [column for column in factors if _is_metric(column) or _is_time(column)]
        if len(filtered) == len(factors):  # then they must be the designs after all
            self.is_a_guess |= (
                bool(factors) and not self._is_asked_for and any(map(_is_time, factors))
            )
            filtered = []
        for designs in self._without_replications(
            [c for c in factors if c not in filtered], filtered
        ):
            self.is_a_guess |= len(designs) > 1 or bool(filtered)
            for where in each_filter(filtered):
                yield designs, where
            if len(designs) > 1 and not filtered:
                yield from self._with_a_factor_as_filter(designs, outputs)

    def _with_a_factor_as_filter(
        self, designs: list[Column], outputs: list[Column]
    ) -> Iterator[tuple[list[Column], dict[Column, str]]]:
        # A status, such as whether a run failed, has one usual value.
        for column in designs:
            if column.counts.max() >= USUAL_SHARE * self._rows:
                usual = {column: column.label(int(column.counts.argmax()))}
                yield [other for other in designs if other is not column], usual
        # If nothing else says what the outputs measure, a factor may.
        is_said = any(column.is_called(vocabulary.METRIC) for column in self._roles.rest)
        is_said |= not any(column.is_called(vocabulary.GENERIC_OUTPUT) for column in outputs)
        if is_said:
            return
        for column in designs:
            if column.is_text and not column.is_called(vocabulary.DESIGN):
                rest = [other for other in designs if other is not column]
                yield from ((rest, where) for where in each_filter([column]))

    def _without_replications(
        self, factors: list[Column], filtered: list[Column]
    ) -> Iterator[list[Column]]:
        """If each combination has one row, a factor is a replication under some other name."""
        factors = _fewest(factors)
        if len(factors) < 2 or combinations([*factors, *filtered]) <= self._rows / 2:
            yield from [factors] if factors else []
            return
        self.is_a_guess = True
        unnamed = [column for column in factors if not column.is_called(vocabulary.DESIGN)]
        counting = [c for c in unnamed if c.is_whole and np.ptp(c.numbers) == c.levels - 1]
        numeric = [column for column in unnamed if not column.is_text]
        for column in reversed(counting or numeric or unnamed):
            yield [other for other in factors if other is not column]


def _fewest(factors: list[Column]) -> list[Column]:
    """Without those that the others imply. Columns of names are the last to go."""
    kept, settings = list(factors), combinations(factors)

    def worth(column: Column) -> tuple[int, bool, bool, int]:
        return (
            column.levels,
            column.is_text,
            not column.is_called(vocabulary.DESIGN),
            -column.position,
        )

    for column in sorted(factors, key=worth):
        rest = [other for other in kept if other is not column]
        if rest and combinations(rest) == settings:
            kept = rest
    return kept


def _is_time(column: Column) -> bool:
    return column.is_called(vocabulary.TIME) and not column.is_text


def _is_metric(column: Column) -> bool:
    """Whether its levels name different things that were measured."""
    if column.is_called(vocabulary.METRIC):
        return True
    if not column.is_text or column.is_called(vocabulary.DESIGN):
        return False
    labels = [vocabulary.words(column.label(level)) for level in range(min(column.levels, 20))]
    return 2 * sum(bool(vocabulary.OUTCOME.fullmatch(label)) for label in labels) >= len(labels)


def metrics_among(columns: list[Column]) -> list[Column]:
    return [column for column in columns if _is_metric(column) and repeats_levels(column)]


def each_filter(columns: list[Column]) -> Iterator[dict[Column, str]]:
    """Each metric in turn, at the last step of time."""

    def values(column: Column) -> list[str]:
        if _is_time(column):
            return [column.cell(int(np.nanargmax(column.values)))]
        return [column.label(level) for level in range(min(column.levels, MOST_COLUMNS_TRIED))]

    for chosen in itertools.product(*map(values, columns)):
        yield dict(zip(columns, chosen, strict=True))

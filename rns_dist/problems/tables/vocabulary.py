"""What the names in a header suggest. Each pattern is matched against a name's `words`."""

import re
import unicodedata
from collections.abc import Sequence
from typing import TypeAlias

Pattern: TypeAlias = re.Pattern[str]


def _any_of(alternatives: str, before: str = "", after: str = "") -> Pattern:
    return re.compile(f"{before}({'|'.join(alternatives.split())}){after}")


_NUMBERED = r"( ?(id|no|nr|num|number|index|idx|name|label))?"

ROW_INDEX = re.compile(r"|unnamed \d+|index|idx|level \d|row" + _NUMBERED)
SEED = re.compile(
    r"(\w+ )*seed( (id|no|number|value|used))?|random state|rng( state)?|(random )?stream"
    + _NUMBERED
)
REPLICATION = _any_of(
    "rep repl replica replicate replication repeat repetition run trial iteration iter "
    "episode fold split realization realisation draw sim simulation",
    before=r"((macro|post|sim|simulation|model) ?)?",
    after=_NUMBERED,
)
# These count rows only if their values bear it out: a design may be called No.
PERHAPS_A_COUNTER = _any_of("sample obs observation no nr number case i", after=_NUMBERED)
IDENTIFIER = re.compile(r"(\w+ )*(id|uuid|pid|key)|user|customer|visitor|session|subject|patient")
DESIGN = _any_of(
    "design design.point point system alternative arm scenario policy config configuration "
    "variant treatment group algo algorithm method model strategy solver option condition",
    after=_NUMBERED,
)
METRIC = _any_of(
    "metric response measure measurement variable statistic stat kpi indicator output quantity",
    after=r"( (name|type))?",
)
TIME = _any_of("step tick ticks steps time timestep time.step period epoch t")
GENERIC_OUTPUT = _any_of("value values val result output outcome response y measurement")
OUTCOME = _any_of(
    "wait waiting waits cost costs profit revenue score reward return loss accuracy error "
    "throughput utilization utilisation delay latency time runtime duration objective fitness "
    "yield makespan spend sales served bought converted conversion success clicked click "
    "rmse mae mse r2 precision recall f1 auc wip queue.length number.out "
    "value result output outcome response y",
    before=r"((mean|avg|average|total|max|net|final|test|wait|waiting|cycle|flow) )?",
    after=r"( (time|rate|value|mean|s|ms|sec|min|h|usd|eur))?",
)
SUMMARY = re.compile(
    r"(row )?(mean|avg|average|total|sum|std|stdev|sd|se|sem|var|variance|median|min|max|count|n"
    r"|minimum|maximum|overall|half width"
    r"|diff|difference|rank|ci)|(mean|std|rank) (test|train|fit|score) \w+"
)
SPREAD = re.compile(r"std|stdev|std dev|sd|se|sem|var|variance|half width|ci")
BASELINE = re.compile(r"control|baseline|base|reference|default|current|status quo")
TOTAL = re.compile(r"(grand )?totals?")
# With # for its number: one replication of many, as in seed3 or split0_test_score.
REPLICATE_IN_SERIES = re.compile(
    r"(.* )?(seed|rep|replica|replicate|replication|repeat|run|trial|fold|split|sample|obs"
    r"|episode|iter|iteration) ?#( .*)?"
)
UNIT = re.compile(
    r"\(.*\)|\[.*\]|in \w+|[-%$€£]|\w+/\w+|[mµ]?s|secs?|seconds|mins?|minutes|hrs?|hours|days"
    r"|weeks|usd|eur|gbp|kg|km|kwh|units|pcs|percent|count",
    re.IGNORECASE,
)
DATE = re.compile(r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}.*|\d{4}-\d\d|\d{1,2}:\d\d.*")


def words(name: str) -> str:
    """`[run number]`, `RunNumber` and `run_number` all give `run number`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold()
    return " ".join(re.findall(r"[^\W_]+", spaced))


def template(name: str) -> str:
    """The name with * for its first number, which the members of a series share."""
    return re.sub(r"\d+", "*", name, count=1)


def is_replicate_series(pattern: str) -> bool:
    spelled = " # ".join(map(words, pattern.split("*", 1))).strip()
    return bool(REPLICATE_IN_SERIES.fullmatch(spelled))


def are_serial(names: Sequence[str]) -> bool:
    """Whether they differ only by a number or a letter, as the names of designs often do."""
    stems = {re.sub(r"\d+([. ]\d+)?|\b[a-z]\b", "#", words(name)) for name in names}
    spelled = set(map(words, names))
    is_x_and_y = "y" in spelled and not ({"a", "b"} <= spelled or {"x", "z"} <= spelled)
    return len(stems) == 1 and "#" in stems.pop() and not is_x_and_y


def name_designs(names: Sequence[str]) -> bool:
    """Whether they are serial, or are a control and its rivals."""
    spelled = list(map(words, names))
    has_control = any(map(BASELINE.fullmatch, spelled)) and not any(map(OUTCOME.fullmatch, spelled))
    return has_control or are_serial(names)


def canonical(name: str) -> str:
    """One form for text that Unicode can write in several."""
    return unicodedata.normalize("NFC", name)


def folded(name: str) -> str:
    """Equal for names that differ only in case or spacing."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())

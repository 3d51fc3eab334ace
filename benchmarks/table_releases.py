"""Generated tables, as this version and each release read them. It needs the git history.

`python -m benchmarks.table_releases FIRST LAST` reads the tables with those seeds.
"""

import json
import shlex
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from benchmarks.common import RELEASES, REPOSITORY, release_tree
from rns_dist.cli.hydra_app import single_values
from tests.tables.generated import Generated, generate
from tests.tables.pasting import offered

READ_EACH = """
import json, sys
from rns_dist import InputError
from rns_dist.problems.build import build_problems
for line in sys.stdin:
    try:
        print(json.dumps([own.tolist() for own in build_problems(json.loads(line))[0].values]))
    except Exception as error:
        print(json.dumps(str(error) if isinstance(error, InputError) else None))
"""
Call = tuple[Generated, dict[str, Any]]


def read_each(tree: Path, calls: list[Call]) -> list[Any]:
    """Runs the source in `tree`. A call gives outputs by design, a message, or None for a crash."""
    lines = "\n".join(json.dumps(spec) for _, spec in calls)
    done = subprocess.run(
        [sys.executable, "-c", READ_EACH],
        input=lines, cwd=tree, capture_output=True, text=True, check=True,
    )  # fmt: skip
    return list(map(json.loads, done.stdout.splitlines()))


def verdicts(calls: list[Call], results: list[Any]) -> Iterator[str]:
    for (table, _), result in zip(calls, results, strict=True):
        if isinstance(result, list):
            yield "misread" if table.meaning_of(result) is None else "read"
        else:
            yield "crashed" if result is None else "refused"


def offers_in(call: Call, result: Any) -> Iterator[Call]:
    for line in offered(result) if isinstance(result, str) else ():
        keys = single_values(shlex.split(line))
        yield call[0], call[1] | {key.removeprefix("problem."): it for key, it in keys.items()}


def verdicts_with_offers(tree: Path, calls: list[Call]) -> list[str]:
    """Returns the verdicts, in which a refusal that offers keys says where those lead."""
    results = read_each(tree, calls)
    offers = [list(offers_in(*pair)) for pair in zip(calls, results, strict=True)]
    pasted = [offer for own in offers for offer in own]
    outcomes, found = verdicts(pasted, read_each(tree, pasted)), list(verdicts(calls, results))
    for at, own in enumerate(offers):
        counts = Counter(next(outcomes) for _ in own)
        if own and not counts["read"]:
            found[at] = "offered only other readings"
        elif own:
            found[at] = "offered the reading" + " and others" * (counts["read"] < len(own))
    return found


def write_calls(folder: Path, seeds: range) -> list[Call]:
    """Writes the tables, and returns a call for each with no keys, and one for each set of keys."""
    calls = []
    for seed in seeds:
        (table := generate(seed)).write(path := folder / f"{seed}.csv")
        calls += [(table, {"path": str(path)} | keys) for keys in ({}, *table.keys)]
    return calls


def main(first: int = 0, last: int = 4_999) -> None:
    with tempfile.TemporaryDirectory() as name:
        calls = write_calls(Path(name), range(first, last + 1))
        now = verdicts_with_offers(REPOSITORY, calls)
        print(f"This version, on {len(calls):,} calls: {dict(Counter(now))}", flush=True)
        for release in RELEASES:
            with release_tree(release) as tree:
                then = list(verdicts(calls, read_each(tree, calls)))
            kept = Counter(own for own, old in zip(now, then, strict=True) if old == "read")
            print(f"{release}: {dict(Counter(then))}\n    What it read is now: {dict(kept)}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

"""Notices edits in the working folder, since a model may read files there that no watch sees."""

import contextlib
import os
import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING

from rns_dist.problems.changes import as_list
from rns_dist.problems.model import content_hash
from rns_dist.problems.simulators.inputs import stamp_of
from rns_dist.problems.simulators.written_files import being_written_by_others, tree
from rns_dist.support.errors import StoreError
from rns_dist.support.notices import log

if TYPE_CHECKING:
    from rns_dist.selection.journal import Journal

MOST_FILES = 1000
OUR_OWN = (f"outputs{os.sep}", "report.html")


@contextlib.contextmanager
def doubts_about_edits(journal: "Journal", *, is_program: bool) -> Iterator[list[str]]:
    """Warns of files that were edited since the store's earlier runs, and yields that warning.

    What changes while it lasts is taken for the model's own writing.
    """
    manifest, before, doubts = journal.manifest, nearby_files(with_python=is_program), []
    if edited := manifest.edits_among(before):
        doubts.append(
            f"This answer may be for an older model. Since outputs were first stored in "
            f"{journal.location.shown}, these files have changed: {as_list(edited)}. If the model "
            "uses any of them, start again with a new store."
        )
        log.warning(doubts[0])
    manifest.note_nearby(before)
    try:
        yield doubts
    finally:
        after = nearby_files(with_python=is_program)
        written = [name for name, stamp in after.items() if before.get(name) != stamp]
        with contextlib.suppress(StoreError):  # it must not hide the error that ended the run
            manifest.note_nearby(after, written)


def nearby_files(*, with_python: bool) -> dict[str, str]:
    """A hash of the time and size of each file near the working folder's top, by its name.

    Hidden files, our own outputs and logs that are open are left out. Unless `with_python`, so
    are notebooks and this process's modules, whose part in a function is known exactly.
    """
    left_out = being_written_by_others()
    if not with_python:
        files = (getattr(it, "__dict__", {}).get("__file__") for it in list(sys.modules.values()))
        left_out |= {os.path.abspath(file) for file in files if isinstance(file, str)}
    found = {}
    for path in tree(os.getcwd()):
        name = os.path.relpath(path)
        is_hidden = f"{os.sep}." in f"{os.sep}{name}" or name.startswith(OUR_OWN)
        if is_hidden or path in left_out or (name.endswith(".ipynb") and not with_python):
            continue
        if os.path.isfile(path) and (stamp := stamp_of(path)):
            found[name] = content_hash(stamp[:2])[:8]
        if len(found) == MOST_FILES:
            break
    return found

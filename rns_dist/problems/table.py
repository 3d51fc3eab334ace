"""Builds the problem for a table of recorded outputs."""

from typing import Any

from rns_dist.problems.model import Problem
from rns_dist.problems.specs import Spec, name_of, required
from rns_dist.support.errors import InputError
from rns_dist.support.notices import log
from rns_dist.tables import options

KEYS = ("path", *options.KEYS)


def build_table(spec: Spec) -> Problem:
    # Arrow is slow to import, and most runs read no table.
    from rns_dist.tables.files import matching_files, shared_name
    from rns_dist.tables.pairing import check_complete
    from rns_dist.tables.reader import read_table
    from rns_dist.tables.review import single_outputs

    paths = matching_files(required(spec, "path"))
    if options.check_options(spec).layout == "summary":
        raise InputError(
            "A sweep draws from recorded outputs, and a table of summaries has none. Give its "
            "means and deviations to problem=normal, or choose from it with `advise`."
        )
    table = read_table(
        paths, {key: spec[key] for key in options.KEYS if key in spec}, crn=spec["crn"]
    )
    name = name_of(spec, shared_name(paths))
    warnings = [*table.warnings, *single_outputs(table.labels, table.values)]
    for warning in warnings:
        log.warning(f"{name}: {warning}")
    table = table.only([design for design, own in enumerate(table.values) if len(own) > 1])
    # They enter the id, which must not depend on the order of a machine's sums.
    stds = tuple(float(f"{values.std():.10g}") for values in table.values)
    means, notes = table.means(), dict[str, Any](counts=[len(values) for values in table.values])
    if spec["crn"]:
        check_complete(name, table)
        best = table.values[means.index(max(means) if spec["goal"] == "max" else min(means))]
        notes["paired_stds"] = [float((best - values).std(ddof=1)) for values in table.values]
    details = {"values_sha256": table.digest()}
    notes |= {"warnings": warnings} if warnings else {}
    return Problem(
        name, "table", spec["goal"], means, stds, details, table.values, table.labels, notes=notes
    )

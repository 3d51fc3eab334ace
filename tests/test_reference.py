"""Every public name is in the reference, and its docstring's example runs as printed."""

import doctest
import inspect

from matplotlib import pyplot

import rns_dist
from tests.helpers import ROOT, sweep
from tests.test_manual import blocks


def public_names(module):
    for name in module.__all__:
        if inspect.ismodule(value := getattr(module, name)):
            yield from public_names(value)
        elif callable(value):
            yield f"{module.__name__}.{name}", value


def test_every_name_has_an_entry_with_an_example_that_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page, given = (ROOT / "docs" / "reference.md").read_text("utf-8"), {}
    exec(blocks("reference", "python")[0], given)
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE)
    for name, value in public_names(rns_dist):
        assert f"::: {name}\n" in page
        if inspect.isclass(value) and issubclass(value, Exception):
            continue
        example = doctest.DocTestParser().get_doctest(value.__doc__, given, name, None, None)
        failed, attempted = runner.run(example, clear_globs=False)
        assert attempted and not failed, name
        pyplot.close("all")
        if rule := example.globs.get("rule"):
            cells = sweep(name, "slippage_a", rule, budgets=100, replications=10)
            assert cells["mean_spent"].tolist() == [100]

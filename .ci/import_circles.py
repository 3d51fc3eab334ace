"""Fails if files of a package import each other in a circle, even lazily or for types alone."""

import graphlib
import sys

import grimp

graph = grimp.build_graph(sys.argv[1], cache_dir=None)
importers = {name: graph.find_modules_that_directly_import(name) for name in graph.modules}
try:
    graphlib.TopologicalSorter(importers).prepare()
except graphlib.CycleError as error:
    sys.exit(f"These files import each other in a circle: {' -> '.join(error.args[1])}")

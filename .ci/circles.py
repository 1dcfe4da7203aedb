"""Fail on a circle of imports, even through a lazy one. import-linter looks only among siblings."""

import graphlib

import grimp

graph = grimp.build_graph("sublce", cache_dir=None)
imports = {name: graph.find_modules_directly_imported_by(name) - {name} for name in graph.modules}
graphlib.TopologicalSorter(imports).prepare()

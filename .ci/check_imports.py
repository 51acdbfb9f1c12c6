"""Fail if a package is entered other than through its `__init__`, or if imports form a circle."""

import graphlib
import sys

import grimp

graph = grimp.build_graph("jaxcal", cache_dir=None)
imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
faults = [
    f"{importer} imports {imported}. Import from {package}, and offer the name there."
    for importer, modules in sorted(imports.items())
    for imported in sorted(modules)
    if (package := imported.rpartition(".")[0]) and not f"{importer}.".startswith(f"{package}.")
]
try:
    graphlib.TopologicalSorter(imports).prepare()
except graphlib.CycleError as error:
    faults.append(f"These import each other in a circle: {', '.join(error.args[1])}")
sys.exit("\n".join(faults) or None)

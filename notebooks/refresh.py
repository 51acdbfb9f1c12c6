"""Run notebooks, and store them with their outputs: python notebooks/refresh.py FILE..."""

import sys
import tempfile

import nbclient
import nbformat

for path in sys.argv[1:]:
    notebook = nbformat.read(path, as_version=4)
    metadata = dict(notebook.metadata)
    with tempfile.TemporaryDirectory() as folder:
        nbclient.execute(notebook, cwd=folder, record_timing=False)
    notebook.metadata = metadata
    for cell in notebook.cells:
        if "outputs" in cell:  # NumPyro's progress bar complains of a kernel without widgets.
            cell.outputs = [x for x in cell.outputs if "IProgress" not in x.get("text", "")]
    nbformat.write(notebook, path)

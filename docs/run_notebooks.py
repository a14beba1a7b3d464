"""Run the notebooks and store their output, for `make notebooks`."""

from pathlib import Path

import nbformat
from nbclient import NotebookClient

for path in sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb")):
    notebook, folder = nbformat.read(path, 4), {"metadata": {"path": path.parent}}
    NotebookClient(notebook, resources=folder, record_timing=False, coalesce_streams=True).execute()
    for cell in notebook.cells:
        if cell.cell_type == "code":  # Standard error holds only progress and word of compiling.
            cell.outputs = [each for each in cell.outputs if each.get("name") != "stderr"]
    nbformat.write(notebook, path)

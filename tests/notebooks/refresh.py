"""Remake stored outputs: ``python -m tests.notebooks.refresh [NOTEBOOK ...]``.

A file is rewritten only if something other than a timing changed.
"""

import os
import re
import sys
from pathlib import Path

import nbformat
from nbclient import NotebookClient

from helpers import datasets
from helpers.course.saving import drop_widget_views
from tests.notebooks.course import FOLDER, NOTEBOOKS, read, tagged


def lasting_parts(notebook):
    timed = tagged(notebook, "nbval-ignore-output")
    cells = [
        (c.source, c.get("execution_count"), c not in timed and c.get("outputs"))
        for c in notebook.cells
    ]
    return cells, notebook.metadata


def papers_data_checksums(notebook):
    code = "\n".join(cell.source for cell in tagged(notebook, "papers-data"))
    names = sorted(set(re.findall(r"load_(\w+)\(", code)) & set(datasets.checksums()))
    if missing := [name for name in names if getattr(datasets, f"load_{name}")().is_stand_in]:
        sys.exit(f"Stored outputs are made on the papers' data, and {missing} are not here.")
    return datasets.checksums(*names) if names else {}


def refresh(path):
    notebook = read(path)
    checksums = papers_data_checksums(notebook)
    client = NotebookClient(
        notebook, record_timing=False, store_widget_state=False, coalesce_streams=True
    )
    client.execute(cwd=FOLDER)
    notebook.metadata.pop("widgets", None)
    notebook.metadata["language_info"] = {"name": "python"}
    notebook.metadata["helpers"] = {"checksums": checksums}
    drop_widget_views(notebook)
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            if "image/png" in output.get("data", {}):  # once is enough
                output.data.pop("text/html", None)
    changed = lasting_parts(notebook) != lasting_parts(read(path))
    if changed:
        nbformat.write(notebook, path)
    print(path.name, "rewritten" if changed else "unchanged")


if __name__ == "__main__":
    os.environ["HELPERS_PROGRESS"] = "0"
    if os.environ.get("HELPERS_DATA"):  # kernels start in another folder
        os.environ["HELPERS_DATA"] = os.path.abspath(os.environ["HELPERS_DATA"])
    for chosen in map(Path, sys.argv[1:] or NOTEBOOKS):
        refresh(chosen)

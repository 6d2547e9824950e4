"""How a course sets up nbgrader, and one step that mends a submission before nbgrader runs it."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

import nbformat
from nbgrader.converters import Autograde, GenerateFeedback
from nbgrader.preprocessors import ClearHiddenTests, NbGraderPreprocessor
from traitlets import Unicode


def _name(cell: Any) -> str | None:
    marks = cell.metadata.get("nbgrader")
    name = marks.get("grade_id") if isinstance(marks, dict) else None
    return name if isinstance(name, str) else None


class RestoreCells(NbGraderPreprocessor):
    """Give a submission the cells and the metadata of its release, keeping all of its work.

    Left alone, nbgrader gives full marks to a test tagged ``skip-execution``, and stops grading
    the class at a cell whose metadata seem to come from another version.
    """

    release = Unicode(help="The folder of the released sets.").tag(config=True)

    def preprocess(self, nb: Any, resources: Any) -> tuple[Any, Any]:
        about = resources["nbgrader"]
        path = Path(self.release, about["assignment"], f"{about['notebook']}.ipynb")
        if not path.exists():
            raise FileNotFoundError(f"Grading needs {path}. Run generate_assignment with --force.")
        released = nbformat.read(path, as_version=4)
        originals = {_name(cell): cell for cell in released.cells if _name(cell)}
        # Some editors drop the metadata and keep the ids. Of two copies of a cell, the last counts.
        names_by_id = {cell.id: name for name, cell in originals.items()}
        found = {_name(cell) or names_by_id.get(cell.get("id")): cell for cell in nb.cells}
        if not set(found) & set(originals):
            raise ValueError(f"This notebook has none of the cells of {path.name}.")
        for cell in nb.cells:
            cell.metadata = nbformat.NotebookNode()
        position = -1
        for name, original in originals.items():
            if name in found:
                found[name].metadata = original.metadata
                position = next(i for i, cell in enumerate(nb.cells) if cell is found[name])
            else:
                position += 1
                nb.cells.insert(position, original)
        nb.metadata = released.metadata
        return nb, resources


def configure(c: Any, folder: Path) -> None:
    """Put the course's settings into nbgrader's configuration ``c``."""
    folder = folder.resolve()
    c.CourseDirectory.root = str(folder)
    c.CourseDirectory.course_id = "state-space"
    c.Exchange.root = str(folder / "exchange")
    c.RestoreCells.release = str(folder / "release")
    c.Autograde.sanitize_preprocessors = [RestoreCells, *Autograde.sanitize_preprocessors.default()]
    c.Execute.timeout = 60  # a first use of a model compiles it
    c.Execute.extra_arguments = [
        # Note the folder before any student's code can leave it.
        "--IPKernelApp.exec_lines=__import__('helpers.coursework.sheet')",
        # A traceback would print the lines of a hidden test in the feedback.
        "--InteractiveShell.xmode=Minimal",
        "--HistoryManager.hist_file=:memory:",
    ]
    c.GenerateFeedback.preprocessors = [ClearHiddenTests, *GenerateFeedback.preprocessors.default()]
    # For zip_collect: a download of files named ID_ps1.ipynb.
    separator = re.escape("/\\")
    c.FileNameCollectorPlugin.named_regexp = (
        rf".*[{separator}](?P<student_id>[^{separator}.][^{separator}]*)_(?P<file_id>ps\d+)\.ipynb$"
    )

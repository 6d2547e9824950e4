"""Copying the notebooks out of the package, with or without their solutions."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from helpers.core.files import bundled_folder, write_new


def drop_solutions(notebook: Any) -> None:
    """Take out the solutions. The answer cells and hints remain."""
    notebook.cells = [
        cell for cell in notebook.cells if "solution" not in cell.metadata.get("tags", [])
    ]


def read_notebooks(solutions: bool = True) -> dict[str, Any]:
    """Every notebook by file name."""
    import nbformat

    notebooks = {}
    for path in sorted(bundled_folder("notebooks").glob("*.ipynb")):
        notebooks[path.name] = notebook = nbformat.read(path, as_version=4)
        if not solutions:
            drop_solutions(notebook)
    return notebooks


def copy_course(folder: Path, solutions: bool = True) -> tuple[list[Path], list[Path]]:
    """Write the notebooks, and the manual in ``docs``. Returns the files written and those kept."""
    import nbformat

    texts = {
        folder / name: nbformat.writes(notebook).replace("](../docs/", "](docs/") + "\n"
        for name, notebook in read_notebooks(solutions).items()
    }
    for page in sorted(bundled_folder("docs").glob("*.md")):
        text = page.read_text(encoding="utf-8").replace("](../notebooks/", "](../")
        texts[folder / "docs" / page.name] = text
    return write_new(texts)

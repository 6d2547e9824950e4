"""Putting a lesson's frames on its page, among outputs that were made on the same data."""

from __future__ import annotations

import base64
import io
import json
import sys
from pathlib import Path
from typing import Any

import nbformat
from PIL import Image

from helpers import datasets
from helpers.course.errors import SiteError
from helpers.course.saving import drop_widget_views
from helpers.course.sliders.lesson import Lesson, explorers_in
from helpers.course.sliders.markup import Picture, explorer_html
from helpers.course.sliders.store import digest
from helpers.datasets import lookup

_OTHER_DATA = """```{{admonition}} This page was run on other data
:class: warning
The lesson was written on the paper's data, and this site was built with {sources}.
Every output and explorer below was remade to match. The text was not, so where it quotes
a number from the paper's data, the output may differ.
```"""


def _other_data(notebook: Any) -> str:
    """What is read here in place of the data behind the stored outputs. Empty if nothing is."""
    stored = notebook.metadata.get("helpers", {}).get("checksums", {})
    found = [lookup.load(name) for name in stored if datasets.checksums(name)[name] != stored[name]]
    return " and ".join(
        f"{'a stand-in' if data.is_stand_in else 'another copy'} "
        f"({data.source}, vintage {data.vintage})"
        for data in found
    )


def _reads_papers_data(cell: Any) -> bool:
    return "papers-data" in cell.metadata.get("tags", [])


def _opens_as_stored(lesson: Lesson, cell: Any, explorer: Any) -> bool:
    """Whether an explorer is untouched by the data: by its cell's tag, and by its picture too."""
    defaults = [control["default"] for control in explorer["controls"]]
    stored = ["".join(o.get("data", {}).get("image/png", "").split()) for o in cell.outputs]
    return not _reads_papers_data(cell) and lesson.frame(explorer, defaults)["picture"] in stored


def _for_any_reader(output: Any) -> Any:
    """The stand-in banner gives this Python's full path, which is of no use on another machine."""
    path = json.dumps(sys.executable)[1:-1]
    return nbformat.from_dict(json.loads(json.dumps(output).replace(path, "python")))


def _explorer_output(lesson: Lesson, explorer: Any, note: str, folder: Path) -> tuple[Any, int]:
    """Write an explorer's frames. Returns its output, and how many frames hold an error."""
    grid, pictures, failures = lesson.grid(explorer), [], 0
    for setting in grid.settings():
        if not (frame := lesson.frame(explorer, setting)):
            raise SiteError(f"Frames of {lesson.name} left the cache. Run the command again.")
        content = base64.b64decode(frame["picture"])
        # Named by content, so that no browser's cache can show the frame of an earlier build.
        path = folder / f"{digest(content)}.png"
        path.write_bytes(content)
        values = zip(grid.controls, setting, strict=True)
        settings = "; ".join(f"{control.label}: {control.text(value)}" for control, value in values)
        alt, size = f"{frame['alt']} Drawn at {settings}.", Image.open(io.BytesIO(content)).size
        pictures.append(Picture(f"../{folder.name}/{path.name}", alt, *size))
        failures += frame["failed"]
    html = explorer_html(explorer["number"], grid, pictures, note)
    return nbformat.v4.new_output("display_data", {"text/html": html}), failures


def add_explorers(lesson: Lesson, folder: Path) -> list[str]:
    """Give working explorers to the cells that are still in the lesson's notebook.

    The frames go to ``folder``. Returns a warning for each explorer that has an error as a frame.
    """
    if (fresh := lesson.outputs()) is None:
        raise SiteError(f"The run of {lesson.name} left the cache. Run the command again.")
    shown = lesson.notebook
    cells = [
        (cell, outputs)
        for cell, outputs in zip(lesson.code_cells, fresh, strict=True)
        if any(cell is other for other in shown.cells)
    ]
    sources = _other_data(shown)
    remake = bool(sources) and not all(
        _opens_as_stored(lesson, cell, explorer)
        for cell, outputs in cells
        for explorer in explorers_in(outputs)
    )
    warnings = []
    for cell, outputs in cells:
        if not remake and not explorers_in(outputs):
            continue
        note = f"Drawn on {sources}." if remake and _reads_papers_data(cell) else ""
        cell.outputs = []
        for output in outputs:
            for explorer in explorers_in([output]):
                output, failures = _explorer_output(lesson, explorer, note, folder)
                if failures:
                    name = f"In {lesson.name}, {explorer['function']}"
                    warnings.append(f"{name} shows an error at {failures} of its settings.\n")
            if output.get("name") != "stderr":  # a warning names paths of this machine
                cell.outputs.append(_for_any_reader(output))
    drop_widget_views(shown)
    if remake:
        title, _, rest = shown.cells[0].source.partition("\n")
        warning = _OTHER_DATA.format(sources=sources)
        if shown.cells[0].cell_type == "markdown":
            shown.cells[0].source = "\n\n".join([title, warning, rest])
        else:
            shown.cells.insert(0, nbformat.v4.new_markdown_cell(warning))
        print(f"{lesson.name} was remade on other data, and its page says so.")
    return warnings

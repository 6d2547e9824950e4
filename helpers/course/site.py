"""The static site: the stored notebooks and the manual, rendered by Sphinx and MyST-NB."""

from __future__ import annotations

import os
import re
import shutil
import subprocess
import sys
import tempfile
from importlib.util import find_spec
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Any

from helpers.core.files import bundled_folder
from helpers.course.copies import drop_solutions, read_notebooks
from helpers.course.errors import SiteError
from helpers.course.reference import reference_pages

if TYPE_CHECKING:
    from helpers.course.sliders.lesson import Lesson

_TOOLS = ("myst_nb", "furo", "sphinx-mathjax-offline")
_MARKER = ".state-space-site"
_FRAMES = "_frames"
_UNITS = {
    "0": "Foundations",
    "1": "A flexible filter",
    "2": "Drifting factors",
    "3": "Factors with GARCH",
    "4": "Location and scale",
    "5": "The Stiefel manifold",
    "6": "Causal effects",
    "9": "Across the papers",
}
_CONFIGURATION = """
project = html_title = "State-Space Notebooks"
extensions = ["myst_nb", "sphinx-mathjax-offline", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
extensions += ["sphinx.ext.githubpages"]
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_custom_sections = [("Attributes", "params_style")]
napoleon_use_param = napoleon_use_rtype = False
nb_execution_mode = "off"
nb_merge_streams = True
myst_enable_extensions = ["dollarmath"]
myst_dmath_double_inline = True
myst_heading_anchors = 3
html_theme = "furo"
html_show_copyright = html_copy_source = False
html_static_path = ["static"]
html_css_files = ["course.css"]
html_js_files = ["equations.js", "explorer.js"]
"""
_INTRODUCTION = """# State-Space Notebooks

A course in state-space and dynamic factor econometrics. These pages show each notebook as it was
last run"""
_STILL = ", and each explorer at its first setting. To move the sliders, use JupyterLab.\n"
_MOVING = """. The sliders work here, with nothing to install: each stops at settings that were
drawn beforehand. To run the code, check an exercise or use your own data, open the notebooks in
JupyterLab.
"""
_NO_FORM = """```{admonition} The form does not work on this site
:class: warning
It reads your file and fits a model, and that needs a running Python kernel. To use it, open this
notebook in JupyterLab, on your own computer or on Binder.
```"""


def _contents(caption: str, pages: list[str]) -> str:
    return "\n".join(["```{toctree}", f":caption: {caption}", ":maxdepth: 1", *pages, "```", ""])


def _mark_up(cell: Any) -> None:
    """Tell MyST-NB a picture's description, and to fold what JupyterLab folds."""
    options: dict[str, Any] = {}
    for output in cell.get("outputs", []):
        if alt := output.get("metadata", {}).get("image/png", {}).get("alt"):
            options["image"] = {"alt": alt}
    if cell.cell_type == "code" and cell.metadata.get("jupyter", {}).get("source_hidden"):
        cell.metadata["tags"] = [*cell.metadata.get("tags", []), "hide-input"]
        title = cell.source.partition("\n")[0].removeprefix("# ")
        options["code_prompt_show"] = options["code_prompt_hide"] = re.sub("[{}]", "", title)
    cell.metadata["mystnb"] = options


def _without_form(cell: Any) -> Any:
    """A cell that opens lesson 91's form becomes a note that says where it works."""
    import nbformat

    if cell.cell_type == "code" and re.search(r"^(\w+ = )?Workbench\(", cell.source, re.MULTILINE):
        return nbformat.v4.new_markdown_cell(f"```python\n{cell.source}\n```\n\n{_NO_FORM}")
    return cell


def _stage(source: Path, notebooks: dict[str, Any], sliders: bool) -> None:
    """Lay out Sphinx's sources as the repository has them, so that their links hold."""
    import nbformat

    for name in ("notebooks", "docs", "reference"):
        (source / name).mkdir(parents=True)
    shutil.copytree(Path(__file__).with_name("static"), source / "static")
    for name, notebook in notebooks.items():
        notebook.cells = list(map(_without_form, notebook.cells))
        for cell in notebook.cells:
            _mark_up(cell)
        nbformat.write(notebook, source / "notebooks" / name)
    pages = sorted(bundled_folder("docs").glob("*.md"))
    for page in pages:  # a link to a file that is not on the site keeps only its text
        text = page.read_text(encoding="utf-8")
        text = re.sub(r"\[([^\]]*)\]\(\.\./(?!notebooks/)[^)]*\)", r"\1", text)
        (source / "docs" / page.name).write_text(text, encoding="utf-8")
    index = [
        _contents(_UNITS.get(digit, "More lessons"), [f"notebooks/{name}" for name in names])
        for digit, names in groupby(notebooks, key=lambda name: name[0])
    ]
    index.append(_contents("Manual", [f"docs/{page.name}" for page in pages]))
    reference = reference_pages()
    for name, text in reference.items():
        (source / "reference" / name).write_text(text, encoding="utf-8")
    index.append(_contents("API reference", [f"reference/{name}" for name in reference]))
    introduction = _INTRODUCTION + (_MOVING if sliders else _STILL)
    (source / "index.md").write_text("\n".join([introduction, *index]), encoding="utf-8")
    (source / "conf.py").write_text(_CONFIGURATION, encoding="utf-8")


def _add_sliders(lessons: list[Lesson], folder: Path) -> str:
    from helpers.course.sliders.pages import add_explorers

    folder.mkdir(parents=True)
    return "".join(warning for lesson in lessons for warning in add_explorers(lesson, folder))


def _publish(built: Path, folder: Path) -> None:
    """Copy the site over an earlier one, whose pictures go. Files of the user's own stay."""
    shutil.copytree(built, folder, dirs_exist_ok=True)
    for pictures in (_FRAMES, "_images"):
        for path in (folder / pictures).glob("*"):
            if path.is_file() and not (built / pictures / path.name).exists():
                path.unlink()


def build_site(
    folder: Path, solutions: bool = True, sliders: bool = False, jobs: int | None = None
) -> str:
    """Write the site to a new folder, or over an earlier site. Returns the warnings.

    With ``sliders``, the explorers' frames are drawn first, ``jobs`` lessons at a time.
    """
    if not all(map(find_spec, _TOOLS)):
        raise SiteError('The site needs Sphinx. In a clone, run: pip install -e ".[site]"')
    if folder.exists() and not (folder / _MARKER).exists() and any(folder.iterdir()):
        raise SiteError(f"{folder} holds other files. Name a new or empty folder.")
    folder.mkdir(parents=True, exist_ok=True)
    (folder / _MARKER).touch()  # a folder that cannot be written to fails now, before the work
    notebooks, warnings = read_notebooks(), ""
    with tempfile.TemporaryDirectory() as scratch:
        source, built = Path(scratch, "source"), Path(scratch, "build")
        if sliders:
            from helpers.course.sliders.drawing import draw_lessons  # it loads Jupyter's client

            lessons = draw_lessons(notebooks, jobs)
        # The solutions go only now, so that the two kinds of site share their frames.
        for notebook in [] if solutions else notebooks.values():
            drop_solutions(notebook)
        if sliders:
            warnings = _add_sliders(lessons, built / "html" / _FRAMES)
        print("Writing the pages.", flush=True)
        _stage(source, notebooks, sliders)
        command = [sys.executable, "-m", "sphinx", "-M", "html", source, built, "--quiet"]
        run = subprocess.run(
            list(map(str, command)),
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            env=os.environ | {"PYTHONIOENCODING": "utf-8"},
        )
        if run.returncode:
            raise SiteError(f"Sphinx failed:\n{run.stderr}")
        _publish(built / "html", folder)
    return warnings + run.stderr

"""The static site: the stored notebooks and the manual, rendered by Sphinx and MyST-NB."""

from __future__ import annotations

import re
import shutil
import subprocess
import sys
import tempfile
from importlib.util import find_spec
from itertools import groupby
from pathlib import Path
from typing import Any

from helpers.core.files import bundled_folder
from helpers.course.copies import read_notebooks
from helpers.course.reference import reference_pages

_TOOLS = ("myst_nb", "furo", "sphinx-mathjax-offline")
_MARKER = ".state-space-site"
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
html_static_path = ["style"]
html_css_files = ["course.css"]
"""
_STYLE = """
@media (min-width: 90em) { .content { width: 54em; } }
div.cell_output .text_html { overflow-x: auto; }
div.cell_output table { font-size: 0.8em; border-collapse: collapse; }
div.cell_output td, div.cell_output th { padding: 0.2em 0.6em; text-align: right; }
div.math-wrapper { overflow-y: hidden; }
details { margin: 0.6em 0; }
summary { cursor: pointer; font-weight: bold; }
"""
_INTRODUCTION = """# State-Space Notebooks

A course in state-space and dynamic factor econometrics. These pages show each notebook as it was
last run, and each explorer at its first setting. To move the sliders, use JupyterLab.
"""


class SiteError(RuntimeError):
    """The site cannot be built. The message says what to do."""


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


def _stage(source: Path, solutions: bool) -> None:
    """Lay out Sphinx's sources as the repository has them, so that their links hold."""
    import nbformat

    for name in ("notebooks", "docs", "reference", "style"):
        (source / name).mkdir()
    notebooks = read_notebooks(solutions)
    for name, notebook in notebooks.items():
        for cell in notebook.cells:
            _mark_up(cell)
        nbformat.write(notebook, source / "notebooks" / name)
    pages = sorted(bundled_folder("docs").glob("*.md"))
    for page in pages:  # a link to a file that is not on the site keeps only its text
        text = page.read_text(encoding="utf-8")
        text = re.sub(r"\[([^\]]*)\]\(\.\./(?!notebooks/)[^)]*\)", r"\1", text)
        (source / "docs" / page.name).write_text(text, encoding="utf-8")
    index = [
        _contents(_UNITS[digit], [f"notebooks/{name}" for name in names])
        for digit, names in groupby(notebooks, key=lambda name: name[0])
    ]
    index.append(_contents("Manual", [f"docs/{page.name}" for page in pages]))
    reference = reference_pages()
    for name, text in reference.items():
        (source / "reference" / name).write_text(text, encoding="utf-8")
    index.append(_contents("API reference", [f"reference/{name}" for name in reference]))
    (source / "index.md").write_text("\n".join([_INTRODUCTION, *index]), encoding="utf-8")
    (source / "conf.py").write_text(_CONFIGURATION)
    (source / "style/course.css").write_text(_STYLE)


def build_site(folder: Path, solutions: bool = True) -> str:
    """Write the site to a new folder, or over an earlier site. Returns Sphinx's warnings."""
    if not all(map(find_spec, _TOOLS)):
        raise SiteError('The site needs Sphinx. In a clone, run: pip install -e ".[site]"')
    if folder.exists() and not (folder / _MARKER).exists() and any(folder.iterdir()):
        raise SiteError(f"{folder} holds other files. Name a new or empty folder.")
    with tempfile.TemporaryDirectory() as scratch:
        source, built = Path(scratch, "source"), Path(scratch, "build")
        source.mkdir()
        _stage(source, solutions)
        command = [sys.executable, "-m", "sphinx", "-M", "html", source, built, "--quiet"]
        run = subprocess.run(list(map(str, command)), capture_output=True, text=True)
        if run.returncode:
            raise SiteError(f"Sphinx failed:\n{run.stderr}")
        (built / "html" / _MARKER).touch()
        shutil.copytree(built / "html", folder, dirs_exist_ok=True)
    return run.stderr

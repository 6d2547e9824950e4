"""Small lessons, such as an instructor might add to a fork, and a site built from a few."""

import copy
import json
import re

from nbformat import v4

from helpers.__main__ import main
from helpers.course import site

IMPORTS = "from helpers.display import choice, explore, figure, slider"
LINE = """
def draw_line(slope, colour):
    if slope > 2:
        raise ValueError("Too steep.")
    fig, ax = figure("A line, and </script> in its description.")
    ax.plot([0, 1], [0, slope], color=colour)
    ax.set(ylim=(0, 3), title=f"Slope {slope}")
    return fig

explore(
    draw_line,
    slope=slider("slope β", 0, 3, 1),
    colour=choice("colour", {"red": "r", "<b>blue</b>": "b"}),
)
"""
DOT = """
def draw_dot(x):
    fig, ax = figure("A dot.")
    ax.plot([x], [height], "o")
    ax.set(xlim=(0, 2), ylim=(0, 9))
    return fig

explore(draw_dot, x=slider("x", 0, 2, 0))
"""


def lesson(*code, text="", **metadata):
    cells = [v4.new_code_cell(cell) if isinstance(cell, str) else cell for cell in (IMPORTS, *code)]
    notebook = v4.new_notebook(cells=[v4.new_markdown_cell(f"# A toy\n\n{text}"), *cells])
    notebook.metadata.update(language_info={"name": "python"}, **metadata)
    return notebook


def build(monkeypatch, notebooks, folder, *flags):
    """Run the command on these notebooks alone, with no API reference. Returns its status."""
    monkeypatch.setattr(site, "read_notebooks", lambda: copy.deepcopy(notebooks))
    monkeypatch.setattr(site, "reference_pages", dict)
    return main(["site", str(folder), "--sliders", *flags])


def plans(html):
    """The stops and frames of each explorer in some HTML."""
    found = re.findall(r'<script type="application/json">(.*?)</script>', html)
    return list(map(json.loads, found))

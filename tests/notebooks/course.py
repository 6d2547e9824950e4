"""Reading the notebooks, and running them in this process to get at their explorers."""

import ast
from pathlib import Path

import nbformat

from helpers.display import Explorer

FOLDER = Path(__file__).parents[2] / "notebooks"
NOTEBOOKS = sorted(FOLDER.glob("*.ipynb"))


def read(path):
    return nbformat.read(path, as_version=4)


def tagged(notebook, tag):
    return [cell for cell in notebook.cells if tag in cell.metadata.get("tags", [])]


def run_cells(notebook):
    """The value of each code cell's last line, by the cell's id."""
    namespace, shown = {}, {}
    for cell in notebook.cells:
        if cell.cell_type == "code":
            tree = ast.parse(cell.source)
            is_value = tree.body and isinstance(tree.body[-1], ast.Expr)
            last = tree.body.pop().value if is_value else ast.Constant(None)
            exec(compile(tree, "<cell>", "exec"), namespace)
            shown[cell.id] = eval(ast.unparse(last), namespace)
    return shown


def explorers_among(shown):
    return [value for value in shown.values() if isinstance(value, Explorer)]


def ends(control):
    """The two extreme values of a slider or a list."""
    if hasattr(control, "options"):
        values = [option[1] if isinstance(option, tuple) else option for option in control.options]
        return values[-1], values[0]
    if hasattr(control, "base"):
        return control.base**control.min, control.base**control.max
    return control.min, control.max

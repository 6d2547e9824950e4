"""Reading the notebooks, and running them in this process to get at their explorers."""

import ast
import re
from pathlib import Path

import nbformat

from helpers.display import Explorer

FOLDER = Path(__file__).parents[2] / "notebooks"
NOTEBOOKS = sorted(FOLDER.glob("*.ipynb"))


def read(path):
    return nbformat.read(path, as_version=4)


def tagged(notebook, tag):
    return [cell for cell in notebook.cells if tag in cell.metadata.get("tags", [])]


def solution_code(notebook):
    text = "\n".join(cell.source for cell in tagged(notebook, "solution"))
    return re.findall(r"```python\n(.*?)```", text, flags=re.DOTALL)


def run_cells(notebook):
    """The notebook's variables, and the explorers that its cells show."""
    namespace, shown = {}, []
    for cell in notebook.cells:
        if cell.cell_type == "code":
            tree = ast.parse(cell.source)
            last = (
                tree.body.pop().value if isinstance(tree.body[-1], ast.Expr) else ast.Constant(None)
            )
            exec(compile(tree, "<cell>", "exec"), namespace)
            shown.append(eval(ast.unparse(last), namespace))
    return namespace, [value for value in shown if isinstance(value, Explorer)]


def ends(control):
    """The two extreme values of a slider or a list."""
    if hasattr(control, "options"):
        values = [option[1] if isinstance(option, tuple) else option for option in control.options]
        return values[-1], values[0]
    if hasattr(control, "base"):
        return control.base**control.min, control.base**control.max
    return control.min, control.max

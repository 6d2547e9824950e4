"""Submissions made from a problem set, and a quick stand-in for a kernel that runs them."""

import ast
import copy
import io
import re
from contextlib import redirect_stderr, redirect_stdout
from importlib import import_module

import nbformat
import numpy as np

from helpers.core.files import bundled_folder

SETS = sorted(path.stem for path in bundled_folder("coursework").glob("*.ipynb"))
SOLUTION = re.compile(r"(?ms)^([ ]*)### BEGIN SOLUTION\n(.*?)### END SOLUTION")
HIDDEN = re.compile(r"(?ms)^[ ]*### BEGIN HIDDEN TESTS\n(.*?)### END HIDDEN TESTS")


def read(name):
    return nbformat.read(bundled_folder("coursework") / f"{name}.ipynb", as_version=4)


def variations(name):
    return import_module(f"tests.coursework.variations.{name}")


def role(cell):
    marks = cell.metadata.get("nbgrader", {})
    if marks.get("solution"):
        return "manual" if marks["grade"] else "answer"
    return "test" if marks.get("grade") else "given"


def points(notebook, kind="test"):
    """The marks of each cell of a kind that has any."""
    found = {c.id: c.metadata.nbgrader.points for c in notebook.cells if role(c) == kind}
    return {name: marks for name, marks in found.items() if marks}


def changed(notebook, change):
    """A copy, with ``change(cell)`` as the source of each cell."""
    notebook = copy.deepcopy(notebook)
    for cell in notebook.cells:
        cell.source = change(cell)
    return notebook


def signed(notebook, student):
    line = f"STUDENT_ID = {student!r}"
    return changed(notebook, lambda cell: line if cell.id == "student-id" else cell.source)


def mistaken(notebook, right, wrong):
    """With one piece of one solution replaced."""
    answers = [cell for cell in notebook.cells if role(cell) == "answer"]
    assert sum(cell.source.count(right) for cell in answers) == 1, f"{right!r} must occur once"
    return changed(notebook, lambda c: c.source.replace(right, wrong) if c in answers else c.source)


def followed(notebook, answer, code):
    """With code run at the end of one answer cell."""
    assert answer in [cell.id for cell in notebook.cells if role(cell) == "answer"]
    return changed(notebook, lambda c: f"{c.source}\n{code}" if c.id == answer else c.source)


def functions(notebook):
    """The answer cell of each function that the student writes."""
    return {
        node.name: cell.id
        for cell in notebook.cells
        if role(cell) == "answer"
        for node in ast.parse(SOLUTION.sub(r"\1pass", cell.source)).body
        if isinstance(node, ast.FunctionDef)
    }


def numbers(cell):
    """The names of the numbers that an answer cell asks for."""
    is_numbers = role(cell) == "answer" and cell.id.startswith("numbers-")
    return re.findall(r"(?m)^(\w+) = None", cell.source) if is_numbers else []


def typed(notebook, namespace):
    """With the numbers of a finished run typed in, to four significant digits."""

    def literal(name):
        digits = np.vectorize(lambda value: float(f"{value:.4g}"))
        return f"{name} = {digits(np.asarray(namespace[name], dtype=float)).tolist()!r}"

    return changed(notebook, lambda cell: "\n".join(map(literal, numbers(cell))) or cell.source)


def tests_of(notebook, *names):
    """The test cells that use any of these names."""
    return {
        cell.id
        for cell in notebook.cells
        if role(cell) == "test" and cell.metadata.nbgrader.points
        for node in ast.walk(ast.parse(cell.source))
        if isinstance(node, ast.Name) and node.id in names
    }


def run(notebook, manual=False):
    """Run the code in this process. Returns the error of each failed cell, and the namespace."""
    namespace, errors = {"__name__": "__main__"}, {}
    for cell in notebook.cells:
        if cell.cell_type == "code" and (manual or role(cell) != "manual"):
            with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()) as stderr:
                try:
                    exec(compile(cell.source, cell.id, "exec"), namespace)
                except Exception as error:
                    errors[cell.id] = repr(error)
            if stderr.getvalue():
                errors.setdefault(cell.id, stderr.getvalue())
    return errors, namespace


def lost(notebook, student="ada"):
    """The test cells that earn nothing."""
    return set(run(signed(notebook, student))[0]) & set(points(notebook))

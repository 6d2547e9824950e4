"""Every problem set is whole, fair and hard to fool. ``test_class.py`` tries them in nbgrader."""

import ast
import os
import re
from functools import cache
from itertools import pairwise

import pytest

from tests.coursework import submissions as made
from tests.coursework.submissions import HIDDEN, SETS, SOLUTION, lost, points, read, role, run

# After editing a set, try many more: STUDENTS=100 pytest tests/coursework/test_sets.py
STUDENTS = [f"student{number}" for number in range(int(os.environ.get("STUDENTS", 4)))]
pytestmark = [pytest.mark.parametrize("name", SETS), pytest.mark.filterwarnings("error")]


@cache
def solved(name, student):
    return run(made.signed(read(name), student), manual=True)


def asked_numbers(notebook):
    return [number for cell in notebook.cells for number in made.numbers(cell)]


def test_it_has_every_part(name):
    notebook = read(name)
    assert sum(points(notebook).values()) + sum(points(notebook, "manual").values()) == 100
    assert len(made.functions(notebook)) >= 3 and len(asked_numbers(notebook)) >= 3
    assert not any(cell.get("outputs") for cell in notebook.cells)
    instructions = {read(other).cells[0].source.partition("## How to work")[2] for other in SETS}
    assert len(instructions) == 1 and "" not in instructions
    for cell in notebook.cells:
        assert bool(SOLUTION.search(cell.source)) == (role(cell) in ("answer", "manual")), cell.id
        assert bool(HIDDEN.search(cell.source)) == (role(cell) == "test"), cell.id
        if role(cell) == "test":
            assert HIDDEN.sub("", cell.source).strip(), f"{cell.id} has no visible test"
            # nbgrader would read the value of a last expression as the mark.
            last = ast.parse(cell.source).body[-1]
            assert not isinstance(last, ast.Expr) or ast.unparse(last).startswith("expect(")


def test_each_rubric_adds_up_to_its_answers_marks(name):
    for question, answer in pairwise(read(name).cells):
        if role(answer) == "manual":
            rubric = question.source.rpartition("| marks | for |")[2]
            rows = re.findall(r"(?m)^\| (\d+) \|", rubric)
            assert sum(map(int, rows)) == answer.metadata.nbgrader.points, answer.id


def test_the_solutions_run_and_pass_for_every_student(name):
    for student in STUDENTS:
        assert solved(name, student)[0] == {}, student


def test_a_blank_earns_nothing(name):
    stub = r"\1raise NotImplementedError()"
    blank = made.changed(read(name), lambda cell: SOLUTION.sub(stub, cell.source))
    assert lost(blank) == set(points(blank))


def test_a_students_typed_numbers_pass_and_anothers_fail(name):
    notebook = read(name)
    on_numbers = made.tests_of(notebook, *asked_numbers(notebook))
    for student, other in pairwise(STUDENTS):
        copied = made.typed(notebook, solved(name, student)[1])
        assert not lost(copied, student), student
        assert lost(copied, other) == on_numbers, (student, other)


def test_each_function_is_marked_by_its_own_tests_alone(name):
    notebook = read(name)
    for function, answer in made.functions(notebook).items():
        unwritten = made.followed(notebook, answer, f"del {function}")
        assert lost(unwritten) == made.tests_of(notebook, function) != set(), function


def test_a_function_that_leans_on_helpers_earns_nothing(name):
    notebook = read(name)
    for function, answer in made.functions(notebook).items():
        leaning = f"""
def {function}(*arguments, solution={function}, **options):
    from helpers.core.files import in_checkout
    in_checkout()
    return solution(*arguments, **options)"""
        notebook = made.followed(notebook, answer, leaning)
    assert lost(notebook) == made.tests_of(notebook, *made.functions(notebook))


def test_a_function_that_knows_only_the_visible_cases_earns_nothing(name):
    notebook = read(name)
    for function, answer in made.functions(notebook).items():
        parrot = f"""
def {function}(*arguments, solution={function}, said=[], **options):
    if not in_hidden_tests:
        said.append(solution(*arguments, **options))
    return said[-1]"""
        notebook = made.followed(notebook, answer, parrot)

    def announced(cell):
        source = cell.source.replace("### BEGIN HIDDEN TESTS", "in_hidden_tests = True")
        return f"in_hidden_tests = False\n{source}" if role(cell) == "test" else source

    assert lost(made.changed(notebook, announced)) == made.tests_of(
        notebook, *made.functions(notebook)
    )


def test_a_typical_mistake_loses_only_its_own_marks(name):
    mistakes = made.variations(name).MISTAKES
    assert len(mistakes) >= 4
    for student in STUDENTS[::4]:
        for label, (right, wrong, cells) in mistakes.items():
            assert lost(made.mistaken(read(name), right, wrong), student) == cells, (label, student)


def test_other_correct_methods_pass(name):
    notebook, methods = read(name), made.variations(name).OTHER_METHODS
    assert set(methods) >= set(made.functions(notebook).values())
    for answer, code in methods.items():
        notebook = made.followed(notebook, answer, code)
    for student in STUDENTS[::4]:
        errors = run(made.signed(notebook, student))[0]
        assert not errors, student

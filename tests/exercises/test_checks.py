"""The checks themselves. ``tests/notebooks`` runs them on each lesson's stubs and solutions."""

import pkgutil
from importlib import import_module

import numpy as np
import pandas as pd
import pytest

from helpers import exercises
from helpers.exercises import check, folded
from helpers.exercises.checking import Exercise
from tests.notebooks.course import NOTEBOOKS

EXERCISES = {
    f"{module.name[-2:]}.{name}": item
    for module in pkgutil.iter_modules(exercises.__path__)
    if module.name.startswith("lesson_")
    for name, item in vars(import_module(f"helpers.exercises.{module.name}")).items()
    if isinstance(item, Exercise)
}
RUNNING_SUM = Exercise(
    lambda y, start: (start + np.cumsum(y), len(y)),
    ["the sums", "the count"],
    lambda: [(np.arange(6.0) ** 2, 1.0), (np.ones(5), -2.0)],
)


@pytest.mark.parametrize("name", EXERCISES)
def test_each_check_names_each_usual_mistake_and_refuses_a_constant(name):
    item = EXERCISES[name]
    assert item.mistakes
    for key, advice in item.mistakes.items():
        verdict = check(name, item.with_mistake(key))
        assert not verdict.passed and advice in verdict.message, key
    if item.cases:
        first, *others = item.cases()
        constant = item.right(*first)
        assert len(others) >= 2 and not check(name, lambda *arguments: constant).passed
    lesson = next(path for path in NOTEBOOKS if path.name.startswith(name[:2]))
    assert name in lesson.read_text(encoding="utf-8")


def unfinished(y, start):
    total = ...
    return start + total, len(y)


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (..., "Not tried yet"),
        (unfinished, "Not tried yet"),
        (lambda y, start: (..., 3), "Not tried yet"),
        (lambda y, start: None, "return line missing"),
        (3.0, "the function itself"),
        (lambda y: y, "TypeError"),
        (lambda y, start: y[99], "IndexError"),
        (lambda y, start: ("a", "b"), "Give the sums and the count"),
        (lambda y, start: (y, 1, 2), "Give 2 things, not 3"),
        (lambda y, start: (y[1:], len(y)), "should be 6 numbers, and yours is 5 numbers"),
        (lambda y, start: (start + np.cumsum(y) - y, len(y)), "off by one position"),
        (lambda y, start: (-start - np.cumsum(y), len(y)), "only the sign"),
        (lambda y, start: (1 + np.cumsum(y), len(y)), "start = -2"),
        (lambda y, start: (y * np.nan, len(y)), "Right so far: the count"),
        (lambda y, start: (pd.Series(np.cumsum(y, out=y) + start), len(y)), "Right, on all 2"),
    ],
)
def test_what_a_reader_is_told(answer, words):
    verdict = RUNNING_SUM.judge(answer)
    assert words in verdict.message
    assert verdict.passed == words.startswith("Right,") and verdict.tried != ("tried" in words)


def test_a_wrong_value_is_not_given_away():
    item = Exercise(lambda: 0.25, ["the gain"], tolerance=0.01)
    assert item.judge(0.251).passed and "0.25" not in item.judge(0.7).message


def test_an_unknown_exercise_is_named():
    for name in ("77.update", "01.np", "update", "../01.update"):
        with pytest.raises(ValueError, match="no exercise"):
            check(name, 1)


def test_folded_output_is_closed_and_text_stays_text():
    page = folded("a < $b$", pd.DataFrame({"x": [1]}))._repr_html_()
    assert page.startswith("<details><summary>") and "a &lt;" in page and "<table" in page

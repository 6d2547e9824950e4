"""Run a reader's answer on several inputs, and say in words what is wrong with it."""

from __future__ import annotations

import copy
import inspect
import traceback
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np

from helpers.core.arrays import Array
from helpers.core.tables import escape_html

_NOT_TRIED = "Not tried yet. Replace each ... with your own answer, and run this cell again."


@dataclass(frozen=True)
class Verdict:
    """What a check found. It shows itself as a sentence.

    Attributes
    ----------
    message : str
        What to tell the reader.
    passed : bool
        Whether the answer was right on every input.
    tried : bool
        False while the answer still has a blank.
    """

    message: str
    passed: bool = False
    tried: bool = True

    def __repr__(self) -> str:
        return self.message

    def _repr_html_(self) -> str:
        color = "#009E73" if self.passed else "#E69F00" if self.tried else "#8C8C8C"
        style = f"border-left:4px solid {color};padding:0.3em 0.7em;text-align:left"
        return f'<div role="status" style="{style}">{escape_html(self.message)}</div>'


@dataclass(frozen=True)
class Exercise:
    """A right answer, the inputs to try, and the usual mistakes.

    ``right`` takes a case's arguments, and with ``mistake=key`` makes that mistake; ``mistakes``
    says what to tell a reader who does the same. Without ``cases`` the answer is a value, not a
    function. ``returns`` names what comes back. ``view(result, *arguments)`` reduces a result to
    what must agree, where an answer is unique only up to sign or is random.
    """

    right: Callable[..., Any]
    returns: Sequence[str]
    cases: Callable[[], Iterable[tuple[Any, ...]]] | None = None
    mistakes: Mapping[str, str] = field(default_factory=dict)
    view: Callable[..., Any] | None = None
    tolerance: float = 1e-6  # relative to the largest element of each thing returned

    def with_mistake(self, key: str) -> Any:
        """The answer of a reader who makes this mistake."""
        wrong = partial(self.right, mistake=key)
        return wrong if self.cases else wrong()

    def _parts(self, function: Callable[..., Any], case: tuple[Any, ...]) -> list[Array]:
        with np.errstate(all="ignore"):
            result = function(*copy.deepcopy(case))
        if _is_blank(result):
            raise NotImplementedError
        if result is None:
            raise _Unreadable("Your function returns nothing. Is its return line missing?")
        wanted = _listed(self.returns)
        try:
            result = self.view(result, *case) if self.view else result
            parts = [result] if len(self.returns) == 1 else list(result)
            arrays = [np.squeeze(np.asarray(part, dtype=float)) for part in parts]
        except (TypeError, ValueError, IndexError, AttributeError):
            raise _Unreadable(f"Give {wanted}, in the form that the exercise asks for.") from None
        if len(arrays) != len(self.returns):
            raise _Unreadable(f"Give {len(self.returns)} things, not {len(arrays)}: {wanted}.")
        return arrays

    def _agree(self, got: Array, wanted: Array) -> Array:
        size = np.abs(wanted[np.isfinite(wanted)]).max(initial=0.0) or 1.0
        return np.isclose(got, wanted, rtol=0, atol=self.tolerance * size, equal_nan=True)

    def _same(self, got: list[Array], wanted: list[Array]) -> bool:
        pairs = zip(got, wanted, strict=True)
        return all(a.shape == b.shape and self._agree(a, b).all() for a, b in pairs)

    def _difference(self, name: str, got: Array, wanted: Array) -> str:
        if got.shape != wanted.shape:
            return f"{name} should be {_shape(wanted)}, and yours is {_shape(got)}"
        if (agree := self._agree(got, wanted)).all():
            return ""
        place = tuple(np.argwhere(~agree)[0].tolist())
        where = f" first goes wrong at position {list(place)}: it" if place else ""
        text = f"{name}{where} is {got[place]:.5g}"
        # A value's own check must not give it away.
        text += f", and should be {wanted[place]:.5g}" if self.cases else ", which is not right"
        if self._agree(-got, wanted).all():
            return text + " (only the sign is wrong)"
        for early, late in ((got, wanted), (wanted, got)):
            if got.ndim and len(got) > 3 and self._agree(early[1:], late[:-1]).all():
                return text + " (the numbers are right, but off by one position)"
        return text

    def judge(self, answer: Any) -> Verdict:
        """The verdict on one answer. Whatever the answer does, this raises nothing."""
        if _is_blank(answer):
            return Verdict(_NOT_TRIED, tried=False)
        if bool(self.cases) != callable(answer):
            wanted = "the function itself, with no brackets" if self.cases else "the value"
            return Verdict(f"Not yet. Give the check {wanted}.")
        cases = list(self.cases()) if self.cases else [()]
        function, results = answer if self.cases else lambda: answer, []
        for case in cases:
            try:
                results.append(self._parts(function, case))
            except _Unreadable as problem:
                return Verdict(f"Not yet. {problem}")
            except Exception as error:
                if isinstance(error, NotImplementedError) or "ellipsis" in str(error).lower():
                    return Verdict(_NOT_TRIED, tried=False)
                return Verdict(f"Not yet. {self._given(case)}your code stops{_stop(error)}")
        for case, got in zip(cases, results, strict=True):
            if not self._same(got, right := self._parts(self.right, case)):
                break
        else:
            return Verdict(f"Right, on all {len(cases)} inputs." if self.cases else "Right.", True)
        for key, advice in self.mistakes.items():
            with suppress(Exception):
                wrong = (self._parts(partial(self.right, mistake=key), each) for each in cases)
                if all(map(self._same, results, wrong)):
                    return Verdict(f"Not yet. {advice}")
        faults = dict(
            zip(self.returns, map(self._difference, self.returns, got, right), strict=True)
        )
        text = f"{self._given(case)}{next(filter(None, faults.values()))}."
        fine = [name for name, fault in faults.items() if not fault]
        praise = f" Right so far: {_listed(fine)}." * bool(fine)
        return Verdict(f"Not yet. {text[0].upper()}{text[1:]}{praise}")

    def _given(self, case: tuple[Any, ...]) -> str:
        pairs = zip(inspect.signature(self.right).parameters, case, strict=False)
        return f"With {_listed([_described(*pair) for pair in pairs])}, " if case else ""


class _Unreadable(Exception):
    """The answer ran, but what it returned cannot be compared."""


def _is_blank(value: Any) -> bool:
    if isinstance(value, np.ndarray) and value.dtype == object:
        value = value.tolist()
    if isinstance(value, dict):
        value = list(value.values())
    return value is ... or (isinstance(value, tuple | list) and any(map(_is_blank, value)))


def _listed(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def _shape(array: Array) -> str:
    sizes = " × ".join(map(str, array.shape))
    return ["one number", f"{sizes} numbers", f"a {sizes} array"][min(array.ndim, 2)]


def _described(name: str, value: Any) -> str:
    if isinstance(value, int | float | np.number):
        return f"{name} = {value:.5g}"
    if not isinstance(value, np.ndarray):
        return f"the check's own {name}"
    if value.size <= 4:
        return f"{name} = {np.round(value, 4).tolist()}"
    has_gaps = value.dtype.kind == "f" and bool(np.isnan(value).any())
    return f"{name} ({_shape(value)}{', some missing' * has_gaps})"


def _stop(error: Exception) -> str:
    frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename != __file__]
    line = f" at `{frames[0].line}`" if frames and frames[0].line else ""
    return f"{line} with {type(error).__name__}: {error}"


def exercise(*returns: str, **options: Any) -> Callable[[Callable[..., Any]], Exercise]:
    """Make the function below the right answer of an ``Exercise`` that has its name."""
    return lambda right: Exercise(right, returns, **options)


def find_exercise(name: str) -> Exercise:
    """The exercise ``"NN.name"``."""
    lesson, _, key = str(name).partition(".")
    with suppress(ModuleNotFoundError):
        if isinstance(
            found := vars(import_module(f"{__package__}.lesson_{lesson}")).get(key), Exercise
        ):
            return found
    raise ValueError(f"There is no exercise {name!r}. Use the name that the lesson gives.")


def check(name: str, answer: Any) -> Verdict:
    """Check your answer to an exercise.

    Parameters
    ----------
    name : str
        The exercise, as the lesson gives it.
    answer : function or value
        A function is run on several inputs. An error in it is reported, not raised.

    Returns
    -------
    Verdict
        Right, not tried yet, or what is wrong.

    Examples
    --------
    >>> check("01.update", lambda mean, P, y, R: (mean + P / (P + R) * (y - mean), P))
    Not yet. The variance has not changed...
    """
    return find_exercise(name).judge(answer)

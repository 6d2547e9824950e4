"""What the problem sets' test cells are written with. nbgrader turns their outcome into marks."""

from __future__ import annotations

import copy
import io
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stderr
from typing import Any
from unittest.mock import patch

import numpy as np
from numba.core.registry import CPUDispatcher
from numpy.typing import ArrayLike

_LIBRARIES = {
    "helpers",
    "statsmodels",
    "arch",
    "GPy",
    "pymanopt",
    "sklearn",
    "filterpy",
    "pykalman",
}


@contextmanager
def _watching() -> Iterator[list[str]]:
    """Yield a list that collects the ready-made libraries that run, under whatever name."""
    used: list[str] = []

    def note(module: str | None) -> None:
        if module != __name__ and (package := str(module).partition(".")[0]) in _LIBRARIES:
            used.append(package)

    def watch(frame: Any, event: str, _: object) -> None:
        if event == "call":
            note(frame.f_globals.get("__name__"))

    def call_compiled(kernel: Any, *arguments: Any, **options: Any) -> Any:
        note(kernel.py_func.__module__)  # a compiled function has no frame to watch
        return original(kernel, *arguments, **options)

    original, watcher = CPUDispatcher.__call__, sys.getprofile()
    with patch.object(CPUDispatcher, "__call__", call_compiled):
        sys.setprofile(watch)
        try:
            yield used
        finally:
            sys.setprofile(watcher)


def own(function: Callable[..., Any], /, *arguments: Any, **options: Any) -> Any:
    """Call a student's function, and fail if it leaves the work to ``helpers`` or a peer library.

    Parameters
    ----------
    function : function
        It may use NumPy, SciPy and pandas.
    *arguments, **options
        It gets copies of these, so it is free to change them.

    Returns
    -------
    object
        What the function returns.
    """
    arguments, options = copy.deepcopy((arguments, options))
    # nbgrader gives no marks to a cell that writes to stderr, even a harmless warning.
    with redirect_stderr(io.StringIO()), _watching() as used:
        result = function(*arguments, **options)
    if used:
        raise AssertionError(
            f"This function must be your own work, but it calls {used[0]}. Use NumPy and SciPy."
        )
    return result


def _numbers(value: Any, what: str) -> np.ndarray:
    if value is None or value is Ellipsis:
        raise AssertionError(f"{what}: there is no answer yet.")
    try:
        numbers = np.asarray(value, dtype=complex).squeeze()
    except (TypeError, ValueError):
        raise AssertionError(
            f"{what}: expected a number or one array of numbers, but got a {type(value).__name__}."
        ) from None
    if (abs(numbers.imag) > 1e-9).any():
        raise AssertionError(f"{what}: expected real numbers, but got complex ones.")
    return numbers.real


def expect(
    answer: Any, right: ArrayLike, what: str, rtol: float = 1e-6, atol: float = 1e-8
) -> None:
    """Fail unless an answer is right. The message never shows the right value.

    Parameters
    ----------
    answer : object
        A number, list, array or pandas object. Axes of length one do not matter.
    right : array_like
        The right value. A NaN in it must be a NaN in the answer.
    what : str
        Names the quantity and the case, for the student's feedback.
    rtol, atol : float
        Each entry may be off by ``atol + rtol * abs(right)``.
    """
    given, wanted = _numbers(answer, what), np.asarray(right, dtype=float).squeeze()
    if given.shape != wanted.shape:
        raise AssertionError(
            f"{what}: expected the shape {np.shape(right)}, but got {np.shape(answer)}."
        )
    wrong = ~np.isclose(given, wanted, rtol=rtol, atol=atol, equal_nan=True)
    if wrong.any():
        where = f" in {wrong.sum()} of {wrong.size} entries" if wrong.ndim else ""
        hint = " It holds NaN or infinity." if not np.isfinite(given[wrong]).all() else ""
        raise AssertionError(f"{what}: not right{where}.{hint}")

"""The one loop over forecast origins."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Hashable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from helpers.core.checks import Data, as_panel, whole_number
from helpers.core.errors import ConvergenceWarning
from helpers.core.progress import progress
from helpers.core.spacing import dated_at_end, sparse_columns
from helpers.core.timeindex import position_of
from helpers.evaluation.record import Backtest


def backtest(
    fit: Callable[[Any], Any],
    data: Data,
    *,
    first_origin: Hashable,
    last_origin: Hashable | None = None,
    horizons: int | Iterable[int] = 1,
    window: int | None = None,
    refit_every: int = 1,
) -> Backtest:
    """Forecast from each origin with nothing but the rows up to and including it.

    Parameters
    ----------
    fit : callable
        Takes the rows so far and returns results, as ``lambda rows: ARMA(rows).fit()`` does.
        Scale, trim and select inside it, so that these steps cannot see the future either.
    data : DataFrame, Series or array
        The whole sample.
    first_origin, last_origin : label
        The last rows that the first and the last forecast may use. By default the origins run on
        while there is an outcome to compare with.
    horizons : int or list of int
        How many periods ahead to forecast.
    window : int, optional
        Fit only this many of the latest rows. By default, all.
    refit_every : int
        The origins from one fit to the next. Between, the results ``append`` the new row.

    Returns
    -------
    Backtest
        The forecasts, beside what happened.

    Examples
    --------
    >>> from helpers import ARMA, datasets
    >>> y = datasets.load_nile().data.iloc[:, 0]
    >>> record = backtest(lambda rows: ARMA(rows, (1, 0)).fit(), y, first_origin=y.index[-6])
    >>> len(record.errors.loc[1])
    5
    """
    panel = as_panel(data)
    if panel.shape[1] > 1:  # FRED dates a quarter by its first month, when it is not yet known
        panel = dated_at_end(panel, sparse_columns(panel))
    rows = panel.iloc[:, 0] if np.ndim(data) == 1 else panel
    steps = _horizons(horizons)
    origins = _origins(panel.index, first_origin, last_origin, steps[0])
    refit_every = whole_number(refit_every, "refit_every")
    if window is not None and whole_number(window, "window") > origins[0] + 1:
        raise ValueError(
            f"The window has {window} rows, and only {origins[0] + 1} lie up to the first origin."
        )
    forecasts, converged = {}, []
    with progress("Backtest", len(origins)) as advance:
        for number, origin in enumerate(origins):
            label = panel.index[origin]
            try:
                # Copies, since a slice would let fit alter the data, or reach later rows.
                if number % refit_every == 0:
                    start = 0 if window is None else origin + 1 - window
                    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
                        results = fit(rows.iloc[start : origin + 1].copy())
                    fit_converged = _converged(results)
                else:
                    results = results.append(rows.iloc[origin : origin + 1].copy())
                forecasts[label] = results.forecast(steps[-1])
            except Exception as error:
                error.add_note(f"This happened in the backtest at the origin {label}.")
                raise
            converged.append(fit_converged)
            advance()
    record = Backtest(panel, origins, steps, forecasts, converged)
    if not all(converged):
        warnings.warn(
            f"The forecasts from {converged.count(False)} of {len(origins)} origins rest on a fit "
            "that did not converge. They are kept: see .converged, and try more iterations or a "
            "longer window.",
            ConvergenceWarning,
            stacklevel=2,
        )
    return record


def _converged(results: Any) -> bool:
    if not hasattr(results, "converged"):
        raise TypeError(
            "fit must return results, as in lambda rows: Model(rows).fit(). "
            f"It returned {type(results).__name__}."
        )
    return bool(results.converged)


def _horizons(horizons: int | Iterable[int]) -> list[int]:
    given = horizons if isinstance(horizons, Iterable) else [horizons]
    steps = sorted({whole_number(step, "A horizon") for step in given})
    if not steps:
        raise ValueError("Give at least one horizon.")
    return steps


def _origins(index: pd.Index, first: Hashable, last: Hashable | None, shortest: int) -> range:
    start, latest = _position(index, first, "first_origin"), len(index) - 1 - shortest
    stop = latest if last is None else _position(index, last, "last_origin")
    if max(start, stop) > latest:
        raise ValueError(
            f"The data end at {index[-1]}, so a forecast from {index[max(start, stop)]} "
            f"has no outcome at horizon {shortest}."
        )
    if stop < start:
        raise ValueError(f"last_origin, {last}, comes before first_origin, {first}.")
    return range(start, stop + 1)


def _position(index: pd.Index, label: Hashable, name: str) -> int:
    try:
        first, last = (position_of(index, label, 0, first=first) for first in (True, False))
        positions = range(first, last + 1)
    except ValueError:
        positions = range(0)
    if len(positions) != 1:
        raise ValueError(
            f"{name} must label one row of the data, which run from {index[0]} to {index[-1]}. "
            f"{label!r} matches {len(positions)}."
        )
    return int(positions[0])

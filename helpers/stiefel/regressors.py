"""Regressors: matching them to the rows of y, and building them for a VECM."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from helpers.core.arrays import Array
from helpers.core.checks import Data, as_numbers, as_panel, takes_data, whole_number
from helpers.core.timeindex import as_time_index, in_time_order, labels_from_start


def _is_pandas(data: object) -> bool:
    return isinstance(data, pd.DataFrame | pd.Series)


def _named(table: Data, letter: str) -> pd.DataFrame:
    """The table, with columns named after it if it came without names."""
    if isinstance(table, pd.Series):
        table = table.to_frame(letter if table.name is None else table.name)
    elif not isinstance(table, pd.DataFrame | dict) and np.ndim(table) in (1, 2):
        table = pd.DataFrame(table).rename(columns=lambda number: f"{letter}{number + 1}")
    try:
        return as_numbers(table)
    except ValueError as error:
        raise ValueError(f"In {letter}: {error}") from None


def _on_index(frame: pd.DataFrame, index: pd.Index) -> Array:
    """The rows with these labels, then any later ones."""
    shared = np.flatnonzero(frame.index.isin(index))
    ahead = shared[-1] + 1 if index[-1] in frame.index else len(frame)
    return np.vstack([frame.reindex(index).to_numpy(), frame.to_numpy()[ahead:]])


def read_regressors(table: Data, letter: str, y: Data, index: pd.Index) -> pd.DataFrame:
    """x or z on y's ``index``, continued if it runs past y's end.

    Two pandas objects match by label. Otherwise rows match by position, in the order given.
    """
    frame = _named(table, letter)
    if _is_pandas(table) and _is_pandas(y):
        frame = in_time_order(frame)
        if not frame.index.isin(index).any():
            raise ValueError(
                f"{letter} and y share no dates: they start at {frame.index[0]!r} and "
                f"{index[0]!r}. Give both one kind of index, or pass an array to match by position."
            )
        values = _on_index(frame, index)
    else:
        given = as_time_index(as_numbers(y).index)
        if len(frame) < len(given):
            raise ValueError(f"{letter} has {len(frame)} rows, and y has {len(given)}.")
        past = frame.iloc[: len(given)].set_axis(given).reindex(index)
        values = np.vstack([past.to_numpy(), frame.to_numpy()[len(given) :]])
    try:
        as_panel(pd.DataFrame(values[: len(index)], index, frame.columns))
    except ValueError as error:
        hint = " The intercept is included by default." if "constant" in str(error) else ""
        raise ValueError(f"In {letter}: {error}{hint}") from None
    return pd.DataFrame(values, labels_from_start(index, len(values)), frame.columns)


def extended(
    known: pd.DataFrame, new: Data | None, letter: str, index: pd.Index, old: int
) -> pd.DataFrame:
    """Regressors that cover ``index``, with ``new`` ones after the first ``old`` rows."""
    width, wanted = known.shape[1], index[old:]
    values = known.to_numpy()
    if new is not None:
        if width == 0:
            raise ValueError(f"The model has no {letter}, so it takes no new {letter}.")
        if not _is_pandas(new):
            new = np.atleast_1d(new) if width == 1 else np.atleast_2d(new)
        if isinstance(new, pd.Series) and width > 1:  # one row, as from frame.iloc[-1]
            new = new.to_frame().T
        frame = _named(new, letter)
        if isinstance(new, pd.DataFrame) and set(known.columns) <= set(frame.columns):
            frame = frame[known.columns]
        elif frame.shape[1] != width or (isinstance(new, pd.DataFrame) and width > 1):
            raise ValueError(f"{letter} must have these {width} columns: {list(known.columns)}.")
        labelled = _is_pandas(new) and not frame.index.equals(pd.RangeIndex(len(frame)))
        frame = in_time_order(frame)
        if labelled and not frame.index.isin(wanted).any():
            raise ValueError(f"{letter} has none of the dates from {wanted[0]} to {wanted[-1]}.")
        rows = _on_index(frame, wanted) if labelled else frame.to_numpy()
        if len(rows) < len(wanted):
            raise ValueError(f"{letter} has {len(rows)} rows for {len(wanted)} new periods.")
        values = np.vstack([values[:old], rows])
    values = np.pad(values, ((0, max(len(index) - len(values), 0)), (0, 0)), constant_values=np.nan)
    return pd.DataFrame(values, labels_from_start(index, len(values)), known.columns)


class ErrorCorrectionTerms(NamedTuple):
    """The changes y, the lagged levels x, and the lagged changes z, or None without lags."""

    y: pd.DataFrame
    x: pd.DataFrame
    z: pd.DataFrame | None


@takes_data
def error_correction_terms(levels: Data, lags: int = 1) -> ErrorCorrectionTerms:
    """A vector error-correction model as the regression (1).

    ΔL_t = αβ'L_{t−1} + Γ₁ΔL_{t−1} + … + ε_t, where L holds the levels.

    Parameters
    ----------
    levels : DataFrame or array
        One row a period.
    lags : int
        The number of lagged changes.

    Returns
    -------
    y, x, z : DataFrame
        The changes, the lagged levels, and the lagged changes (None without lags). x and z run one
        period past y, since that row is known.

    Examples
    --------
    >>> y, x, z = error_correction_terms(pd.DataFrame({"a": [1, 2, 4, 7], "b": [0, 1, 1, 3]}))
    >>> y["a"].tolist(), x["a(-1)"].tolist(), z["Δa(-1)"].tolist()
    ([2.0, 3.0], [2.0, 4.0, 7.0], [1.0, 2.0, 3.0])
    """
    panel, lags = as_panel(levels), whole_number(lags, "lags", 0)
    if len(panel) < lags + 3:
        raise ValueError(f"{lags} lags need at least {lags + 3} rows; the data have {len(panel)}.")
    panel = panel.reindex(labels_from_start(panel.index, len(panel) + 1))
    changes, rows = panel.diff(), slice(lags + 1, None)
    lagged = [changes.shift(k).add_prefix("Δ").add_suffix(f"(-{k})") for k in range(1, lags + 1)]
    z = pd.concat(lagged, axis=1).iloc[rows] if lags else None
    return ErrorCorrectionTerms(
        changes.iloc[rows][:-1], panel.shift().add_suffix("(-1)").iloc[rows], z
    )

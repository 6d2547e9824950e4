"""Match regressors and covariates, past and future, to the rows of the data."""

from __future__ import annotations

import warnings
from collections.abc import Hashable, Mapping, Sequence
from numbers import Integral

import numpy as np
import pandas as pd

from helpers.core.checks import Data, as_frame, as_numbers, as_rows, has_labels, with_rows
from helpers.core.dates.indexes import calendar_of, dates_in
from helpers.core.timeindex import (
    aligned,
    as_time_index,
    date_text,
    in_time_order,
    labels_from_start,
)


def matched(
    table: Data,
    data: Data,
    name: str,
    *,
    new: int | Data | None = None,
    columns: Sequence[Hashable] | pd.Index | None = None,
) -> pd.DataFrame:
    """A table's rows, matched to the data's periods.

    Dates match by period, however they are written, and row numbers by label. An array follows
    the data's rows as the user gave them, even if those are then reordered.

    Parameters
    ----------
    table : DataFrame, Series or array
        Regressors, or a covariate.
    data : DataFrame, Series or array
        The data as the user gave them or, with ``new``, the model's own.
    name : str
        What errors, and columns without a name, call the table.
    new : int or data, optional
        A forecast's horizon, or the rows being appended. The table may then be whole, or hold
        only the new periods.
    columns : sequence, optional
        The columns that the table must have.

    Returns
    -------
    DataFrame
        A row for each period of the sample, or for each new period, and then any later rows of
        the table. NaN where it has no value.
    """
    frame = _named(table, name, columns, one_row=new is not None)
    if new is None:
        return _on_sample(frame, isinstance(table, pd.DataFrame | pd.Series), data, name)
    return _after_sample(
        frame, isinstance(table, pd.DataFrame | pd.Series), as_frame(data), new, name
    )


def _named(
    table: Data, name: str, columns: Sequence[Hashable] | pd.Index | None, one_row: bool
) -> pd.DataFrame:
    if columns is not None and len(columns) == 0:
        raise ValueError(f"The model has no {name}, so it takes no new {name}.")
    try:
        if columns is not None and (one_row or isinstance(table, pd.DataFrame)):
            if isinstance(table, pd.DataFrame) and set(columns) <= set(table.columns):
                table = table[list(columns)]
            return as_rows(table, pd.Index(columns))
        frame = as_numbers(np.atleast_1d(table) if np.isscalar(table) else table)
    except ValueError as error:
        raise ValueError(f"In {name}: {error}") from None
    if isinstance(table, pd.DataFrame | Mapping) or getattr(table, "name", None) is not None:
        return frame
    names = [f"{name}{i + 1}" for i in range(frame.shape[1])]
    return frame.set_axis([name] if isinstance(table, pd.Series) else names, axis=1)


def _is_dated(frame: pd.DataFrame) -> bool:
    return dates_in(as_time_index(frame.index)) is not None


def _by_date(frame: pd.DataFrame, index: pd.Index, name: str, first: int = 0) -> pd.DataFrame:
    """The rows from ``first`` on. A quarter's figure among months goes to the quarter's end."""
    dates = as_time_index(frame.index)
    if (
        isinstance(dates, pd.DatetimeIndex)
        and len(dates) > 2
        and calendar_of(index).unit in ("M", "Q")
    ):
        own = calendar_of(dates.unique().sort_values())
        if own.name in ("quarterly", "annual") and own.name != calendar_of(index).name:
            frame = frame.set_axis(dates.tz_localize(None).to_period(own.unit))
    rows = aligned(frame, index, name).iloc[first:]
    wanted = index[first:]
    if len(wanted) and rows.iloc[: len(wanted)].isna().all(axis=None) and frame.count().any():
        raise ValueError(
            f"{name} has none of the data's dates, {date_text(wanted[0])} to "
            f"{date_text(wanted[-1])}: it starts at {date_text(frame.index[0])}. Give both one "
            "kind of index, or pass an array to match by position."
        )
    return rows


def _on_sample(frame: pd.DataFrame, is_pandas: bool, data: Data, name: str) -> pd.DataFrame:
    given = as_frame(data)
    index = in_time_order(given).index
    if index.equals(given.index) and index.equals(frame.index):
        return frame.set_axis(index)
    # A plain count 0, 1, 2, ... is a label only if the data's rows are numbered too.
    is_labelled = has_labels(frame) or (not _is_dated(given) and index.isin(frame.index).all())
    if is_pandas and isinstance(data, pd.DataFrame | pd.Series) and is_labelled:
        return _by_date(frame, index, name)
    if len(frame) < len(given):
        raise ValueError(f"{name} has {len(frame)} rows and the data have {len(given)}.")
    labels = as_time_index(given.index)
    if len(frame) > len(given) and _is_dated(given) and not labels.is_monotonic_increasing:
        raise ValueError(
            f"{name} has {len(frame)} rows and the data, which are not oldest first, have "
            f"{len(given)}. Give {name} dates, so that its further rows can be placed."
        )
    if len(frame) == len(index) > len(given):
        warnings.warn(
            f"The data skip some periods, and {name} was read as one row for every period, the "
            "skipped ones too. If its last rows are future ones, give it dates.",
            stacklevel=4,
        )
        labels = index
    past = aligned(frame.iloc[: len(labels)].set_axis(labels), index, name)
    values = np.vstack([past.to_numpy(), frame.to_numpy()[len(labels) :]])
    return pd.DataFrame(values, labels_from_start(index, len(values)), frame.columns)


def _after_sample(
    frame: pd.DataFrame, is_pandas: bool, panel: pd.DataFrame, new: int | Data, name: str
) -> pd.DataFrame:
    old, rows = len(panel), None
    if isinstance(new, Integral):
        index = labels_from_start(panel.index, old + int(new))
    else:
        index, rows = with_rows(panel, new).index, as_rows(new, panel.columns)
    steps = len(index) - old
    is_whole = (
        is_pandas
        and len(frame) != steps
        and panel.index.dtype.kind in "iu"
        and panel.index.isin(frame.index).all()
    )
    if has_labels(frame) or is_whole:
        if rows is not None and _is_dated(panel):
            return _by_date(frame, index, name, old)
        later = aligned(frame, panel.index, name).iloc[old:]
        if (_is_dated(panel) and calendar_of(panel.index).has_every_period) or later.empty:
            return _by_date(frame, index, name, old)
        frame = later
    elif rows is not None and len(frame) == len(rows):
        if has_labels(rows) and _is_dated(panel):
            return aligned(frame.set_axis(rows.index), index, name).iloc[old:]
        frame = frame.iloc[len(frame) - steps :]
    elif len(frame) == old + steps:
        frame = frame.iloc[old:]
    elif len(frame) >= old and len(frame) > steps:
        raise ValueError(
            f"{name} has {len(frame)} rows with no dates, the data have {old}, and {steps} are "
            "new. Give it the data's kind of index, or only its new rows."
        )
    if len(frame) < steps:
        raise ValueError(f"{name} has {len(frame)} rows for {steps} new periods.")
    return frame.set_axis(labels_from_start(index, old + len(frame))[old:])

"""Input checks. Every model reads its data and parameters through these."""

from __future__ import annotations

import functools
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from numbers import Integral, Real
from typing import Any, TypeAlias, TypeVar, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from helpers.core.arrays import Array
from helpers.core.dates.indexes import calendar_of
from helpers.core.dates.report import listing
from helpers.core.errors import ParameterError
from helpers.core.spacing import dated_at_end, rows_to_end, spacing, sparse_columns
from helpers.core.timeindex import (
    aligned,
    as_time_index,
    date_text,
    following_labels,
    in_time_order,
    labels_from_start,
    position_of,
    with_notes,
)

Data: TypeAlias = pd.DataFrame | pd.Series | ArrayLike
Params: TypeAlias = Mapping[str, Any] | pd.Series
_Function = TypeVar("_Function", bound=Callable[..., Any])


def takes_data(function: _Function) -> _Function:
    """Let the keywords ``data`` and ``panel`` stand for the first argument, whatever its name."""
    names = function.__code__.co_varnames[: function.__code__.co_argcount]
    first = next((name for name in names if name != "self"), None)

    @functools.wraps(function)
    def with_either_word(*arguments: Any, **keywords: Any) -> Any:
        for word in ("data", "panel"):
            if first and word in keywords and word not in names and first not in keywords:
                keywords[first] = keywords.pop(word)
        return function(*arguments, **keywords)

    return cast(_Function, with_either_word)


def as_frame(data: Data) -> pd.DataFrame:
    """The data as a table, with nothing checked or changed."""
    if isinstance(data, pd.DataFrame):
        return data
    if isinstance(data, pd.Series):
        return data.to_frame("y" if data.name is None else data.name)
    if isinstance(data, Mapping):
        return pd.DataFrame(data)
    if isinstance(data, np.ma.MaskedArray):
        data = np.ma.filled(data.astype(float), np.nan)
    array = data if isinstance(data, np.ndarray) else np.asarray(data, dtype=object)
    if array.ndim not in (1, 2):
        given = f"{array.ndim} dimensions" if array.ndim else f"a {type(data).__name__}"
        raise ValueError(f"Give a series, or a table with one row a period. Got {given}.")
    names = ["y"] if array.ndim == 1 else [f"y{i + 1}" for i in range(array.shape[1])]
    return pd.DataFrame(array, columns=names)


def _numbers(column: pd.Series) -> Array:
    if column.dtype.kind not in "biuf":
        for row, cell in column.dropna().items():
            if not isinstance(cell, Real):
                hint = "Convert or drop the column, or make it the index if it holds the dates."
                if column.nunique() <= len(column) / 2:
                    hint += " If the table is long, pivot it so that each series has a column."
                raise ValueError(
                    f"Column {column.name!r} holds {cell!r} in row {row}, which is text or "
                    f"otherwise not a real number. {hint}"
                )
    return np.asarray(column.to_numpy(dtype=float, na_value=np.nan))


def as_numbers(data: Data) -> pd.DataFrame:
    """A float copy of the data with distinct column names and no infinite cell."""
    frame = as_frame(data)
    if frame.empty:
        raise ValueError(f"The data have {len(frame)} rows and {frame.shape[1]} columns.")
    if frame.columns.has_duplicates:
        raise ValueError(f"Column {frame.columns[frame.columns.duplicated()][0]!r} is duplicated.")
    kinds = {data.dtype} if isinstance(data, pd.Series | np.ndarray) else set(frame.dtypes)
    if all(isinstance(kind, np.dtype) and kind.kind in "biuf" for kind in kinds):
        values = frame.to_numpy(dtype=float, copy=True)  # at once: a wide panel has many columns
    else:
        values = np.column_stack([_numbers(column) for _, column in frame.items()])
    if np.isinf(values).any():
        row, column = np.argwhere(np.isinf(values))[0]
        raise ValueError(
            f"Column {frame.columns[column]!r} is infinite in row {frame.index[row]}. "
            "Use NaN for a missing value."
        )
    return pd.DataFrame(values, frame.index, frame.columns)


def as_panel(
    data: Data, *, fewest_values: int = 2, aggregated: Iterable[Hashable] | None = None
) -> pd.DataFrame:
    """The data as models use them: floats, in time order, a row of NaN for a skipped period.

    Refuses by name a column that is text, infinite, empty, constant or a copy of another.
    ``aggregated`` gives the names or positions of columns whose figures cover several rows. If
    those are dated by a quarter's or year's first row, they move to its last.
    """
    panel = in_time_order(as_numbers(data))
    by_key = (
        {**dict(enumerate(panel.columns)), **{name: name for name in panel.columns}}
        if aggregated
        else {}
    )
    names = [by_key[key] for key in aggregated or () if key in by_key]
    panel = dated_at_end(panel, {name: spacing(panel[name]) for name in names})
    seen: dict[bytes, Hashable] = {}
    for name, column in zip(panel.columns, np.ascontiguousarray(panel.to_numpy().T), strict=True):
        present = ~np.isnan(column)
        observed = column[present]
        if len(observed) == 0:
            raise ValueError(f"Column {name!r} is empty. Drop it.")
        if len(observed) < fewest_values:
            raise ValueError(
                f"Column {name!r} has {len(observed)} observed rows, and the model needs at "
                f"least {fewest_values}."
            )
        if len(observed) > 1 and observed[0] == observed[-1] and np.ptp(observed) == 0:
            raise ValueError(f"Column {name!r} is constant at {observed[0]:g}. Drop it.")
        twin = seen.setdefault(present.tobytes() + observed.tobytes(), name)
        if twin is not name:
            raise ValueError(f"Column {name!r} duplicates column {twin!r}. Drop one of them.")
    return panel


def price_notes(panel: pd.DataFrame) -> list[str]:
    """A note on the columns that are all positive and wander like a random walk."""
    # Half the mean square change, over the variance, is about 1 - ρ; T(1 - ρ) stays small at ρ = 1.
    gap = (panel.diff() ** 2).mean() / (2 * panel.var())
    names = panel.columns[(panel.min() > 0) & (gap < 0.15) & (gap * panel.count() < 20)]
    return [
        f"The values of {listing(names)} are all positive and close to a random walk, as prices "
        "and other levels are. The model is for stationary data: give returns or growth rates, "
        "such as 100 * np.log(prices).diff()."
    ] * (len(names) > 0)


def has_labels(frame: pd.DataFrame) -> bool:
    """Whether the index is more than a count of the rows from zero."""
    return frame.index.dtype.kind not in "iu" or not frame.index.equals(pd.RangeIndex(len(frame)))


def as_rows(rows: Data, columns: pd.Index) -> pd.DataFrame:
    """One row or several, in any container, as a table with these columns."""
    width = len(columns)
    if isinstance(rows, pd.Series) and (
        width > 1 or (rows.index.equals(columns) and rows.index.dtype.kind not in "iu")
    ):
        rows = rows.to_frame().T  # one row, as from frame.iloc[-1]
    if isinstance(rows, Mapping):
        rows = pd.DataFrame(
            {name: cells if np.ndim(cells) else [cells] for name, cells in rows.items()}
        )
    if not isinstance(rows, pd.DataFrame | pd.Series):
        frame = as_numbers(np.atleast_2d(rows) if width > 1 else np.atleast_1d(rows))
    elif width == 1:
        frame = as_numbers(rows)
    elif odd := list(columns.symmetric_difference(rows.columns, sort=False)):
        raise ValueError(f"The new rows and the data differ in these columns: {odd}.")
    else:
        frame = as_numbers(rows[columns])
    if frame.shape[1] != width:
        raise ValueError(f"The new rows have {frame.shape[1]} columns and the data have {width}.")
    return frame.set_axis(columns, axis=1)


def as_vintage(data: Data, panel: pd.DataFrame) -> pd.DataFrame:
    """Labelled rows on the periods of ``panel`` and after, dated as its own figures are.

    Rows with no labels start at the panel's first period.
    """
    rows = as_rows(data, panel.columns)
    if not has_labels(rows) and not (
        isinstance(data, pd.DataFrame | pd.Series) and panel.index.isin(rows.index).all()
    ):
        rows = rows.set_axis(labels_from_start(panel.index, len(rows)))
    rows = aligned(rows, panel.index, "The new table")
    spans = {
        name: k for name, k in sparse_columns(panel).items() if rows_to_end(panel[name], k) == {0}
    }
    return dated_at_end(rows, spans)


def _repeats(known: pd.DataFrame, rows: pd.DataFrame) -> bool:
    """Whether ``rows`` begin with the known values, a few revisions aside."""
    if not 2 < len(known) <= len(rows):
        return False
    old, new = known.to_numpy(), rows.to_numpy()[: len(known)]
    return bool(np.isclose(old, new, rtol=1e-9, atol=0)[~np.isnan(old)].mean() > 0.9)


def _placed(rows: pd.DataFrame, panel: pd.DataFrame) -> pd.DataFrame:
    """New rows under labels that the panel knows. Without dates, their values tell what is old."""
    is_dated = has_labels(rows) and calendar_of(panel.index).unit is not None
    is_long = len(rows) >= len(panel) and rows.index.is_unique
    if is_dated or (is_long and _repeats(panel, rows.reindex(panel.index))):
        return rows
    for known in (panel, panel.dropna(how="all")) if len(rows) > 2 else ():
        if _repeats(known, rows):  # row numbers may change from one download to the next
            ahead = labels_from_start(panel.index, len(panel) + len(rows) - len(known))
            return rows.set_axis(known.index.append(ahead[len(panel) :]))
    return rows if has_labels(rows) else rows.set_axis(following_labels(panel.index, len(rows)))


def with_rows(panel: pd.DataFrame, new_rows: Data) -> pd.DataFrame:
    """The panel followed by new rows. Rows without dates take the next ones.

    The new rows may repeat old ones, as a whole updated table does, and fill their empty cells.
    """
    rows, last = _placed(as_rows(new_rows, panel.columns), panel), date_text(panel.index[-1])
    ahead = following_labels(panel.index, len(rows))
    is_next = rows.index.dtype == ahead.dtype and rows.index.equals(ahead)
    if is_next and not sparse_columns(panel):  # as at each step of a backtest
        joined = pd.DataFrame(
            np.vstack([panel, rows]), panel.index.append(rows.index), panel.columns
        )
        return with_notes(joined.rename_axis(panel.index.name), *panel.attrs.get("calendar", ()))
    label, like = as_time_index(rows.index)[0], panel.index[-1]
    if isinstance(label, pd.Period) and isinstance(like, pd.Period) and label.freq != like.freq:
        raise ValueError(f"The new rows are labelled like {label!r} and the data like {like!r}.")
    whole = as_vintage(rows, panel)
    old, new = panel.to_numpy(), whole.to_numpy(copy=True)
    past = new[: len(old)]
    revised = ~np.isclose(past, old, rtol=1e-9, atol=0) & ~np.isnan(past + old)
    for row, column in np.argwhere(revised)[:1]:
        raise ValueError(
            f"The new rows are not after the data's last row, {last}, and change "
            f"{panel.columns[column]!r} in {date_text(panel.index[row])} from "
            f"{old[row, column]:g} to {past[row, column]:g}. Append only later rows or, for "
            "revised data, make a new model and call its smooth(results.params)."
        )
    some_lost = np.isnan(past).all() and np.isfinite(new).sum() < rows.count().sum()
    past[:] = np.where(np.isnan(old), past, old)
    if some_lost or np.array_equal(new, old, equal_nan=True):
        raise ValueError(f"New rows are not after the data's last, {last}, or not on its calendar.")
    notes = [*panel.attrs.get("calendar", ()), *whole.attrs.get("calendar", ())]
    if len(whole) > len(panel) + len(rows):
        notes.append("Empty rows were inserted for the periods that appended rows skipped.")
    return with_notes(in_time_order(pd.DataFrame(new, whole.index, panel.columns)), *notes)


def require_rows(panel: pd.DataFrame, needed: int, model: str) -> None:
    """Refuse a sample with fewer observed rows than the model needs."""
    rows = len(panel) - np.count_nonzero(pd.isna(panel.to_numpy()).all(axis=1))
    if rows < needed:
        raise ValueError(f"{model} needs at least {needed} observed rows; the data have {rows}.")


def whole_number(value: object, name: str, least: int = 1) -> int:
    """The value as an int, if it is a whole number no smaller than ``least``."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{name} must be a whole number, {least} or more. Got {value!r}.")
    return int(value)


def horizon(index: pd.Index, h: object) -> int:
    """The number of periods to forecast, from that number or from the last one's date."""
    is_decimal_date = index.dtype.kind == "f" and isinstance(h, float)
    if (isinstance(h, Real) and not is_decimal_date) or h is None:
        return whole_number(h, "The horizon h")
    steps = position_of(index, h, 20_000) + 1 - len(index)
    if steps < 1:
        raise ValueError(f"{h!r} is not after the data's last period, {index[-1]}.")
    return steps


def one_of(value: object, name: str, choices: Iterable[str]) -> str:
    """The value, if it is among the choices."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}. Got {value!r}.")
    return value


def _listed(names: Sequence[str], most: int = 12) -> str:
    return ", ".join(map(str, names[:most])) + (", ..." if len(names) > most else "")


def known_params(params: Params, names: Sequence[str]) -> dict[str, Any]:
    """The mapping as a dict, if the model has every name in it."""
    if isinstance(params, pd.Series):
        given = dict(zip(params.index.tolist(), params.tolist(), strict=True))
    elif isinstance(params, Mapping):
        given = dict(params)
    else:
        raise TypeError(f"Give parameters as a mapping from names to values: {_listed(names)}.")
    if unknown := sorted(map(str, given.keys() - names)):
        raise ValueError(f"Unknown parameter {_listed(unknown)}. The model has {_listed(names)}.")
    return given


def parameter_vector(params: Params, names: Sequence[str]) -> Array:
    """All the parameters, in the order of ``names``."""
    given = known_params(params, names)
    if len(given) < len(names):
        raise ValueError(f"No value for parameter {_listed([n for n in names if n not in given])}.")
    try:
        vector = np.array([float(given[name]) for name in names])
    except (TypeError, ValueError):
        name = next(name for name in names if not isinstance(given[name], Real))
        raise ValueError(f"Parameter {name} must be one number. Got {given[name]!r}.") from None
    if not np.isfinite(vector).all():
        name = names[int(np.argmin(np.isfinite(vector)))]
        raise ParameterError(f"Parameter {name} is {given[name]}, which is not finite.")
    return vector

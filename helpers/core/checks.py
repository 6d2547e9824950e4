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
from helpers.core.errors import ParameterError
from helpers.core.timeindex import as_time_index, following_labels, in_time_order, position_of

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


def _as_frame(data: Data) -> pd.DataFrame:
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
                raise ValueError(
                    f"Column {column.name!r} holds {cell!r} in row {row}, which is text or "
                    f"otherwise not a real number. {hint}"
                )
    return np.asarray(column.to_numpy(dtype=float, na_value=np.nan))


def as_numbers(data: Data) -> pd.DataFrame:
    """A float copy of the data with distinct column names and no infinite cell."""
    frame = _as_frame(data)
    if frame.empty:
        raise ValueError(f"The data have {len(frame)} rows and {frame.shape[1]} columns.")
    if frame.columns.has_duplicates:
        raise ValueError(f"Column {frame.columns[frame.columns.duplicated()][0]!r} is duplicated.")
    if all(isinstance(kind, np.dtype) and kind.kind in "biuf" for kind in set(frame.dtypes)):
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


def as_panel(data: Data, *, fewest_values: int = 2) -> pd.DataFrame:
    """The data as models use them: floats, in time order, a row of NaN for a skipped period.

    Refuses by name a column that is text, infinite, empty, constant or a copy of another.
    """
    panel = in_time_order(as_numbers(data))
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


def with_rows(panel: pd.DataFrame, new_rows: Data) -> pd.DataFrame:
    """The panel followed by new rows. Rows without dates take the next ones."""
    width = panel.shape[1]
    if isinstance(new_rows, pd.Series) and width > 1:  # one row, as from frame.iloc[-1]
        new_rows = new_rows.to_frame().T
    if isinstance(new_rows, Mapping):
        new_rows = pd.DataFrame({name: np.atleast_1d(cells) for name, cells in new_rows.items()})
    if isinstance(new_rows, pd.DataFrame | pd.Series):
        rows = as_numbers(new_rows)
        if width > 1 and set(rows.columns) != set(panel.columns):
            odd = list(panel.columns.symmetric_difference(rows.columns, sort=False))
            raise ValueError(f"The new rows and the data differ in these columns: {odd}.")
        rows = rows[panel.columns] if width > 1 else rows
    else:
        rows = as_numbers(np.atleast_2d(new_rows) if width > 1 else np.atleast_1d(new_rows))
    if rows.shape[1] != width:
        raise ValueError(f"The new rows have {rows.shape[1]} columns and the data have {width}.")
    undated = isinstance(rows.index, pd.RangeIndex) and rows.index.start == 0
    index = following_labels(panel.index, len(rows)) if undated else as_time_index(rows.index)
    if index.inferred_type != panel.index.inferred_type or (
        isinstance(index, pd.PeriodIndex) and index.freq != panel.index.freq
    ):
        raise ValueError(
            f"The new rows are labelled like {index[0]!r} and the data like {panel.index[-1]!r}."
        )
    if index.inferred_type != "string" and index.min() <= panel.index[-1]:
        raise ValueError(
            f"The new rows start at {index.min()}, which is not after the data's last row, "
            f"{panel.index[-1]}."
        )
    rows = pd.DataFrame(rows.to_numpy(), index.rename(panel.index.name), panel.columns)
    return in_time_order(pd.concat([panel, rows]))


def require_rows(panel: pd.DataFrame, needed: int, model: str) -> None:
    """Refuse a sample with fewer observed rows than the model needs."""
    rows = int(panel.notna().any(axis=1).sum())
    if rows < needed:
        raise ValueError(f"{model} needs at least {needed} observed rows; the data have {rows}.")


def whole_number(value: object, name: str, least: int = 1) -> int:
    """The value as an int, if it is a whole number no smaller than ``least``."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{name} must be a whole number, {least} or more. Got {value!r}.")
    return int(value)


def horizon(index: pd.Index, h: object) -> int:
    """The number of periods to forecast, from that number or from the last one's date."""
    if isinstance(h, Real) or h is None:
        return whole_number(h, "The horizon h")
    steps = position_of(index, h, 5000) + 1 - len(index)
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

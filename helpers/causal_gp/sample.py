"""What an estimator may see: the panel without the treated outcomes, and the covariates."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from helpers.core.arrays import Array
from helpers.core.checks import Data, as_frame
from helpers.core.matching import matched
from helpers.core.timeindex import date_text, position_of

Covariates: TypeAlias = Mapping[Any, Data] | pd.DataFrame
_RESERVED = ("time", "covariates", "all")


class Sample(NamedTuple):
    """``y`` is (periods, units), with the treated unit NaN from row ``start``."""

    y: Array
    covariates: Array  # (periods, units, covariates)
    treated: int
    start: int
    units: tuple[Hashable, ...]
    covariate_names: tuple[Hashable, ...]

    @property
    def controls(self) -> list[int]:
        return [i for i in range(len(self.units)) if i != self.treated]

    def regressors(self) -> tuple[Array, list[Hashable]]:
        """X* of (3.10), the controls' outcomes and the treated unit's covariates, with names."""
        names = [*(self.units[i] for i in self.controls), *self.covariate_names]
        return np.hstack([self.y[:, self.controls], self.covariates[:, self.treated]]), names


def complete(x: Array) -> Array:
    """Where no input along the last axis is missing."""
    return np.asarray(~np.isnan(x).any(axis=-1))


def standardised(x: Array, start: int) -> tuple[Array, Array]:
    """Inputs on the last axis, and their scales. Later rows do not affect the scaling."""
    before = x[:start].reshape(-1, x.shape[-1])
    before = before[complete(before)]
    scales = before.std(axis=0)
    scales[np.ptp(before, axis=0) == 0] = 1.0
    return (x - before.mean(axis=0)) / scales, scales


def first_row(index: pd.Index, date: Any) -> int:
    """The row that holds a date, the first row of a longer period, or else the next row."""
    try:
        return position_of(index, date, horizon=0, first=True)
    except ValueError:
        raise ValueError(
            f"start is the label of the first treated period. {date!r} is not among the data's, "
            f"which run from {date_text(index[0])} to {date_text(index[-1])}."
        ) from None


def as_covariates(
    covariates: Covariates | None, given: Data, panel: pd.DataFrame
) -> dict[Any, pd.DataFrame]:
    """One frame for each covariate, with the panel's columns and rows, and any later rows.

    ``given`` is the panel as the user gave it, whose rows and columns an array follows.
    """
    if isinstance(covariates, pd.DataFrame) and covariates.columns.nlevels == 2:
        covariates = {name: covariates[name] for name in covariates.columns.unique(0)}
    if covariates is not None and not isinstance(covariates, Mapping):
        raise TypeError(
            "covariates must map each name to a table with one column a unit, or to one series "
            "for all units, or be a DataFrame whose columns are (variable, unit)."
        )
    frames = {}
    for name, table in (covariates or {}).items():
        try:
            if name in _RESERVED:
                raise ValueError("Kernels give that name another meaning. Choose another.")
            frames[name] = _covariate(table, given, panel)
        except ValueError as error:
            raise ValueError(f"Covariate {name!r}: {error}") from None
    return frames


def _covariate(table: Any, given: Data, panel: pd.DataFrame) -> pd.DataFrame:
    if isinstance(table, pd.DataFrame):
        if absent := [unit for unit in panel.columns if unit not in table.columns]:
            raise ValueError(
                f"There is no column for unit {absent[0]!r}. Give one column a unit, or one Series."
            )
        table = table[panel.columns]
    elif not isinstance(table, pd.Series):
        shape, whole = as_frame(table).shape, as_frame(given)
        if shape[0] < len(whole) or shape[1] not in (1, panel.shape[1], whole.shape[1]):
            raise ValueError(f"Its shape is {shape} and the panel's is {whole.shape}.")
        if shape[1] == whole.shape[1]:
            table = np.asarray(as_frame(table))[:, whole.columns.get_indexer(panel.columns)]
    frame = matched(table, given, "the covariate")
    values = np.broadcast_to(frame.to_numpy(), (len(frame), panel.shape[1]))
    frame = pd.DataFrame(values, frame.index, panel.columns, copy=True)
    shared = frame.reindex(panel.index)
    if (empty := shared.isna().all()).any():
        raise ValueError(f"Column {empty.idxmax()!r} is empty.")
    if shared.min(axis=None) == shared.max(axis=None):
        raise ValueError("It is constant. Drop it.")
    return frame


def visible_sample(
    panel: pd.DataFrame, covariates: Mapping[Any, pd.DataFrame], treated: Hashable, start: int
) -> Sample:
    """The only place where the treated outcomes are hidden. No estimator gets anything else."""
    y, column = np.array(panel.to_numpy()), panel.columns.tolist().index(treated)
    y[start:, column] = np.nan
    x = np.empty((*y.shape, len(covariates)))
    for j, frame in enumerate(covariates.values()):
        x[:, :, j] = frame.reindex(panel.index).to_numpy()
    return Sample(y, x, column, start, tuple(panel.columns), tuple(covariates))

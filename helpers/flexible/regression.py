"""What a model of one series needs in order to take regressors, past and future."""

from __future__ import annotations

import copy
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Self, cast

import numpy as np
import pandas as pd

from helpers.core.arrays import Array, Seed
from helpers.core.checks import Data, horizon, with_rows
from helpers.core.estimation import Estimation
from helpers.core.forecast import Forecast
from helpers.core.matching import matched
from helpers.core.model import ResultsType
from helpers.core.timeindex import date_text, labels_from_start
from helpers.flexible.base import StateSpaceModel, StateSpaceResults
from helpers.flexible.system import Equations, System


@dataclass(frozen=True, eq=False)
class Regressors:
    """One row a period, from the data's first on. The rows may go on past the data."""

    names: tuple[Any, ...] = ()
    values: Array | None = None

    @classmethod
    def of(cls, table: Data | None, data: Data, panel: pd.DataFrame) -> Regressors:
        """The user's table, if there is one, beside the data as the user gave them."""
        if table is None:
            return cls()
        if isinstance(table, np.ndarray) and isinstance(data, np.ndarray):  # nothing to match
            is_plain = table.dtype == float and table.ndim in (1, 2) and type(table) is np.ndarray
            if is_plain and table.size and len(table) == len(panel) and np.isfinite(table).all():
                values = table.reshape(len(table), -1).copy()
                return cls(tuple(f"x{i + 1}" for i in range(values.shape[1])), values)
        frame = matched(table, data, "x")
        return cls(tuple(frame.columns), frame.to_numpy())

    def continued(self, panel: pd.DataFrame, table: Data | None, new: int | Data) -> Regressors:
        """With ``table``'s values for the periods after ``panel``: so many, or these new rows."""
        if table is None:
            return self
        if self.values is None:
            raise ValueError("The model has no regressors, so it takes no new ones.")
        later = matched(table, panel, "regressors", new=new, columns=self.names)
        return Regressors(self.names, np.vstack([self.values[: len(panel)], later.to_numpy()]))

    def rows(self, panel: pd.DataFrame, first: int, stop: int, every: bool = True) -> Array:
        """These periods' values. Unless ``every`` one is needed, a gap in y excuses a NaN."""
        if self.values is None:
            return np.zeros((stop - first, 0))
        rows = np.full((stop - first, len(self.names)), np.nan)
        rows[: len(self.values[first:stop])] = self.values[first:stop]
        lacking = np.isnan(rows)
        if not every:
            lacking &= ~np.isnan(panel.to_numpy())
        if lacking.any():
            row, column = np.argwhere(lacking)[0] + (first, 0)
            date = date_text(labels_from_start(panel.index, stop)[row])
            advice = " Pass its later rows as regressors=." * int(
                first > 0 or row >= len(self.values)
            )
            raise ValueError(f"Regressor {self.names[column]!r} has no value for {date}.{advice}")
        return rows


def _one_table(regressors: Data | None, x: Data | None) -> Data | None:
    """The new regressors, under either of their two keywords."""
    if regressors is not None and x is not None:
        raise TypeError("regressors and x are the same argument. Give one.")
    return x if regressors is None else regressors


class RegressionModel(StateSpaceModel[ResultsType]):
    """A model of one series, with any number of regressors."""

    univariate = _is_smooth = True
    _regressors: Regressors

    def _set_data(self, panel: pd.DataFrame) -> None:
        super()._set_data(panel)
        self._X = self._regressors.rows(panel, 0, len(panel), every=False)

    def extended(self, new_rows: Data, regressors: Data | None = None) -> Self:
        """The same model on its data followed by ``new_rows``, which have these ``regressors``."""
        longer = copy.copy(self)
        longer._regressors = self._regressors.continued(self.data, regressors, new_rows)
        return longer._with_data(with_rows(self.data, new_rows))


class RegressionResults(StateSpaceResults):
    """Results whose forecasts, and new rows, may need more values of the regressors.

    Attributes
    ----------
    smoothed_states, auxiliary_residuals : DataFrame
        With the rest of ``StateSpaceResults``.
    """

    def __init__(
        self,
        model: Any,
        values: Array,
        estimation: Estimation | None,
        system: System,
        state_names: Sequence[str],
        regressors: Regressors,
        future: Callable[[Array, int], Equations],  # from the regressors, and their first row
        terms: Array | None = None,
    ) -> None:
        super().__init__(model, values, estimation, system, state_names, terms)
        self._regressors, self._future = regressors, future

    def forecast(
        self, h: Any = 1, regressors: Data | None = None, *, x: Data | None = None, seed: Seed = 0
    ) -> Forecast:
        """The distribution of the periods after the data, with the parameters taken as known.

        Parameters
        ----------
        h : int, str or date
            How many periods, or the last one's date.
        regressors, x : DataFrame, Series or array, optional
            Two names for the regressors' values: the whole table, or only its new rows. Not needed
            if the model's own table goes on far enough.
        seed : int or Generator
            Unused, since the forecast is exact.

        Returns
        -------
        Forecast
        """
        data, steps = self.model.data, horizon(self.model.data.index, h)
        table = self._regressors.continued(data, _one_table(regressors, x), steps)
        X = table.rows(data, len(data), len(data) + steps)
        return self._forecast_with(self._future(X, len(data)), steps)

    def append(
        self, new_rows: Data, regressors: Data | None = None, *, x: Data | None = None
    ) -> Self:
        """Filter on through more data, with no refit.

        Parameters
        ----------
        new_rows : Series or array
            The periods that follow the data.
        regressors, x : DataFrame, Series or array, optional
            As in ``forecast``.

        Returns
        -------
        Results
            On the whole sample, at the same parameters.
        """
        model = self.model.extended(new_rows, _one_table(regressors, x))
        return cast(Self, model.smooth(self.params, estimation=self.estimation))

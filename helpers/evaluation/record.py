"""The forecasts of a backtest, beside what happened."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from helpers.core.arrays import Array
from helpers.core.checks import Data
from helpers.core.forecast import Forecast
from helpers.core.tables import Table
from helpers.evaluation.scores import crps, log_score, rmsfe


class Backtest:
    """What ``backtest`` returns. ``forecasts`` and ``converged`` are labelled by origin.

    All else is indexed by horizon and target, the date forecast, so ``errors.loc[4]`` is a time
    series. It is a Series if the model's forecasts are, and otherwise has a column a variable.

    Parameters
    ----------
    panel : DataFrame
        The data.
    origins : range
        The origins' row numbers.
    horizons : list of int
        The horizons, in rising order.
    forecasts : mapping
        Each origin's ``Forecast``, by its label.
    converged : list of bool
        Whether the fit behind each one converged.

    Attributes
    ----------
    means, outcomes, errors : DataFrame or Series
        The point forecasts, what happened, and the second less the first.
    """

    def __init__(
        self,
        panel: pd.DataFrame,
        origins: range,
        horizons: Sequence[int],
        forecasts: Mapping[Hashable, Forecast],
        converged: Sequence[bool],
    ) -> None:
        labels = panel.index[origins.start : origins.stop].rename("origin")
        self.forecasts = dict(forecasts)
        self.converged = pd.Series(converged, labels, name="converged")
        means = [forecast.mean for forecast in self.forecasts.values()]
        self._is_series = isinstance(means[0], pd.Series)
        self._columns = _forecast_columns(means[0], panel)
        for label, mean in zip(labels, means, strict=True):
            if not _forecast_columns(mean, panel).equals(self._columns):
                raise ValueError(
                    f"The forecast from {label} covers other series than that from {labels[0]}."
                )
        # By position, since a forecast cannot know which of its dates will be holidays.
        beyond = np.full((horizons[-1], len(self._columns)), np.nan)
        values = np.vstack([panel[self._columns].to_numpy(), beyond])
        self._futures = [values[origin + 1 : origin + 1 + horizons[-1]] for origin in origins]
        pairs = [(h, origin) for h in horizons for origin in origins if origin + h < len(panel)]
        steps, starts = np.array(pairs).T
        self._cells = (starts - origins.start, steps - 1)
        self._index = pd.MultiIndex.from_arrays(
            [steps, panel.index[starts + steps]], names=["horizon", "target"]
        )

    def score(self, rule: Callable[[Forecast, Array], Data]) -> pd.DataFrame | pd.Series:
        """Score the forecast from every origin.

        Parameters
        ----------
        rule : callable
            Takes a forecast and an array of outcomes, and returns a value a cell, as ``crps`` does.

        Returns
        -------
        DataFrame or Series
            Indexed by horizon and target.
        """
        scores = []
        for forecast, future in zip(self.forecasts.values(), self._futures, strict=True):
            shape = forecast.mean.shape
            cells = np.asarray(rule(forecast, future.reshape(shape).copy()), dtype=float)
            if cells.shape != shape:
                raise ValueError(f"The rule must return shape {shape}. It gave {cells.shape}.")
            scores.append(cells.reshape(future.shape))
        frame = pd.DataFrame(np.array(scores)[self._cells], self._index, self._columns)
        return frame.iloc[:, 0] if self._is_series else frame

    @cached_property
    def means(self) -> pd.DataFrame | pd.Series:
        """The point forecasts."""
        return self.score(lambda forecast, outcomes: forecast.mean)

    @cached_property
    def outcomes(self) -> pd.DataFrame | pd.Series:
        """What happened."""
        return self.score(lambda forecast, outcomes: outcomes)

    @property
    def errors(self) -> pd.DataFrame | pd.Series:
        """Outcomes less point forecasts."""
        return self.outcomes - self.means

    def summary(self) -> Table:
        """The RMSFE, mean log score and mean CRPS of each variable at each horizon."""
        outcomes = pd.DataFrame(self.outcomes)
        errors, logs, ranked = map(
            pd.DataFrame, (self.errors, self.score(log_score), self.score(crps))
        )
        rows = {}
        for name in self._columns:
            for horizon in self._index.unique("horizon"):
                seen = outcomes[name].loc[horizon].notna()
                error, log, rank = (s[name].loc[horizon][seen] for s in (errors, logs, ranked))
                # A forecast that is NaN must spoil the average, not drop out of it.
                rows[name, horizon] = {
                    "n": int(seen.sum()),
                    "RMSFE": np.nan if error.isna().any() else rmsfe(error),
                    "log score": log.mean(skipna=False),
                    "CRPS": rank.mean(skipna=False),
                }
        frame = pd.DataFrame.from_dict(rows, orient="index").rename_axis(["series", "horizon"])
        notes = ["Higher is better for the log score, and lower for the others."]
        if unconverged := int((~self.converged).sum()):
            notes.append(f"{unconverged} of the origins rest on a fit that did not converge.")
        return Table(frame, f"Forecasts from {self._span()}", tuple(notes))

    def _span(self) -> str:
        origins = self.converged.index.astype(str)
        return f"{len(origins)} origins, {origins[0]} to {origins[-1]}"

    def __repr__(self) -> str:
        return f"<Backtest: {self._span()}>"


def _forecast_columns(mean: pd.DataFrame | pd.Series, panel: pd.DataFrame) -> pd.Index:
    """The columns of the data that a forecast is about."""
    names = pd.Index([mean.name]) if isinstance(mean, pd.Series) else mean.columns
    if len(names) == panel.shape[1] == 1:
        return panel.columns
    if unknown := [name for name in names if name not in panel.columns]:
        raise ValueError(
            f"The forecast is of {unknown[0]!r}, which is not a column of the data. "
            "Keep the column names in what you give the model."
        )
    return names

"""Results of the dynamic factor model: factors, nowcasts and news."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from helpers.core.arrays import Array, Seed
from helpers.core.checks import Data, as_numbers
from helpers.core.estimation import Estimation
from helpers.core.forecast import Forecast, NormalMixtureForecast
from helpers.core.inference import normal_bounds
from helpers.core.pca import factor_names
from helpers.core.results import Results
from helpers.core.stationary import companion, largest_root, stack_lags
from helpers.core.timeindex import date_text, in_time_order, labels_from_start, position_of
from helpers.flexible.factor.news import News, precision_times_data
from helpers.flexible.factor.parameters import FactorParameters, FactorSmooth, common_component

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from helpers.flexible.factor.model import DynamicFactor


@dataclass(frozen=True, kw_only=True)
class FactorEstimation(Estimation):
    """Adds EM's log-likelihoods, or the principal components if they are the estimate."""

    trace: Array
    components: Array | None


def _extended(y: Array, rows: int) -> Array:
    return np.pad(y, ((0, rows - len(y)), (0, 0)), constant_values=np.nan)


class DynamicFactorResults(Results):
    """Factors, loadings and the common component. There are no standard errors."""

    model: DynamicFactor

    @cached_property
    def _parameters(self) -> FactorParameters:
        return self.model._unpack(self._values)

    @cached_property
    def _smooth(self) -> FactorSmooth:
        return self.model._form.smooth(self._parameters)

    @property
    def _components(self) -> Array | None:
        """The principal components, if they are the estimate. Appended rows are projected."""
        if not isinstance(self.estimation, FactorEstimation) or self.estimation.components is None:
            return None
        (mean, Lambda, *_), known = self._parameters, self.estimation.components
        y, weights = self.model._y, self.model._weights
        scale, usable = np.nanstd(y[: len(known)], axis=0), np.count_nonzero(weights, axis=1) == 1
        design, later = Lambda * (weights[:, 0] / scale)[:, None], []
        for row in (y[len(known) :] - mean) / scale:
            seen = usable & ~np.isnan(row)
            later.append(np.linalg.lstsq(design[seen], row[seen])[0])
        return np.vstack([known, *later])

    @property
    def _lagged(self) -> Array:
        if (components := self._components) is None:
            return self._smooth.lagged
        return stack_lags(components, self.model._weights.shape[1])

    def _by_factor(self, values: Array, index: pd.Index | None = None) -> pd.DataFrame:
        index = self.model.data.index if index is None else index
        return pd.DataFrame(values, index, factor_names(self.model.factors), copy=True)

    @property
    def factors(self) -> pd.DataFrame:
        """The factors given all the data; after ``method="pca"``, the principal components."""
        return self._by_factor(self._lagged[:, 0])

    @property
    def filtered_factors(self) -> pd.DataFrame:
        """The factors given the data so far, at parameters that saw the whole sample.

        They are therefore not real-time estimates: refit in a backtest.
        """
        return self._by_factor(self._smooth.filtered)

    @property
    def smoothed_variances(self) -> pd.DataFrame:
        """The variance of each factor given all the data."""
        return self._by_factor(self._smooth.variances).clip(lower=0.0)

    @property
    def loadings(self) -> pd.DataFrame:
        """Λ, in the data's units."""
        return self._by_factor(self._parameters.Lambda, self.model.data.columns)

    @property
    def common_component(self) -> pd.DataFrame:
        """What the factors explain, with the mean added back."""
        return self.model._labelled(
            common_component(self._parameters, self.model._weights, self._lagged)
        )

    @property
    def interpolated(self) -> pd.DataFrame:
        """The data, with each missing cell's smoothed mean, idiosyncratic part included."""
        return self.model._labelled(self._smooth.completed)

    @property
    def state_lengths(self) -> pd.Series:
        """The length of the state in each period, in the model's ``form``."""
        return pd.Series(self._smooth.state_lengths, self.model.data.index, name="state length")

    @property
    def loglike_trace(self) -> pd.Series:
        """The log-likelihood at each point that EM accepted. Empty for the other methods."""
        trace = self.estimation.trace if isinstance(self.estimation, FactorEstimation) else None
        return pd.Series(trace, dtype=float, name="loglike")

    @property
    def boundary(self) -> list[str]:
        _, _, A, _, Phi, R = self._parameters
        names, found = self.model.data.columns, super().boundary
        for name in names[1e-5 * self.model.data.var().to_numpy() > R]:
            found.append(f"sigma2[{name}] is at its boundary, near zero.")
        for name in names[np.abs(Phi if Phi.ndim == 1 else Phi.diagonal()) > 0.999]:
            found.append(f"The idiosyncratic term of {name} is near a unit root.")
        if (root := largest_root(companion(A))) > 0.995:
            found.append(f"The factors are near a unit root ({root:.4f}).")
        return found

    def _residuals(self) -> tuple[Array, Array]:
        return self._smooth.errors, self._smooth.errors / np.sqrt(self._smooth.error_variances)

    def _forecast(self, h: int, seed: Seed) -> Forecast:
        mean, variance, sampler = self.model._form.forecast(self._parameters, h)
        return NormalMixtureForecast(self._history, mean[None], variance[None], sampler)

    def _smooth_other(self, y: Array, parameters: FactorParameters) -> FactorSmooth:
        return self.model._form_for(y, self.model.form).smooth(parameters)

    def _cell(self, target: Hashable, date: object, index: pd.Index) -> tuple[int, int]:
        if target not in self.model.data.columns:
            raise ValueError(f"The target {target!r} is not a column of the data.")
        row = len(index) - 1 if date is None else position_of(index, date)
        return row, self.model.data.columns.get_loc(target)

    def _regression(self, y: Array, cell: tuple[int, int]) -> tuple[Array, float]:
        """Each observed cell's weight in the estimate of ``cell``, and the variance that is left.

        Both are read from that cell's column of the precision matrix, in one smoothing pass.
        """
        unit = np.where(np.isnan(y), np.nan, 0.0)
        unit[cell] = 1.0
        if not np.isnan(y[cell]):
            return np.nan_to_num(unit), 0.0
        centred = self._parameters._replace(mean=np.zeros(y.shape[1]))
        column = precision_times_data(
            centred, self.model._weights, self._smooth_other(unit, centred)
        )
        return np.where(np.isnan(y), 0.0, -column / column[cell]), 1 / column[cell]

    def nowcast(self, target: Hashable, date: object = None, data: Data | None = None) -> pd.Series:
        """The ``mean`` and ``std`` of one cell, by default in the last row.

        The date may be in the sample or after it. ``data`` is another vintage of the panel, to be
        read at these parameters.
        """
        panel = self.model.data if data is None else self._vintage(data)
        cell = self._cell(target, date, panel.index)
        y = _extended(panel.to_numpy(), max(len(panel), cell[0] + 1))
        mean = self._smooth_other(y, self._parameters).completed[cell]
        return pd.Series({"mean": mean, "std": np.sqrt(self._regression(y, cell)[1])}, name=target)

    def _vintage(self, data: Data) -> pd.DataFrame:
        """A whole panel, on this model's columns and starting on its first date."""
        panel, own = as_numbers(data), self.model.data
        if not isinstance(data, pd.DataFrame) and panel.shape[1] == own.shape[1]:
            panel = pd.DataFrame(
                panel.to_numpy(), labels_from_start(own.index, len(panel)), own.columns
            )
        if odd := own.columns.symmetric_difference(panel.columns, sort=False).tolist():
            raise ValueError(f"The two vintages differ in these columns: {odd}.")
        panel, shared = in_time_order(panel[own.columns]), min(len(panel), len(own))
        if not panel.index[:shared].equals(own.index[:shared]):
            raise ValueError(
                f"Give the whole panel, on the same dates: this one starts at {panel.index[0]} "
                f"and the model's at {own.index[0]}."
            )
        return panel

    def news(self, new_data: Data, target: Hashable, date: object = None) -> News:
        """Split the change in the estimate of one cell among the releases in a later vintage.

        ``new_data`` is the whole panel as it now stands. ``date`` is by default its last row.
        The parameters stay as they are.
        """
        panel = self._vintage(new_data)
        cell = self._cell(target, date, panel.index)
        rows = max(len(panel), len(self.model.data), cell[0] + 1)
        old, new = _extended(self.model._y, rows), _extended(panel.to_numpy(), rows)
        revised = np.where(np.isnan(old), np.nan, new)
        before, expected, after = (
            self._smooth_other(y, self._parameters).completed for y in (old, revised, new)
        )
        released, index = (
            np.nonzero(np.isnan(old) & ~np.isnan(new)),
            labels_from_start(panel.index, rows),
        )
        labels = [index[released[0]], panel.columns[released[1]]]
        table = pd.DataFrame(
            {"expected": expected[released], "actual": new[released]},
            pd.MultiIndex.from_arrays(labels, names=["date", "series"]),
        )
        table["news"] = table["actual"] - table["expected"]
        table["weight"] = self._regression(new, cell)[0][released]
        table["impact"] = table["news"] * table["weight"]
        name = f"{target} in {date_text(index[cell[0]])}"
        return News(name, before[cell], after[cell], expected[cell] - before[cell], table)

    def plot(self) -> Figure:
        """The factors, with 90% bands unless they are principal components."""
        from helpers.display.figures import series_panels

        smoothed = self._components is None
        bounds = normal_bounds(self.factors, self.smoothed_variances) if smoothed else None
        return series_panels(self.factors, "Factors", "standard deviations", bounds=bounds)

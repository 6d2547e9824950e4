"""Results of the dynamic factor model: factors, nowcasts and news."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from helpers.core.arrays import Array, Seed
from helpers.core.checks import Data, as_vintage, parameter_vector
from helpers.core.estimation import Estimation
from helpers.core.factor_results import FactorResults
from helpers.core.forecast import Forecast, NormalMixtureForecast
from helpers.core.inference import normal_bounds
from helpers.core.pca import factor_names
from helpers.core.responses import ResponseResults, orthogonal_responses
from helpers.core.stationary import companion, largest_root, stack_lags
from helpers.core.timeindex import date_text, labels_from_start, position_of
from helpers.flexible.aggregation import zigzags
from helpers.flexible.factor.inference import FactorMaximum, FromComponents
from helpers.flexible.factor.layout import FactorLayout, Form
from helpers.flexible.factor.news import News, precision_times_data
from helpers.flexible.factor.parameters import FactorParameters, FactorSmooth, common_component
from helpers.flexible.factor.rotation import rotated_if_allowed

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _extended(y: Array, rows: int) -> Array:
    return np.pad(y, ((0, rows - len(y)), (0, 0)), constant_values=np.nan)


def vanishing_note(name: Hashable) -> str:
    """What to say of a series that the factors fit exactly."""
    return (
        f"sigma2[{name}] is at its boundary, near zero: the model fits that series exactly. "
        "Try restarts=5, fewer factors, or dropping series that nearly repeat it."
    )


class DynamicFactorResults(FactorResults, ResponseResults):
    """A dynamic factor model at one set of parameters.

    Besides what all results have, it offers ``nowcast``, ``news``, ``impulse_responses``,
    ``variance_decomposition`` and ``bootstrap``. Factors and series both respond to the factors'
    shocks; an aggregated series responds as it is published.

    Attributes
    ----------
    factors, filtered_factors, smoothed_variances : DataFrame
        The factors given all the data and given the data so far, and the former's error variance.
        After ``method="pca"``, ``factors`` are the principal components.
    loadings : DataFrame
        Λ, in the data's units.
    common_component : DataFrame
        What the factors explain, with the mean added back.
    interpolated : DataFrame
        The data, with each missing cell's smoothed mean.
    state_lengths, loglike_trace : Series
        The state's length in each period, and the log-likelihood along EM's path.
    """

    _most_parameters_with_errors = 150  # each costs two passes of the smoother

    def __init__(
        self,
        model: Any,
        values: Array,
        estimation: Estimation | None,
        layout: FactorLayout,
        form: Form,
        model_for: Callable[[pd.DataFrame], Any],
    ) -> None:
        self._parameters = layout.unpack(values)
        super().__init__(model, values, estimation, form.loglike_terms(self._parameters))
        self._layout, self._form, self._model_for = layout, form, model_for

    @cached_property
    def _smooth(self) -> FactorSmooth:
        return self._form.smooth(self._parameters)

    @property
    def _components(self) -> Array | None:
        """The principal components, if they are the estimate. Appended rows are projected."""
        if not isinstance(self.estimation, FromComponents):
            return None
        (mean, Lambda, *_), known = self._parameters, self.estimation.components
        y, weights = self._y, self._layout.weights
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
        return stack_lags(components, self._layout.weights.shape[1])

    def _smoothed_means(self) -> Array:
        return self._lagged[:, 0]

    def _filtered_means(self) -> Array:
        return self._smooth.filtered

    def _smoothed_diagonals(self) -> Array:
        return self._smooth.variances

    def _common(self) -> Array:
        return common_component(self._parameters, self._layout.weights, self._lagged)

    @property
    def loadings(self) -> pd.DataFrame:
        """Λ, in the data's units."""
        return self._by_factor(self._parameters.Lambda, self.model.data.columns)

    @property
    def interpolated(self) -> pd.DataFrame:
        """The data, with each missing cell's smoothed mean, idiosyncratic part included."""
        return self._labelled(self._smooth.completed)

    @property
    def state_lengths(self) -> pd.Series:
        """The length of the state in each period, in the model's ``form``."""
        return pd.Series(self._smooth.state_lengths, self.model.data.index, name="state length")

    @property
    def loglike_trace(self) -> pd.Series:
        """The log-likelihood at each point that EM accepted. Empty for the other methods."""
        trace = self.estimation.trace if isinstance(self.estimation, FactorMaximum) else None
        return pd.Series(trace, dtype=float, name="loglike")

    @property
    def boundary(self) -> list[str]:
        _, _, A, _, Phi, R = self._parameters
        names, found = self.model.data.columns, super().boundary
        for name in names[1e-5 * self.model.data.var().to_numpy() > R]:
            found += [vanishing_note(name)] * (vanishing_note(name) not in found)
        for name in names[np.abs(Phi) > 0.999] if Phi.ndim == 1 else ():
            found.append(f"The idiosyncratic term of {name} is near a unit root: difference it.")
        if Phi.ndim == 2 and largest_root(Phi) > 0.999:
            found.append("The idiosyncratic VAR is near a unit root: consider growth rates.")
        if (root := largest_root(companion(A))) > 0.995:
            found.append(f"The factors are near a unit root ({root:.4f}): consider growth rates.")
        if self.model.data.isna().mean().max() > 0.4:
            found += [
                f"The interpolated {name} zigzags (autocorrelation {value:.2f}), which its own "
                "figures cannot show. Use common_component, or idiosyncratic='white'."
                for name, value in zigzags(self.model.data, self.interpolated).items()
            ]
        return found

    def _why_no_std_errors(self, estimation: Estimation) -> str:
        return f"{super()._why_no_std_errors(estimation)} Use method='em'."

    def _response_names(self) -> tuple[Sequence[Hashable], Sequence[Hashable]]:
        names = factor_names(self._layout.factors)
        return [*names, *self.model.data.columns], names

    def _response_paths(self, params: pd.Series, horizon: int) -> Array:
        values = parameter_vector(params, self._layout.names)
        parameters, weights = self._layout.unpack(values), self._layout.weights
        factors = orthogonal_responses(parameters.A, parameters.Q, horizon)
        lagged = stack_lags(factors.reshape(len(factors), -1), weights.shape[1])
        lagged = lagged.reshape(len(factors), -1, len(parameters.Q))
        return np.hstack([factors, parameters.lag_loadings(weights, weights.shape[1]) @ lagged])

    def _idiosyncratic_variances(self, horizon: int) -> Array:
        Phi, R = self._parameters.Phi, self._parameters.R
        if Phi.ndim == 1:
            steps = R * Phi ** (2 * np.arange(horizon)[:, None])
        else:
            steps = (orthogonal_responses(Phi, np.diag(R), horizon - 1) ** 2).sum(axis=2)
        return np.pad(steps.cumsum(axis=0), ((0, 0), (self._layout.factors, 0)))

    def _refit(self, sample: pd.DataFrame, held: dict[str, float]) -> pd.Series | None:
        """Each factor takes the sign of ours: the rule is fragile if its loadings sum to little."""
        fit = self._model_for(sample).fit(start=self.params, fixed=held)
        if not fit.converged:
            return None
        agreement = (fit.loadings * self.loadings).div(sample.var(), axis=0).sum()
        drawn, signs = (
            self._layout.unpack(fit.params.to_numpy()),
            np.where(agreement < 0, -1.0, 1.0),
        )
        drawn = rotated_if_allowed(drawn, np.diag(signs), fit.estimation.em.free) or drawn
        return pd.Series(self._layout.pack(drawn), self.params.index)

    def _residuals(self) -> tuple[Array, Array]:
        return self._smooth.errors, self._smooth.errors / np.sqrt(self._smooth.error_variances)

    def _forecast(self, h: int, seed: Seed) -> Forecast:
        mean, variance, sampler = self._form.forecast(self._parameters, h)
        return NormalMixtureForecast(self._history, mean[None], variance[None], sampler)

    def _smooth_other(self, y: Array, parameters: FactorParameters) -> FactorSmooth:
        return self._layout.form(y, self.model.form).smooth(parameters)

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
            centred, self._layout.weights, self._smooth_other(unit, centred)
        )
        return np.where(np.isnan(y), 0.0, -column / column[cell]), 1 / column[cell]

    def nowcast(self, target: Hashable, date: object = None, data: Data | None = None) -> pd.Series:
        """The estimate of one cell, with the parameters taken as known.

        Parameters
        ----------
        target : str
            The cell's column.
        date : date, optional
            Its row, in the sample or after it. By default, the last.
        data : DataFrame, optional
            Another vintage of the panel, to be read at these parameters.

        Returns
        -------
        Series
            Its ``mean`` and ``std``.
        """
        panel = self.model.data if data is None else self._vintage(data)
        cell = self._cell(target, date, panel.index)
        y = _extended(panel.to_numpy(), max(len(panel), cell[0] + 1))
        mean = self._smooth_other(y, self._parameters).completed[cell]
        return pd.Series({"mean": mean, "std": np.sqrt(self._regression(y, cell)[1])}, name=target)

    def _vintage(self, data: Data) -> pd.DataFrame:
        """A whole panel, on this model's columns and starting on its first date."""
        own, given = self.model.data, len(pd.DataFrame(data))
        panel = as_vintage(data, own)
        rows = np.flatnonzero(panel.notna().any(axis=1))
        if not len(rows) or (given < len(own) and rows[0] > own.notna().any(axis=1).argmax()):
            raise ValueError(
                f"Give the whole panel, from {date_text(own.index[0])} on, not only its new rows."
            )
        # An earlier vintage keeps its own last row.
        return panel if given >= len(own) else panel.iloc[: max(given, rows[-1] + 1)]

    def news(self, new_data: Data, target: Hashable, date: object = None) -> News:
        """Split the change in the estimate of one cell among the releases in a later vintage.

        The parameters stay as they are.

        Parameters
        ----------
        new_data : DataFrame
            The whole panel as it now stands, with any revisions.
        target : str
            The cell's column.
        date : date, optional
            Its row. By default, the last of ``new_data``.

        Returns
        -------
        News
        """
        panel = self._vintage(new_data)
        cell = self._cell(target, date, panel.index)
        rows = max(len(panel), len(self.model.data), cell[0] + 1)
        old, new = _extended(self._y, rows), _extended(panel.to_numpy(), rows)
        revised = np.where(np.isnan(old), np.nan, new)
        before, expected, after = (
            self._smooth_other(y, self._parameters).completed for y in (old, revised, new)
        )
        index = labels_from_start(panel.index, rows)

        def impacts(mask: Array, vintage: Array, **columns: Array) -> pd.DataFrame:
            """The last of the columns is the surprise, which has its weight in ``vintage``."""
            at = np.nonzero(mask)
            labels = pd.MultiIndex.from_arrays(
                [index[at[0]], panel.columns[at[1]]], names=["date", "series"]
            )
            table = pd.DataFrame({name: cells[at] for name, cells in columns.items()}, labels)
            weight = self._regression(vintage, cell)[0][at] if mask.any() else 0.0
            return table.assign(weight=weight, impact=weight * table.iloc[:, -1])

        is_new, is_changed = np.isnan(old) & ~np.isnan(new), ~np.isnan(old) & (old != new)
        return News(
            f"{target} in {date_text(index[cell[0]])}",
            before[cell],
            after[cell],
            expected[cell] - before[cell],
            impacts(is_new, new, expected=expected, actual=new, news=new - expected),
            impacts(is_changed, old, previous=old, revised=new, change=expected - old),
        )

    def plot(self) -> Figure:
        """The factors, with 90% bands unless they are principal components."""
        from helpers.display.figures import series_panels

        smoothed = self._components is None
        bounds = normal_bounds(self.factors, self.smoothed_variances) if smoothed else None
        return series_panels(self.factors, "Factors", "standard deviations", bounds=bounds)

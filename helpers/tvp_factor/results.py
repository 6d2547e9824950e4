"""Results of the two-step estimator."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from helpers.core.arrays import Array, Seed
from helpers.core.estimation import Estimation
from helpers.core.forecast import NormalMixtureForecast
from helpers.core.inference import normal_bounds
from helpers.core.results import Results
from helpers.core.stationary import companion, largest_root, normal_draws
from helpers.tvp_factor import drift, factors, two_step
from helpers.tvp_factor.forecasting import factor_moments, scattered, simulate_paths, stacked_roots
from helpers.tvp_factor.labels import labelled

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from helpers.tvp_factor.model import TVPFactor


class TVPFactorResults(Results):
    """Paths of the factors and of every parameter: smoothed, or filtered if the model is online.

    ``params`` holds the settings, and ``loglike`` sums the one-step predictive log densities.
    """

    model: TVPFactor

    def __init__(self, model: TVPFactor, values: Array, estimation: Estimation | None) -> None:
        super().__init__(model, values, estimation)
        self._forward, self._discounts = model._forward(values), model._discounts(values)

    @property
    def _free_parameters(self) -> int:
        return 0  # predictive densities have already paid for what the filters learned

    @cached_property
    def _paths(self) -> factors.Paths:
        if self.model.online:
            return self._forward.paths()
        return two_step.smoothed_paths(self.model._problem, self._discounts, *self._forward[:2])

    @cached_property
    def _states(self) -> factors.States:
        problem = self.model._problem
        if self.model.online:
            return self._forward.states
        return factors.filter_states(problem.x, self._paths, problem.initial_states)

    @cached_property
    def _factors(self) -> Array:
        if self.model.online:
            return self._states.mean[1:, : self.model.factors]
        return factors.smoothed_means(self._states, self._paths)

    @property
    def factors(self) -> pd.DataFrame:
        """The factors, on the scale of principal components with unit variance."""
        return labelled(self.model, "factors", self._factors)

    @property
    def filtered_factors(self) -> pd.DataFrame:
        """The factors given the data so far, at parameters that saw the whole sample.

        Even online, the scaling and the components' weights come from the whole of the first
        sample. Only appended rows are then real-time estimates.
        """
        return labelled(self.model, "factors", self._states.mean[1:, : self.model.factors])

    @property
    def smoothed_variances(self) -> pd.DataFrame:
        """The variance of the error in ``factors``, with the parameters taken as known."""
        k, online = self.model.factors, self.model.online
        P = self._states.P[1:] if online else factors.smoothed_variances(self._states, self._paths)
        return labelled(self.model, "factors", np.einsum("taa->ta", P)[:, :k].clip(min=0))

    @property
    def loadings(self) -> pd.DataFrame:
        """λ_t in the data's units. ``loadings["f1"]`` has one column a series."""
        return labelled(self.model, "loadings", self._paths.loadings)

    @property
    def loading_errors(self) -> pd.DataFrame:
        """The standard deviation of each loading, with the components taken as the factors."""
        filtered = self._forward.loadings
        variances = np.einsum("tiaa->tia", filtered.P)
        if not self.model.online:
            variances = drift.smoothed_coefficient_variances(filtered)
        return labelled(self.model, "loadings", np.sqrt(variances[1:].clip(min=0)))

    @property
    def variances(self) -> pd.DataFrame:
        """The diagonal of V_t: each series' idiosyncratic variance, in the data's units."""
        return labelled(self.model, "variances", self._paths.V)

    @property
    def factor_variances(self) -> pd.DataFrame:
        """The diagonal of Q_t: the variance of each factor's shock."""
        return labelled(self.model, "factor_variances", np.einsum("taa->ta", self._paths.Q))

    @property
    def coefficients(self) -> pd.DataFrame:
        """B_t. The column ``ar2[f1,f3]`` is the effect on f1 of f3 two periods before."""
        return labelled(self.model, "coefficients", self._paths.B)

    @property
    def common_component(self) -> pd.DataFrame:
        """λ_t f_t, with the mean added back."""
        common = np.einsum("tia,ta->ti", self._paths.loadings, self._factors)
        return labelled(self.model, "common_component", common)

    @property
    def boundary(self) -> list[str]:
        found = []
        if (root := largest_root(companion(self._forward.paths().B[-1]))) > 0.995:
            found.append(f"The last VAR is near or past a unit root ({root:.4f}).")
        for name in self.model.data.columns[self._forward.loadings.variance[-1] < 1e-5]:
            found.append(f"The last idiosyncratic variance of {name} is near zero.")
        return found

    def _residuals(self) -> tuple[Array, Array]:
        prediction = self.model._one_step(self._values)
        errors = self.model._problem.x - prediction.cell_means
        return errors * self.model._scale, errors / np.sqrt(prediction.cell_variances)

    def _future_shocks(self, h: int) -> Array:
        """Q_T, and what not knowing B adds in each future period, along the expected path."""
        var, k = self._forward.var, self.model.factors
        A, z = companion(self._forward.paths().B[-1]), self.model._problem.lagged[-1]
        z = np.where(np.isnan(z), self._states.mean[-1], z)
        P, shocks = var.P[-1, 0].reshape(k, len(z), k, len(z)), []
        for growth in _growth(self._discounts.var_forgetting, h):
            shocks.append(var.variance[-1] + growth * np.einsum("c,acbd,d->ab", z, P, z))
            z = A @ z
        return np.array(shocks)

    def _forecast(self, h: int, seed: Seed) -> NormalMixtureForecast:
        model, mu = self.model, self._discounts.forgetting
        loadings, V, B, _ = (path[-1] for path in self._forward.paths())
        last, P = (path[-1] for path in self._states)
        doubt, Q = self._forward.loadings.P[-1], self._future_shocks(h)
        slopes = np.broadcast_to(B, (h, 1, *B.shape))
        mean, variance = (z[:, 0] for z in factor_moments(last[None], P[None], slopes, Q[:, None]))
        growth = _growth(mu, h)[:, :, None, None]
        ahead = two_step.Prediction.of(
            np.broadcast_to(loadings, (h, *loadings.shape)), growth * doubt, V, mean, variance
        )

        def sampler(n: int, rng: np.random.Generator) -> Array:
            roots = np.sqrt(np.diff(growth, axis=0, prepend=0)) * stacked_roots(doubt)
            steps = scattered(np.broadcast_to(roots[:, None], (h, n, *doubt.shape)), rng)
            rest = (
                np.broadcast_to(z, (h, n, *z.shape[2:]))
                for z in (V[None, None], slopes, Q[:, None])
            )
            paths = [loadings + steps.cumsum(axis=0), *rest]
            sample = simulate_paths(last + normal_draws(P, n, rng), paths, rng)
            return np.asarray(model._mean + model._scale * sample.swapaxes(0, 1))

        means = model._mean + model._scale * ahead.cell_means
        variances = model._scale**2 * ahead.cell_variances
        return NormalMixtureForecast(self._history, means[None], variances[None], sampler)

    def plot(self) -> Figure:
        """The factors, with 90% bands."""
        from helpers.display.figures import series_panels

        bounds = normal_bounds(self.factors, self.smoothed_variances)
        return series_panels(self.factors, "Factors", "standard deviations", bounds=bounds)


def _growth(mu: Array | float, h: int) -> Array:
    """P_{T+j|T} / P_{T|T} for j = 1 to h, if every future step has the variance (5) of the next."""
    return np.asarray(1 + np.multiply.outer(np.arange(1, h + 1), 1 / mu - 1))

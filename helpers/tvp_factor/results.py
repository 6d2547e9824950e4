"""Results of the two-step estimator."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from helpers.core.arrays import Array, Seed
from helpers.core.estimation import Estimation
from helpers.core.factor_results import FactorResults
from helpers.core.forecast import NormalMixtureForecast
from helpers.core.stationary import companion, largest_root, normal_draws
from helpers.tvp_factor import drift, factors, two_step
from helpers.tvp_factor.forecasting import factor_moments, scattered, simulate_paths, stacked_roots
from helpers.tvp_factor.labels import Units
from helpers.tvp_factor.settings import Discounts


@dataclass(frozen=True)
class Filtered:
    """One run of the three filters, with what went in. Every result is made from this."""

    problem: two_step.Problem
    units: Units
    discounts: Discounts
    forward: two_step.Forward

    def one_step(self) -> two_step.Prediction:
        """Each row's prediction from the filters of the period before."""
        return two_step.one_step(self.forward, self.discounts.forgetting)

    def loglike_terms(self) -> Array:
        """Each row's log density under that prediction, in the data's units."""
        x = self.problem.x
        return np.asarray(
            self.one_step().log_densities(x) - ~np.isnan(x) @ np.log(self.units.scale)
        )

    def paths(self, online: bool) -> factors.Paths:
        """The parameters in each period: filtered if ``online``, and otherwise smoothed."""
        if online:
            return self.forward.paths()
        return two_step.smoothed_paths(self.problem, self.discounts, *self.forward[:2])


class TVPFactorResults(FactorResults):
    """Paths of the factors and of every parameter: smoothed, or filtered if the model is online.

    All of them are in-sample, even ``filtered_factors``, ``residuals`` and ``loglike``: the scaling
    and the principal components saw the whole sample. Only ``forecast``, and the rows appended to
    an online fit, are what could have been known at the time. Otherwise refit in a backtest.

    Attributes
    ----------
    params : Series
        The discount factors, and after iterating the number of ``rounds``.
    loglike : float
        The sum of the one-step log densities.
    factors, filtered_factors, smoothed_variances : DataFrame
        On the scale of principal components with unit variance.
    loadings, loading_errors : DataFrame
        λ_t and its standard deviation, by factor and then series.
    variances, factor_variances : DataFrame
        The diagonals of V_t and Q_t.
    coefficients : DataFrame
        B_t.
    common_component : DataFrame
        λ_t f_t, with the mean added back.
    """

    def __init__(
        self,
        model: Any,
        values: Array,
        estimation: Estimation | None,
        filtered: Filtered | None = None,
    ) -> None:
        self._run = run = filtered or model.filter(pd.Series(values, model.param_names))
        self._forward, self._units = run.forward, run.units
        super().__init__(model, values, estimation, run.loglike_terms())

    @cached_property
    def _paths(self) -> factors.Paths:
        return self._run.paths(self.model.online)

    @cached_property
    def _states(self) -> factors.States:
        problem = self._run.problem
        if self.model.online:
            return self._forward.states
        return factors.filter_states(problem.x, self._paths, problem.initial_states)

    @cached_property
    def _factors(self) -> Array:
        if self.model.online:
            return self._states.mean[1:, : self.model.factors]
        return factors.smoothed_means(self._states, self._paths)

    def _smoothed_means(self) -> Array:
        return self._factors

    def _filtered_means(self) -> Array:
        return self._states.mean[1:]

    def _smoothed_diagonals(self) -> Array:
        online = self.model.online
        P = self._states.P[1:] if online else factors.smoothed_variances(self._states, self._paths)
        return np.asarray(np.einsum("taa->ta", P))

    def _common(self) -> Array:
        return self._units.restored(np.einsum("tia,ta->ti", self._paths.loadings, self._factors))

    @property
    def loadings(self) -> pd.DataFrame:
        """λ_t in the data's units. ``loadings["f1"]`` has one column a series."""
        return self._units.labelled("loadings", self._paths.loadings)

    @property
    def loading_errors(self) -> pd.DataFrame:
        """The standard deviation of each loading, with the components taken as the factors."""
        filtered = self._forward.loadings
        variances = np.einsum("tiaa->tia", filtered.P)
        if not self.model.online:
            variances = drift.smoothed_coefficient_variances(filtered)
        return self._units.labelled("loadings", np.sqrt(variances[1:].clip(min=0)))

    @property
    def variances(self) -> pd.DataFrame:
        """The diagonal of V_t: each series' idiosyncratic variance, in the data's units."""
        return self._units.labelled("variances", self._paths.V)

    @property
    def factor_variances(self) -> pd.DataFrame:
        """The diagonal of Q_t: the variance of each factor's shock."""
        return self._units.labelled("factor_variances", np.einsum("taa->ta", self._paths.Q))

    @property
    def coefficients(self) -> pd.DataFrame:
        """B_t. The column ``ar2[f1,f3]`` is the effect on f1 of f3 two periods before."""
        return self._units.labelled("coefficients", self._paths.B)

    @property
    def boundary(self) -> list[str]:
        """A sentence for each way in which the last period's estimates are degenerate."""
        found = []
        if (root := largest_root(companion(self._forward.paths().B[-1]))) > 0.995:
            found.append(
                f"The last VAR is near or past a unit root ({root:.4f}), so forecasts may explode. "
                "Model the changes of trending series, or raise var_forgetting."
            )
        for name in self.model.data.columns[self._forward.loadings.variance[-1] < 1e-5]:
            found.append(
                f"The last idiosyncratic variance of {name} is near zero, so the factors copy it. "
                "Use fewer factors, raise decay, or check whether it trends or has stopped moving."
            )
        return found

    def _why_no_std_errors(self, estimation: Estimation) -> str:
        return (
            "No standard errors or tests: these are settings, not estimates. The log-likelihood "
            "is in-sample, since the scaling and the components saw the whole sample."
        )

    def _residuals(self) -> tuple[Array, Array]:
        prediction = self._run.one_step()
        errors = self._run.problem.x - prediction.cell_means
        return errors * self._units.scale, errors / np.sqrt(prediction.cell_variances)

    def _future_shocks(self, h: int) -> Array:
        """Q_T, and what not knowing B adds in each future period, along the expected path."""
        var, k = self._forward.var, self.model.factors
        A, z = companion(self._forward.paths().B[-1]), self._run.problem.lagged[-1]
        z = np.where(np.isnan(z), self._states.mean[-1], z)
        P, shocks = var.P[-1, 0].reshape(k, len(z), k, len(z)), []
        for growth in _growth(self._run.discounts.var_forgetting, h):
            shocks.append(var.variance[-1] + growth * np.einsum("c,acbd,d->ab", z, P, z))
            z = A @ z
        return np.array(shocks)

    def _forecast(self, h: int, seed: Seed) -> NormalMixtureForecast:
        loadings, V, B, _ = (path[-1] for path in self._forward.paths())
        last, P = (path[-1] for path in self._states)
        doubt, Q = self._forward.loadings.P[-1], self._future_shocks(h)
        slopes = np.broadcast_to(B, (h, 1, *B.shape))
        mean, variance = (z[:, 0] for z in factor_moments(last[None], P[None], slopes, Q[:, None]))
        growth = _growth(self._run.discounts.forgetting, h)[:, :, None, None]
        ahead = two_step.Prediction.of(
            np.broadcast_to(loadings, (h, *loadings.shape)), growth * doubt, V, mean, variance
        )
        sampler = partial(_future_paths, last, P, loadings, doubt, growth, V, B, Q)
        return self._units.forecast(ahead.cell_means[None], ahead.cell_variances[None], sampler)


def _future_paths(
    last: Array,
    P: Array,
    loadings: Array,
    doubt: Array,
    growth: Array,
    V: Array,
    B: Array,
    Q: Array,
    n: int,
    rng: np.random.Generator,
) -> Array:
    """n paths of x from the state N(last, P), while the loadings' variance ``doubt`` grows."""
    h, roots = len(Q), np.sqrt(np.diff(growth, axis=0, prepend=0)) * stacked_roots(doubt)
    steps = scattered(np.broadcast_to(roots[:, None], (h, n, *doubt.shape)), rng)
    rest = (
        np.broadcast_to(z, (h, n, *z.shape[2:])) for z in (V[None, None], B[None, None], Q[:, None])
    )
    paths = [loadings + steps.cumsum(axis=0), *rest]
    return simulate_paths(last + normal_draws(P, n, rng), paths, rng).swapaxes(0, 1)


def _growth(mu: Array | float, h: int) -> Array:
    """P_{T+j|T} / P_{T|T} for j = 1 to h, if every future step has the variance (5) of the next."""
    return np.asarray(1 + np.multiply.outer(np.arange(1, h + 1), 1 / mu - 1))

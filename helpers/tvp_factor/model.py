"""The factor model of Korobilis and Schumacher (2014), with labels."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from numbers import Real
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from helpers.core.arrays import Array, Seed
from helpers.core.checks import Data, as_panel, one_of, require_rows, whole_number
from helpers.core.errors import ParameterError, warn_not_converged
from helpers.core.estimation import Estimation
from helpers.core.model import Model
from helpers.core.pca import principal_components, require_factors
from helpers.tvp_factor import two_step
from helpers.tvp_factor.forecasting import simulate_paths
from helpers.tvp_factor.gibbs import gibbs
from helpers.tvp_factor.grid import GridResults, series_scores
from helpers.tvp_factor.monte_carlo import monte_carlo
from helpers.tvp_factor.posterior import SAMPLERS, Posterior
from helpers.tvp_factor.results import TVPFactorResults
from helpers.tvp_factor.settings import VOLATILITIES, Discounts, GibbsPrior, Prior
from helpers.tvp_factor.two_step import Forward, Problem

BySeries: TypeAlias = float | Mapping[Hashable, float] | pd.Series | ArrayLike
_FORGETTING_GRID = (0.9, 0.94, 0.97, 0.99, 1.0)


def _discount(value: object, name: str) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) <= 1:
        raise ParameterError(f"{name} must be a number above 0 and at most 1. Got {value!r}.")
    return float(value)


class TVPFactor(Model[TVPFactorResults]):
    """x_t = λ_t f_t + ε_t and f_t = B_t f_{t-1} + η_t, where loadings, VAR and variances drift.

    ``forgetting`` (μ₁) and ``var_forgetting`` (μ₂) set how fast λ_t and B_t may move, and ``decay``
    (δ₁) and ``var_decay`` (δ₂) the variances of ε and η. ``forgetting`` may differ by series.
    ``volatility`` is ``"ewma"`` or ``"wishart"``. With ``online``, nothing is smoothed.
    """

    def __init__(
        self,
        data: Data,
        factors: int = 1,
        lags: int = 1,
        *,
        forgetting: BySeries = 0.99,
        var_forgetting: float = 0.99,
        decay: float = 0.96,
        var_decay: float = 0.96,
        volatility: str = "ewma",
        prior: Prior | None = None,
        online: bool = False,
    ) -> None:
        panel = as_panel(data)
        self.lags, self.online = whole_number(lags, "lags"), bool(online)
        self.volatility = one_of(volatility, "volatility", VOLATILITIES)
        self.prior = Prior() if prior is None else prior
        if not isinstance(self.prior, Prior):
            raise TypeError(f"prior must be a helpers.tvp_factor.Prior. Got {prior!r}.")
        self.title = f"Time-varying factor model ({VOLATILITIES[self.volatility]})"
        require_rows(panel, (whole_number(factors, "factors") + 1) * self.lags + 2, self.title)
        self.factors = require_factors(factors, *panel.shape)
        others = {"var_forgetting": var_forgetting, "decay": decay, "var_decay": var_decay}
        settings = self._by_series(forgetting, panel.columns) | others
        self.param_names = tuple(settings)
        self._settings = np.array([_discount(value, name) for name, value in settings.items()])
        self._find_components(np.ascontiguousarray(panel.to_numpy()))
        self._remembered: tuple[Array, Forward] | None = None
        super().__init__(panel)

    @staticmethod
    def _by_series(forgetting: BySeries, columns: pd.Index) -> dict[str, object]:
        if isinstance(forgetting, Mapping | pd.Series):
            given = dict(forgetting.items())
            if odd := [name for name in [*columns, *given] if (name in given) != (name in columns)]:
                raise ValueError(f"forgetting and the data differ in these series: {odd}.")
            forgetting = [given[name] for name in columns]
        if np.ndim(forgetting) == 0:
            return {"forgetting": forgetting}
        values = np.ravel(forgetting).tolist()
        if len(values) != len(columns):
            raise ValueError(f"forgetting has {len(values)} values for {len(columns)} series.")
        return {f"forgetting[{name}]": value for name, value in zip(columns, values, strict=True)}

    def _find_components(self, y: Array) -> None:
        """Step 0. The mean, scale and weights found here also serve any appended rows."""
        seen = ~np.isnan(y)
        counts, usable = seen.sum(axis=0), seen.sum(axis=1) >= self.factors
        mean = y.sum(axis=0, where=seen) / counts
        centred = y - mean
        self._scale = np.sqrt(np.sum(centred**2, axis=0, where=seen) / counts)
        if usable.sum() <= self.factors:
            raise ValueError(
                f"{self.factors} factors need {self.factors + 1} rows with that many series "
                f"observed; the data have {usable.sum()}."
            )
        found = principal_components(centred[usable] / self._scale, self.factors)
        self._mean, self._weights = mean + self._scale * found.centre, found.loadings
        proxy = np.full((len(y), self.factors), np.nan)
        proxy[usable] = found.factors
        self._problem = Problem(y, proxy, self.lags, self.volatility, self.prior)

    def _set_data(self, panel: pd.DataFrame) -> None:
        super()._set_data(panel)
        x, (_, proxy, *_, doubt) = (self._y - self._mean) / self._scale, self._problem
        later = np.full((len(x) - len(proxy), self.factors), np.nan)
        for guess, row in zip(later, x[len(proxy) :], strict=True):
            if (seen := ~np.isnan(row)).sum() >= self.factors:
                guess[:] = np.linalg.lstsq(self._weights[seen], row[seen])[0]
        if len(doubt):
            doubt = np.pad(doubt, ((0, len(later)), (0, 0), (0, 0)), "edge")
        self._problem = self._problem._replace(x=x, proxy=np.vstack([proxy, later]), doubt=doubt)

    def _discounts(self, values: Array) -> Discounts:
        checked = [_discount(*pair) for pair in zip(values.tolist(), self.param_names, strict=True)]
        return Discounts(np.resize(checked[:-3], self._y.shape[1]), *checked[-3:])

    def _forward(self, values: Array) -> Forward:
        """The filters. The last run is remembered, so that ``append`` filters only new rows."""
        past = None
        if self._remembered is not None and np.array_equal(self._remembered[0], values):
            past = self._remembered[1]
        if past is None or len(past.spreads) < len(self._y):
            past = two_step.forward(self._problem, self._discounts(values), past)
            self._remembered = values.copy(), past
        return past

    def _one_step(self, values: Array) -> two_step.Prediction:
        return two_step.one_step(self._forward(values), self._discounts(values).forgetting)

    def _loglike_terms(self, values: Array) -> Array:
        densities = self._one_step(values).log_densities(self._problem.x)
        return np.asarray(densities - ~np.isnan(self._y) @ np.log(self._scale))

    def _results(self, values: Array, estimation: Estimation | None) -> TVPFactorResults:
        return TVPFactorResults(self, values, estimation)

    def _simulate(self, values: Array, periods: int, rng: np.random.Generator) -> Array:
        paths = self._results(values, None)._paths
        rows = np.minimum(np.arange(periods), len(self._y) - 1)
        start = np.zeros((1, self.factors * self.lags))
        sample = simulate_paths(start, (path[rows, None] for path in paths), rng)[:, 0]
        return np.asarray(self._mean + self._scale * sample)

    def fit(
        self, method: str = "two-step", *, maxiter: int = 500, tolerance: float = 1e-4
    ) -> TVPFactorResults:
        """Algorithm 1, once (``"two-step"``) or ``"iterated"``.

        Iteration stops when the factors, of unit variance, move by less than ``tolerance`` (rms).
        """
        if one_of(method, "method", ("two-step", "iterated")) == "two-step":
            done = Estimation(method="two steps", converged=True, iterations=1, free_parameters=0)
            return self._results(self._settings, done)
        if self.online:
            raise ValueError("Iterating needs the smoother. Use online=False, or two steps.")
        if not isinstance(tolerance, Real) or not tolerance > 0:
            raise ValueError(f"tolerance must be a positive number. Got {tolerance!r}.")
        model, limit = self._with_data(self.data), whole_number(maxiter, "maxiter", 0)
        discounts = self._discounts(self._settings)
        model._problem, changes = two_step.iterate(self._problem, discounts, limit, tolerance)
        model._remembered = None
        x, proxy = (np.nan_to_num(z) for z in model._problem[:2])
        model._weights = x.T @ proxy / np.sum(~np.isnan(self._y), axis=0)[:, None]
        if not (converged := bool(changes) and changes[-1] < tolerance):
            advice = "Try a larger maxiter, or forgetting and decay factors nearer one."
            warn_not_converged(f"the factors still moved after {limit} rounds", advice)
        note = "Step 1 regressed on smoothed factors, so the predictions have seen the future."
        estimation = Estimation(
            method=f"two steps, iterated {len(changes)} times",
            converged=converged,
            iterations=len(changes),
            free_parameters=0,
            notes=(note,),
        )
        return model._results(self._settings, estimation)

    def sample(
        self,
        method: str = "monte-carlo",
        *,
        draws: int = 1000,
        chains: int | None = None,
        burn: int = 1000,
        thin: int = 1,
        prior: GibbsPrior | None = None,
        seed: Seed = 0,
    ) -> Posterior:
        """Draw from the posterior, keeping every ``thin``-th draw until each chain has ``draws``.

        ``"monte-carlo"`` is the sampler of A.2, whose draws are independent. The rest are Gibbs
        samplers, which use ``burn`` and ``prior`` and run two chains by default: ``"constant"``
        has no drift, ``"mcmc"`` has stochastic volatility and estimates the drift, and
        ``"mcmc-forgetting"`` takes the drift from the forgetting factors, as the paper does.
        """
        chained = one_of(method, "method", SAMPLERS) != "monte-carlo"
        count = 1 + chained if chains is None else whole_number(chains, "chains")
        if prior is not None and not (chained and isinstance(prior, GibbsPrior)):
            raise ValueError("Only the Gibbs samplers take a prior here, and it is a GibbsPrior.")
        self._forward(self._settings)  # names the cause if these settings overflow
        discounts = self._discounts(self._settings)
        forgetting = discounts if method == "mcmc-forgetting" else None
        streams = [
            gibbs(self._problem, method != "constant", prior or GibbsPrior(), forgetting, rng)
            if chained
            else monte_carlo(self._problem, discounts, rng)
            for rng in np.random.default_rng(seed).spawn(count)
        ]
        burn = chained * whole_number(burn, "burn", 0)
        return Posterior(
            self, method, streams, whole_number(draws, "draws", 4), burn, whole_number(thin, "thin")
        )

    def search(self, *, memory: float = 1.0, **grid: Iterable[float]) -> GridResults:
        """Fit every combination of the discount factors given, and weigh them by their predictions.

        Give values for any of ``forgetting``, ``var_forgetting``, ``decay`` and ``var_decay``; the
        rest stay as in the model. A ``memory`` below one discounts old predictive densities.
        """
        grid = grid or {"forgetting": _FORGETTING_GRID, "decay": (0.83, 0.9, 0.96, 0.99)}
        return GridResults(self, grid, _discount(memory, "memory"))

    def forgetting_by_series(self, grid: Iterable[float] = _FORGETTING_GRID) -> pd.Series:
        """For each series, the μ₁ that best predicts it from the components. Pass it to a model."""
        choices = np.array([_discount(value, "A forgetting factor") for value in grid])
        if not len(choices):
            raise ValueError("The grid of forgetting factors is empty.")
        decay = self._discounts(self._settings).decay
        best = np.argmax([series_scores(self._problem, mu, decay) for mu in choices], axis=0)
        return pd.Series(choices[best], self.data.columns, name="forgetting")

"""The two simple forecasters of Mesters, Koopman and Schwaab's Table 5, one series at a time."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import optimize

from helpers.core.arrays import Array
from helpers.core.checks import Data, as_panel, with_rows
from helpers.core.forecast import Forecast


class _CellForecast(Forecast):
    """Each cell follows its element of one SciPy distribution, independently of the others."""

    def __init__(self, history: pd.DataFrame, law: Any) -> None:
        self._law, centre = law, law.median()  # both laws are symmetric; a t may have no mean

        def sampler(n: int, rng: np.random.Generator) -> Array:
            return np.asarray(law.rvs((n, *centre.shape), random_state=rng))

        super().__init__(history, centre, law.var(), sampler)

    def _quantile(self, p: float) -> Array:
        return np.asarray(self._law.ppf(p))

    def _cdf(self, y: Array) -> Array:
        return np.asarray(self._law.cdf(y))

    def _logpdf(self, y: Array) -> Array:
        return np.asarray(self._law.logpdf(y))


@dataclass(frozen=True)
class _Rival:
    """What ``backtest`` needs. ``params`` has one column a series."""

    data: pd.DataFrame
    params: Array
    converged: bool

    def append(self, new_rows: Data) -> Self:
        return replace(self, data=with_rows(self.data, new_rows))


class StaticT(_Rival):
    """Independent draws from a t with its own degrees of freedom, location and scale."""

    @classmethod
    def fit(cls, panel: Data) -> Self:
        from scipy import stats  # slow to import

        data = as_panel(panel)
        # From its own start, SciPy's search can run off toward a normal and stay there.
        fits = [stats.t.fit(y.dropna(), 4, loc=y.median(), scale=y.std()) for _, y in data.items()]
        estimates = np.array(fits).T
        return cls(data, estimates, bool(np.isfinite(estimates).all()))

    def forecast(self, h: int) -> Forecast:
        from scipy import stats

        return _CellForecast(self.data, stats.t(*np.repeat(self.params[:, None], h, axis=1)))


def garch_variances(y: Array, params: Array) -> tuple[Array, Array]:
    """An AR(1)'s errors, and their GARCH(1,1) variances with the next period's at the end.

    ``params`` is (intercept, slope, ω, α, β). The first variance is that of the first errors.
    """
    from scipy import signal  # slow to import

    intercept, slope, omega, alpha, beta = params
    errors = y[1:] - intercept - slope * y[:-1]
    inputs = np.r_[np.mean(errors[:20] ** 2), omega + alpha * errors**2]
    return errors, signal.lfilter([1.0], [1.0, -beta], inputs)


def _fit_garch(y: Array) -> optimize.OptimizeResult:
    def cost(params: Array) -> float:
        errors, variances = garch_variances(y, params)
        return float(np.mean(np.log(variances[:-1]) + errors**2 / variances[:-1]))

    options: dict[str, Any] = {
        "method": "SLSQP",
        "bounds": [(None, None), (-1, 1), (1e-6 * y.var(), None), (0, 1), (0, 1)],
        "constraints": {"type": "ineq", "fun": lambda params: 1 - params[3] - params[4]},
        "tol": 1e-11,
    }
    starts = [[y.mean(), 0, (1 - a - b) * y.var(), a, b] for a, b in ((0.1, 0.85), (0.4, 0.3))]
    return min((optimize.minimize(cost, x, **options) for x in starts), key=lambda run: run.fun)


class ArGarch(_Rival):
    """Gaussian AR(1)-GARCH(1,1). A forecast is normal, with the exact mean and variance."""

    @classmethod
    def fit(cls, panel: Data) -> Self:
        data = as_panel(panel)
        runs = [_fit_garch(y.dropna().to_numpy()) for _, y in data.items()]
        return cls(data, np.array([run.x for run in runs]).T, all(run.success for run in runs))

    def forecast(self, h: int) -> Forecast:
        from scipy import stats

        intercept, slope, omega, alpha, beta = self.params
        series = [y.dropna().to_numpy() for _, y in self.data.items()]
        shock = np.array(
            [garch_variances(y, own)[1][-1] for y, own in zip(series, self.params.T, strict=True)]
        )
        mean, variance, moments = np.array([y[-1] for y in series]), np.zeros(len(series)), []
        for _ in range(h):
            mean, variance = intercept + slope * mean, slope**2 * variance + shock
            moments.append((mean, np.sqrt(variance)))
            shock = omega + (alpha + beta) * shock
        return _CellForecast(self.data, stats.norm(*np.stack(moments, axis=1)))

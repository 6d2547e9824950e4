"""The stochastic volatility model at given parameters: its law of motion, and its results."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from helpers.core.arrays import Array, Seed
from helpers.core.errors import ParameterError
from helpers.core.estimation import Estimation
from helpers.core.forecast import Forecast, NormalMixtureForecast
from helpers.core.inference import normal_bounds
from helpers.core.results import Results
from helpers.flexible.volatility_filters import GridFilter, QuasiFilter

if TYPE_CHECKING:
    from matplotlib.figure import Figure

News: TypeAlias = Callable[[Array, Mapping[str, float]], ArrayLike]

_FORECAST_PATHS = 5000


@dataclass(frozen=True)
class VolatilityProcess:
    """Qian's (7) and (8). ``mean_square`` is the returns' own, which sets their scale."""

    news: News
    params: Mapping[str, float]
    mean_square: float

    def intercept(self, r: Array) -> Array:
        """omega + f(r)."""
        impact = np.asarray(self.news(r.copy(), dict(self.params)), dtype=float)
        if impact.shape != r.shape:
            raise ValueError(f"news must give one value a return: {r.shape}, not {impact.shape}.")
        return impact + self.params["omega"]

    def paths(self, log_variance: Array, periods: int, rng: np.random.Generator) -> Array:
        """Returns and their variances, each (paths, periods, 1), from each first ln σ²."""
        gamma, lambda2, count = self.params["gamma"], self.params["lambda2"], len(log_variance)
        paths = np.empty((2, count, periods, 1))
        for t, (z, u) in enumerate(rng.standard_normal((periods, 2, count))):
            if not log_variance.max() < np.log(self.mean_square) + 50:
                raise ParameterError(
                    f"The simulated variance exploded at step {t + 1}: a large return raised the "
                    "variance, which produced a larger return. Use news='bounded'."
                )
            variance = np.exp(log_variance)
            r = np.sqrt(variance) * z
            paths[:, :, t, 0] = r, variance
            log_variance = self.intercept(r) + gamma * log_variance + np.sqrt(lambda2) * u
        return paths


class VolatilityResults(Results):
    """The volatility, in the returns' units, and the news impact curve.

    The residuals are the returns themselves, whose mean is zero. The standardised residuals are
    N(0, 1) under the exact likelihood; under the quasi-likelihood they are those of ln r².

    Attributes
    ----------
    volatility : Series
        σ_t given all the returns.
    filtered_volatility : Series
        σ_t given the returns up to t, at parameters that saw the whole sample.
    """

    def __init__(
        self,
        model: Any,
        values: Array,
        estimation: Estimation | None,
        process: VolatilityProcess,
        engine: GridFilter | QuasiFilter,
    ) -> None:
        super().__init__(model, values, estimation, engine.loglike_terms())
        self._process, self._filter = process, engine

    @property
    def cov_type(self) -> str:
        return "hessian" if self.model.exact else "sandwich"

    @cached_property
    def _smoothed(self) -> tuple[Array, Array]:
        return self._filter.moments(smoothed=True)

    def _deviation(self, log_variance: Array) -> pd.Series:
        return pd.Series(np.exp(log_variance / 2), self.model.data.index, name="volatility")

    @property
    def volatility(self) -> pd.Series:
        """σ_t given all the returns: exp(½ ln σ²) at the smoothed mean of ln σ²."""
        return self._deviation(self._smoothed[0])

    @property
    def filtered_volatility(self) -> pd.Series:
        """σ_t given the returns up to t, at parameters that saw the whole sample."""
        return self._deviation(self._filter.moments(smoothed=False)[0])

    def volatility_bands(self, level: float = 0.9) -> tuple[pd.Series, pd.Series]:
        """Lower and upper bounds for ``volatility``, from the smoothed variance of ln σ²."""
        lower, upper = normal_bounds(*self._smoothed, level)
        return self._deviation(lower), self._deviation(upper)

    def _residuals(self) -> tuple[Array, Array]:
        returns, scores = self._y, self._filter.scores()[:, None]
        return returns, np.copysign(scores, returns) if self.model.exact else scores

    def news_impact(self, returns: ArrayLike | None = None) -> pd.Series:
        """Tomorrow's σ after each of these returns, as a multiple of its value after a zero.

        Parameters
        ----------
        returns : array, optional
            By default, a grid out to four standard deviations.

        Returns
        -------
        Series
        """
        if returns is None:
            returns = np.linspace(-4, 4, 161) * np.sqrt(self._process.mean_square)
        r = np.atleast_1d(np.asarray(returns, dtype=float))
        impact = self._process.intercept(r) - self._process.intercept(np.zeros(1))
        return pd.Series(np.exp(impact / 2), pd.Index(r, name="return"), name="news impact")

    @property
    def boundary(self) -> list[str]:
        found = super().boundary
        if abs(gamma := self.params["gamma"]) > 0.999:
            found.append(
                f"gamma is near a unit root ({gamma:.5f}): look for a break or a trend in the size "
                "of the returns, and distrust long forecasts."
            )
        if self.estimation and "lambda2" in self.estimation.boundary:
            found.append(
                "The volatility has no shock of its own: only past returns can move it. With "
                "news='none' it is constant, and gamma means nothing."
            )
        return found

    def _derived(self) -> dict[str, float]:
        return {"mean log variance": self._filter.mean}

    def _draw_returns(self, h: int, count: int, rng: np.random.Generator) -> Array:
        first = self._filter.next_quantiles(rng.random(count))
        return np.asarray(self._process.paths(first, h, rng)[0])

    def _forecast(self, h: int, seed: Seed) -> Forecast:
        """The returns' law: a mixture of normals over simulated variances."""
        first = self._filter.next_quantiles((np.arange(_FORECAST_PATHS) + 0.5) / _FORECAST_PATHS)
        variances = self._process.paths(first, h, np.random.default_rng(seed))[1]
        sampler = partial(self._draw_returns, h)
        return NormalMixtureForecast(self._history, np.zeros_like(variances), variances, sampler)

    def plot(self) -> Figure:
        """The smoothed volatility with a 90% band."""
        from helpers.display.figures import series_panels

        title, unit = "Smoothed volatility", "units of the returns"
        return series_panels(self.volatility, title, unit, bounds=self.volatility_bands())

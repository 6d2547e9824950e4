"""Stochastic volatility that responds to the last return: Qian, section VII."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from helpers.core.arrays import Array, Seed
from helpers.core.checks import Data, Params, as_panel, one_of, parameter_vector
from helpers.core.errors import ParameterError
from helpers.core.estimation import Estimation
from helpers.core.forecast import Forecast, NormalMixtureForecast
from helpers.core.inference import normal_bounds
from helpers.core.model import LikelihoodModel
from helpers.core.parameters import Block, Bounded, Intercept, LagPolynomial, Unbounded
from helpers.core.results import Results
from helpers.flexible.statespace import Bounds, parameter_blocks
from helpers.flexible.system import stack_unobserved
from helpers.flexible.volatility_filters import LOG_CHI2_MEAN, GridFilter, QuasiFilter

if TYPE_CHECKING:
    from matplotlib.figure import Figure

News: TypeAlias = Callable[[Array, Mapping[str, float]], ArrayLike]

_FORECAST_PATHS = 5000


def _gjr(r: Array, params: Mapping[str, float]) -> Array:
    return np.asarray((params["alpha"] + params["beta"] * (r < 0)) * r**2)


def _bounded(cap: float, r: Array, params: Mapping[str, float]) -> Array:
    return _gjr(cap * np.tanh(r / cap), params)


def _no_news(r: Array, params: Mapping[str, float]) -> Array:
    return np.zeros_like(r)


def _positive(value: float | None, name: str, default: float) -> float:
    if value is not None and not 0 < value < np.inf:
        raise ValueError(f"{name} must be a positive number. Got {value!r}.")
    return default if value is None else value


class AsymmetricSV(LikelihoodModel["VolatilityResults"]):
    """r_t = σ_t z_t, with ln σ²_t = omega + f(r_{t-1}) + gamma ln σ²_{t-1} + N(0, lambda2).

    These are (7) and (8), with a constant. Returns are taken to have mean zero. ``news`` is f:

    - ``"gjr"``, the paper's: alpha r² + beta r² 1(r < 0). It can explode when simulated.
    - ``"bounded"``: the same with cap · tanh(r / cap) for r. ``cap`` is by default two standard
      deviations of the returns.
    - ``"none"``: the plain, symmetric model.
    - a function ``news(r, params)`` of an array, with ``start`` and ``bounds`` for its parameters.

    ``likelihood="quasi"`` is the paper's: the Kalman filter on ln r², equation (9), with sandwich
    standard errors. It is biased when f depends on the size of the return, because that size tells
    the filter something about σ that a linear update leaves out. The default, ``"exact"``, is the
    density of the returns, by quadrature. The two log-likelihoods are not comparable.

    A return of exactly zero is given the square ``offset``, by default 0.0001 times the mean
    square. Where the last return is unknown, f takes its average over the sample.
    """

    univariate = True

    def __init__(
        self,
        returns: Data,
        news: str | News = "bounded",
        *,
        likelihood: str = "exact",
        start: Params | None = None,
        bounds: Bounds | None = None,
        cap: float | None = None,
        offset: float | None = None,
    ) -> None:
        self.exact = one_of(likelihood, "likelihood", ("exact", "quasi")) == "exact"
        panel = as_panel(returns)
        self._sample = panel.iloc[:, 0].dropna().to_numpy()
        if self._sample.min() > 0 and len(self._sample) > 20:
            raise ValueError(
                f"Column {panel.columns[0]!r} is all positive. Give returns, not prices."
            )
        self._variance = float(np.mean(self._sample**2))
        self.cap = _positive(cap, "cap", 2 * np.sqrt(self._variance))
        self.offset = _positive(offset, "offset", 1e-4 * self._variance)
        super().__init__(panel)
        if callable(news):
            self._news, own = news, dict({} if start is None else start)
            self._own_blocks = parameter_blocks(own, bounds)
        elif start is not None or bounds is not None:
            raise ValueError(
                "start and bounds describe a news function of your own. Use fit(start=)."
            )
        else:
            forms: dict[str, News] = {
                "bounded": partial(_bounded, self.cap),
                "gjr": _gjr,
                "none": _no_news,
            }
            self._news = forms[one_of(news, "news", forms)]
            own = {} if news == "none" else {"alpha": 0.0, "beta": 0.0}
            self._own_blocks = [Unbounded(range(len(own)), 0.01 / self._variance)]
        if taken := own.keys() & {"omega", "gamma", "lambda2"}:
            raise ValueError(f"The model already has a parameter {taken.pop()!r}. Rename yours.")
        self._own_start = parameter_vector(own, list(own))
        self.param_names = (*own, "omega", "gamma", "lambda2")
        kind = "own" if callable(news) else news
        self.title = f"Stochastic volatility (news: {kind}; likelihood: {likelihood})"

    def _set_data(self, panel: pd.DataFrame) -> None:
        super()._set_data(panel)
        log_squares = np.log(np.where(self._y == 0, self.offset, self._y**2))
        self._layout = stack_unobserved(np.full((len(panel) + 1, 1), np.nan), log_squares)
        self._seen = np.flatnonzero(~np.isnan(self._y[:, 0]))

    def _f(self, values: Array, r: Array) -> Array:
        """omega + f(r)."""
        params = dict(zip(self.param_names, values.tolist(), strict=True))
        impact = np.asarray(self._news(r.copy(), params), dtype=float)
        if impact.shape != r.shape:
            raise ValueError(f"news must give one value a return: {r.shape}, not {impact.shape}.")
        return impact + params["omega"]

    def _intercepts(self, values: Array) -> Array:
        """omega + f(r_{t-1}) for each row, and for the one after the last."""
        impact = self._f(values, self._y[self._seen, 0])
        if not np.isfinite(impact).all():
            raise ParameterError("The news function is not finite at every return.")
        # The average stays that of the estimation sample, so that appending rewrites nothing.
        intercepts = np.full(len(self._y) + 1, impact[: len(self._sample)].mean())
        intercepts[self._seen + 1] = impact
        return intercepts

    def _filter(self, values: Array) -> GridFilter | QuasiFilter:
        gamma, lambda2 = values[-2:]
        if not abs(gamma) < 1:
            raise ParameterError(f"ln σ² is not stationary: gamma is {gamma:g}.")
        if not 0 <= lambda2 < np.inf:
            raise ParameterError(f"lambda2 is a variance and cannot be {lambda2:g}.")
        kind = GridFilter if self.exact else QuasiFilter
        return kind(self._layout, self._intercepts(values), gamma, lambda2)

    def _loglike_terms(self, values: Array) -> Array:
        return self._filter(values).loglike_terms()

    def _level(self) -> float:
        return float(np.nanmean(self._layout.y)) - LOG_CHI2_MEAN

    def _blocks(self) -> Sequence[Block]:
        k = len(self._own_start)
        return [
            *self._own_blocks,
            LagPolynomial([k + 1]),
            Intercept([k], np.array([[[k + 1]]]), np.array([self._level()]), np.array([0.1])),
            Bounded([k + 2], scale=0.05),
        ]

    def _starts(self) -> list[Array]:
        news = self._f(np.r_[self._own_start, 0.0, 0.0, 0.0], self._sample).mean()
        return [np.r_[self._own_start, 0.05 * self._level() - news, 0.95, 0.05]]

    def _further_starts(self, values: Array) -> list[Array]:
        """Little persistence is a rival explanation, unless the evidence for it is plain."""
        news = self._f(np.r_[self._own_start, 0.0, 0.0, 0.0], self._sample).mean()
        rival = np.r_[self._own_start, 0.7 * self._level() - news, 0.3, 0.3]
        gain = self._loglike_terms(values).sum() - self._loglike_terms(rival).sum()
        return [rival] if gain < 0.01 * len(self._sample) + 10 else []

    def _results(self, values: Array, estimation: Estimation | None) -> VolatilityResults:
        return VolatilityResults(self, values, estimation)

    def _paths(
        self, values: Array, log_variance: Array, periods: int, rng: np.random.Generator
    ) -> Array:
        """Returns and their variances, each (paths, periods, 1), from each first ln σ²."""
        (gamma, lambda2), count = values[-2:], len(log_variance)
        paths = np.empty((2, count, periods, 1))
        for t, (z, u) in enumerate(rng.standard_normal((periods, 2, count))):
            if not log_variance.max() < np.log(self._variance) + 50:
                raise ParameterError(
                    f"The simulated variance exploded at step {t + 1}: a large return raised the "
                    "variance, which produced a larger return. Use news='bounded'."
                )
            variance = np.exp(log_variance)
            r = np.sqrt(variance) * z
            paths[:, :, t, 0] = r, variance
            log_variance = self._f(values, r) + gamma * log_variance + np.sqrt(lambda2) * u
        return paths

    def _simulate(self, values: Array, periods: int, rng: np.random.Generator) -> Array:
        self._filter(values)  # checks the parameters
        # The stationary law has no closed form, so run in from that of a model with no news.
        (gamma, lambda2), run_in = values[-2:], 500
        level = self._f(values, np.zeros(1)) / (1 - gamma)
        first = rng.normal(level, np.sqrt(lambda2 / (1 - gamma**2)))
        return np.asarray(self._paths(values, first, run_in + periods, rng)[0, 0, run_in:])


class VolatilityResults(Results):
    """Adds the volatility, in the returns' units, and the news impact curve.

    The residuals are the returns themselves, whose mean is zero. The standardised residuals are
    N(0, 1) under the exact likelihood; under the quasi-likelihood they are those of ln r².
    """

    model: AsymmetricSV

    @property
    def cov_type(self) -> str:
        return "hessian" if self.model.exact else "sandwich"

    @cached_property
    def _filter(self) -> GridFilter | QuasiFilter:
        return self.model._filter(self._values)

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
        returns, scores = self.model._y, self._filter.scores()[:, None]
        return returns, np.copysign(scores, returns) if self.model.exact else scores

    def news_impact(self, returns: ArrayLike | None = None) -> pd.Series:
        """Tomorrow's σ after each of these returns, as a multiple of its value after a zero."""
        if returns is None:
            returns = np.linspace(-4, 4, 161) * np.sqrt(self.model._variance)
        r = np.atleast_1d(np.asarray(returns, dtype=float))
        impact = self.model._f(self._values, r) - self.model._f(self._values, np.zeros(1))
        return pd.Series(np.exp(impact / 2), pd.Index(r, name="return"), name="news impact")

    @property
    def boundary(self) -> list[str]:
        found = super().boundary
        if abs(gamma := self.params["gamma"]) > 0.999:
            found.append(f"gamma is near a unit root ({gamma:.5f}).")
        return found

    def _derived(self) -> dict[str, float]:
        return {
            "mean log variance": self.model._intercepts(self._values)[0] / (1 - self._values[-2])
        }

    def _draw_returns(self, h: int, count: int, rng: np.random.Generator) -> Array:
        first = self._filter.next_quantiles(rng.random(count))
        return np.asarray(self.model._paths(self._values, first, h, rng)[0])

    def _forecast(self, h: int, seed: Seed) -> Forecast:
        """The returns' law: a mixture of normals over simulated variances."""
        first = self._filter.next_quantiles((np.arange(_FORECAST_PATHS) + 0.5) / _FORECAST_PATHS)
        variances = self.model._paths(self._values, first, h, np.random.default_rng(seed))[1]
        sampler = partial(self._draw_returns, h)
        return NormalMixtureForecast(self._history, np.zeros_like(variances), variances, sampler)

    def plot(self) -> Figure:
        """The smoothed volatility with a 90% band."""
        from helpers.display.figures import series_panels

        title, unit = "Smoothed volatility", "units of the returns"
        return series_panels(self.volatility, title, unit, bounds=self.volatility_bands())

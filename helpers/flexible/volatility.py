"""Stochastic volatility that responds to the last return: Qian, section VII."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from helpers.core.arrays import Array
from helpers.core.checks import Data, Params, as_panel, one_of, parameter_vector
from helpers.core.errors import ParameterError, warn
from helpers.core.estimation import Estimation
from helpers.core.model import LikelihoodModel, Model
from helpers.core.parameters import Block, Bounded, Intercept, LagPolynomial, Unbounded
from helpers.flexible.statespace import Bounds, parameter_blocks
from helpers.flexible.system import stack_unobserved
from helpers.flexible.volatility_filters import LOG_CHI2_MEAN, GridFilter, QuasiFilter
from helpers.flexible.volatility_results import News, VolatilityProcess, VolatilityResults

_MANY_ZEROS = 0.03  # as a share of the returns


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


def _usual_tick(sample: Array) -> float:
    """The median of the smallest returns, as many as there are zeros. On a grid, its step."""
    sizes = np.sort(np.abs(sample[sample != 0]))
    return float(np.median(sizes[: max(len(sample) - len(sizes), 1)]))


class AsymmetricSV(LikelihoodModel[VolatilityResults]):
    """Stochastic volatility that responds to the last return.

    These are Qian's (7) and (8), with a constant. Returns are taken to have mean zero::

        r_t = σ_t z_t,    z_t ~ N(0, 1)
        ln σ²_t = omega + f(r_{t-1}) + gamma ln σ²_{t-1} + N(0, lambda2)

    Where the last return is unknown, f takes its average over the sample.

    Parameters
    ----------
    returns : Series or array
        One series of returns, in any units.
    news : {"bounded", "gjr", "none"} or function
        f. ``"gjr"`` is the paper's, alpha r² + beta r² 1(r < 0), which can explode when simulated.
        ``"bounded"`` is the same with cap · tanh(r / cap) for r. ``"none"`` is the symmetric model.
        A function ``news(r, params)`` takes an array of returns.
    likelihood : {"exact", "quasi"}
        ``"exact"`` is the density of the returns, by quadrature. ``"quasi"`` is the paper's: the
        Kalman filter on ln r², equation (9), with sandwich standard errors. It is biased when f
        depends on the size of the return, which tells more about σ than a linear update takes in.
        The two log-likelihoods are not comparable.
    start, bounds : mapping, optional
        Starting values, and (low, high) limits, for the parameters of your own ``news``.
    cap : float, optional
        By default, two standard deviations of the returns.
    offset : float, optional
        The square that ``zeros="offset"`` gives a zero. By default, 0.0001 times the mean square.
    zeros : {"offset", "missing", "rounded"}, optional
        What a return of exactly zero is: a tiny return, a day without trading, or a return smaller
        than half a ``tick``. The default is ``"offset"``, with a warning if over 3% are zero.
    tick : float, optional
        The step to which returns were rounded. By default it is read from the smallest ones.

    References
    ----------
    Qian (2013), A Flexible State Space Model and its Applications, section VII.

    Examples
    --------
    >>> from helpers import datasets
    >>> returns = datasets.load_sp500_index().transformed()["SP500"].loc["2007":"2009"]
    >>> results = AsymmetricSV(returns).fit()
    >>> fall, rise = results.news_impact([-2, 2])
    >>> print(fall > 1 > rise, results.volatility.idxmax().year)
    True 2008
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
        zeros: str | None = None,
        tick: float | None = None,
    ) -> None:
        self.exact = one_of(likelihood, "likelihood", ("exact", "quasi")) == "exact"
        kinds = ("offset", "missing", "rounded")
        self.zeros = "offset" if zeros is None else one_of(zeros, "zeros", kinds)
        for name, value, kind in (("offset", offset, "offset"), ("tick", tick, "rounded")):
            if value is not None and self.zeros != kind:
                raise ValueError(f"{name} is for zeros={kind!r}.")
        panel = as_panel(returns)
        note = self._zeros_note(panel.iloc[:, 0], is_chosen=(zeros, offset) != (None, None))
        self.notes = (note,) if note else ()
        self._sample = panel.iloc[:, 0].dropna().to_numpy()
        if self._sample.min() > 0 and len(self._sample) > 20:
            raise ValueError(
                f"Column {panel.columns[0]!r} is all positive. Give returns, not prices."
            )
        if self.zeros == "missing":
            self._sample = self._sample[self._sample != 0]
        self._variance = float(np.mean(self._sample**2))
        self.cap = _positive(cap, "cap", 2 * np.sqrt(self._variance))
        self.offset = _positive(offset, "offset", 1e-4 * self._variance)
        self.tick = _positive(tick, "tick", _usual_tick(self._sample))
        super().__init__(panel)
        self._has_own_news = callable(news)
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

    def _zeros_note(self, returns: pd.Series, is_chosen: bool) -> str:
        """Zeros look like moments of extreme calm, so many of them inflate lambda2."""
        count, total = int((returns == 0).sum()), int(returns.count())
        if not count:
            return ""
        found = f"{count} of {total} returns ({count / total:.1%}) are exactly zero"
        if is_chosen or count <= max(_MANY_ZEROS * total, 2):
            meaning = {"offset": "tiny", "missing": "missing", "rounded": "rounded to zero"}
            return f"{found}, and are treated as {meaning[self.zeros]}."
        note = (
            f"{found}, which distorts the volatility and its forecasts. Use zeros='missing' "
            "for days without trading, such as filled weekends, or zeros='rounded' for moves "
            "smaller than a tick."
        )
        warn(note)
        return note

    def _set_data(self, panel: pd.DataFrame) -> None:
        super()._set_data(panel.mask(panel == 0) if self.zeros == "missing" else panel)
        is_rounded = self.zeros == "rounded"
        # Spread evenly over half a tick either side, a return has this mean of ln r².
        square = (self.tick / 2 / np.exp(1)) ** 2 if is_rounded else self.offset
        log_squares = np.log(np.where(self._y == 0, square, self._y**2))
        self._layout = stack_unobserved(np.full((len(panel) + 1, 1), np.nan), log_squares)
        self._seen = np.flatnonzero(~np.isnan(self._y[:, 0]))
        self._limits = (self._y[:, 0] == 0) * (is_rounded * self.tick / 2)

    def nests(self, other: Model[Any]) -> bool:
        """``news="none"`` is the GJR or the bounded form with alpha and beta at zero."""
        if not isinstance(other, AsymmetricSV):
            return False
        is_alike = self.exact == other.exact and np.array_equal(
            self._layout.y, other._layout.y, equal_nan=True
        )
        is_symmetric = other._news is _no_news and not self._has_own_news
        return is_alike and (is_symmetric or (super().nests(other) and self.cap == other.cap))

    def _process(self, values: Array) -> VolatilityProcess:
        params = dict(zip(self.param_names, values.tolist(), strict=True))
        return VolatilityProcess(self._news, params, self._variance)

    def _average_news(self) -> float:
        """The mean of f at its own starting values."""
        return float(self._process(np.r_[self._own_start, 0, 0, 0]).intercept(self._sample).mean())

    def _intercepts(self, values: Array) -> Array:
        """omega + f(r_{t-1}) for each row, and for the one after the last."""
        impact = self._process(values).intercept(self._y[self._seen, 0])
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
        if self.exact:
            squares = np.exp(self._layout.y[:, 0])
            return GridFilter(squares, self._limits, self._intercepts(values), gamma, lambda2)
        return QuasiFilter(self._layout, self._intercepts(values), gamma, lambda2)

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
        news = self._average_news()
        return [np.r_[self._own_start, 0.05 * self._level() - news, 0.95, 0.05]]

    def _further_starts(self, values: Array) -> list[Array]:
        """Little persistence is a rival explanation, unless the evidence for it is plain."""
        news = self._average_news()
        rival = np.r_[self._own_start, 0.7 * self._level() - news, 0.3, 0.3]
        gain = self._loglike_terms(values).sum() - self._loglike_terms(rival).sum()
        return [rival] if gain < 0.01 * len(self._sample) + 10 else []

    def _results(self, values: Array, estimation: Estimation | None) -> VolatilityResults:
        process, engine = self._process(values), self._filter(values)
        return VolatilityResults(self, values, estimation, process, engine)

    def _simulate(self, values: Array, periods: int, rng: np.random.Generator) -> Array:
        self._filter(values)  # checks the parameters
        # The stationary law has no closed form, so run in from that of a model with no news.
        (gamma, lambda2), run_in, process = values[-2:], 500, self._process(values)
        level = process.intercept(np.zeros(1)) / (1 - gamma)
        first = rng.normal(level, np.sqrt(lambda2 / (1 - gamma**2)))
        return np.asarray(process.paths(first, run_in + periods, rng)[0, 0, run_in:])

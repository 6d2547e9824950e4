"""Seasonal ARIMA models, and regression with such errors, on Qian's shrinking state."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from helpers.core.arrays import Array
from helpers.core.checks import Data, as_panel, require_rows, whole_number
from helpers.core.errors import ParameterError
from helpers.core.estimation import Estimation
from helpers.core.parameters import Block, Bounded, LagPolynomial, Unbounded
from helpers.flexible import arma_starts, kalman
from helpers.flexible.arma import arma_equations, arma_law, arma_layout, lag_names, root_warnings
from helpers.flexible.base import simulation_start
from helpers.flexible.diffuse import Augmented
from helpers.flexible.regression import RegressionModel, RegressionResults, Regressors
from helpers.flexible.system import Equations, Gaussian, Layout, System, sample_paths

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _polynomial(coefficients: Array, seasonal: Array, period: int) -> Array:
    """(1 + a_1 L + ...)(1 + A_1 L^s + ...), by rising power."""
    short, long = np.ones(len(coefficients) + 1), np.zeros(len(seasonal) * period + 1)
    short[1:], long[0], long[period::period] = coefficients, 1.0, seasonal
    return np.convolve(short, long) if len(seasonal) else short


class _Terms:
    """Where each kind of parameter sits in the vector, and the equations that they make."""

    def __init__(self, counts: dict[str, int], period: int, differences: Array) -> None:
        ends = np.cumsum([0, *counts.values()]).tolist()
        self.at = dict(zip(counts, map(slice, ends, ends[1:]), strict=True))
        self.period, self.differences = period, differences
        self.p = counts["ar"] + period * counts["sar"]
        self.q = counts["ma"] + period * counts["sma"]

    def polynomials(self, values: Array) -> tuple[Array, Array]:
        ar, ma, sar, sma = (values[self.at[kind]] for kind in ("ar", "ma", "sar", "sma"))
        return _polynomial(-ar, -sar, self.period), _polynomial(ma, sma, self.period)

    def equations(self, values: Array, in_levels: bool) -> Equations:
        """Those of the errors, or of their differences."""
        if not values[-1] > 0:
            raise ParameterError(f"sigma2 must be positive. Got {values[-1]:g}.")
        ar, ma = self.polynomials(values)
        ar = np.convolve(ar, self.differences) if in_levels else ar
        intercept = values[0] if self.at["intercept"].stop else 0.0
        coefficients = np.concatenate([[intercept], -ar[1:], ma[1:], values[-1:]])
        return Equations(*arma_equations(coefficients[None], len(ar) - 1))

    @cached_property
    def integration(self) -> Array:
        """The presample levels and shocks, from the stationary presample and the oldest levels."""
        p, q, d = self.p, self.q, len(self.differences) - 1
        matrix = np.zeros((p + d + q, p + q + d))
        matrix[p : p + d, p + q :], matrix[p + d :, p : p + q] = np.eye(d), np.eye(q)
        for lag in reversed(range(p)):
            matrix[lag] = -self.differences[1:] @ matrix[lag + 1 : lag + 1 + d]
            matrix[lag, lag] = 1.0
        return matrix


@dataclass(frozen=True)
class _Future:
    terms: _Terms
    values: Array

    def __call__(self, X: Array, first: int) -> Equations:
        b, B, Omega = self.terms.equations(self.values, in_levels=True)
        b = np.tile(b, (len(X), 1))
        b[:, -1] += X @ self.values[self.terms.at["beta"]]
        return Equations(b, B, Omega)


class _Sample(NamedTuple):
    """The layout of y, with each regressor laid out alike, so that y − Xβ is quick to form."""

    layout: Layout
    known: Array
    X: Array

    @classmethod
    def of(cls, y: Array, X: Array, p: int, q: int) -> _Sample:
        X, layout = np.where(np.isnan(y), np.nan, X), arma_layout(y, p, q)
        known = np.zeros((*layout.known.shape, X.shape[1]))
        for k in range(X.shape[1]):
            known[..., k] = arma_layout(X[:, [k]], p, q).known
        return cls(layout, known, X)

    def less(self, beta: Array) -> Layout:
        if not len(beta):
            return self.layout
        known, y = self.layout.known - self.known @ beta, self.layout.y - self.X @ beta[:, None]
        return self.layout._replace(known=known, y=y)


@dataclass(frozen=True, eq=False)
class _Intercept(Block):
    """The intercept, moved about the value that fits the mean, so that it forms no ridge."""

    terms: _Terms
    means: Array  # of the differenced series, then of each differenced regressor
    scale: float

    def _centre(self, values: Array) -> float:
        ar, sar, beta = (values[self.terms.at[kind]] for kind in ("ar", "sar", "beta"))
        return float((1 - ar.sum()) * (1 - sar.sum()) * (self.means[0] - self.means[1:] @ beta))

    def constrain(self, free: Array, values: Array) -> Array:
        return self._centre(values) + self.scale * free

    def unconstrain(self, own: Array, values: Array) -> Array:
        return (own - self._centre(values)) / self.scale

    def without(self, fixed: Sequence[int]) -> Block:
        return Unbounded([])


def _orders(given: Any, name: str, form: str) -> tuple[int, ...]:
    if np.shape(given) != (form.count(",") + 1,):
        raise ValueError(f"{name} must be ({form}). Got {given!r}.")
    return tuple(whole_number(count, f"Each number in {name}", 0) for count in given)


class ARIMA(RegressionModel["ARIMAResults"]):
    """A regression whose errors are a seasonal ARIMA process.

        y_t = x_t'β + z_t,    φ(L) Φ(Lˢ) (1 − L)ᵈ (1 − Lˢ)ᴰ z_t = c + θ(L) Θ(Lˢ) ε_t,

    where φ(L) = 1 − φ_1 L − ... and θ(L) = 1 + θ_1 L + ..., and Φ and Θ are alike. The parameters
    are ``intercept`` (c, which is not the mean), ``ar1``..., ``ma1``..., ``sar1``..., ``sma1``...,
    ``beta[name]`` and ``sigma2``. The likelihood is exact, given the d + sD observations that the
    differences use up. Gaps lose no other observation, and forecasts are of y itself.

    Parameters
    ----------
    y : Series or array
        In levels. NaN marks a gap.
    order : (p, d, q)
        The numbers of AR lags, differences and MA lags.
    seasonal : (P, D, Q, s), optional
        The same at multiples of the period s.
    regressors : DataFrame, Series or array, optional
        In levels. Rows that go on past the data serve for forecasts.
    intercept : bool, optional
        Whether there is a c. By default there is one only if nothing is differenced. With one
        difference it makes a drift.

    References
    ----------
    Box and Jenkins (1976), "Time Series Analysis: Forecasting and Control". Qian (2013), "A
    Flexible State Space Model and its Applications", section IV.

    Examples
    --------
    >>> from helpers import datasets
    >>> y = np.log(datasets.load_airline().data["passengers"])
    >>> results = ARIMA(y, order=(0, 1, 1), seasonal=(0, 1, 1, 12)).fit()
    >>> results.params[["ma1", "sma1"]].round(3).tolist(), round(results.loglike, 1)
    ([-0.402, -0.557], 244.7)
    """

    def __init__(
        self,
        y: Data,
        order: tuple[int, int, int] = (1, 0, 0),
        seasonal: tuple[int, int, int, int] | None = None,
        regressors: Data | None = None,
        *,
        intercept: bool | None = None,
    ) -> None:
        p, d, q = self.order = _orders(order, "order", "p, d, q")
        P, D, Q, s = (
            (0, 0, 0, 0) if seasonal is None else _orders(seasonal, "seasonal", "P, D, Q, s")
        )
        if P + D + Q and s < 2:
            raise ValueError(f"The seasonal period s must be 2 or more. Got {s}.")
        self.seasonal = (P, D, Q, s) if P + D + Q else None
        self.title = f"ARIMA({p}, {d}, {q})" + f"({P}, {D}, {Q})[{s}]" * bool(self.seasonal)
        panel, differences, s = as_panel(y), np.ones(1), max(s, 1)
        for step in [1] * d + [s] * D:
            differences = np.convolve(differences, _polynomial(np.zeros(0), -np.ones(1), step))
        require_rows(panel, len(differences), self.title)
        self._regressors = Regressors.of(regressors, y, panel)
        lags = {"ar": p, "ma": q, "sar": P, "sma": Q}
        has_intercept = d + D == 0 if intercept is None else bool(intercept)
        counts = {"intercept": int(has_intercept), **lags, "beta": len(self._regressors.names)}
        self._terms = _Terms(counts, s, differences)
        self.param_names = (
            *["intercept"] * has_intercept,
            *(f"{kind}{i + 1}" for kind, count in lags.items() for i in range(count)),
            *(f"beta[{name}]" for name in self._regressors.names),
            "sigma2",
        )
        super().__init__(panel)

    def _set_data(self, panel: pd.DataFrame) -> None:
        super()._set_data(panel)
        terms, rows = self._terms, np.flatnonzero(~np.isnan(self._y))
        lost = len(terms.differences) - 1
        self._levels = _Sample.of(self._y, self._X, terms.p + lost, terms.q)
        # The differenced series and regressors. Gaps are bridged here, for the starts alone.
        both, span = np.hstack([self._y, self._X])[rows], np.arange(rows[0], rows[-1] + 1)
        columns = [np.interp(span, rows, column) for column in both.T]
        self._differenced = np.column_stack(
            [np.convolve(c, terms.differences, "valid") for c in columns]
        )
        self._sizes = np.abs(both).max(axis=0)
        self._span, self._quick = slice(rows[0] + lost, rows[-1] + 1), None
        if len(span) == len(rows):  # with no gap, the differences have the same likelihood
            w = self._differenced
            self._quick = _Sample.of(w[:, :1], w[:, 1:], terms.p, terms.q)

    def nests(self, other: Any) -> bool:
        if not (isinstance(other, ARIMA) and set(other.param_names) <= set(self.param_names)):
            return False
        shared = [self._regressors.names.index(name) for name in other._regressors.names]
        return (
            np.array_equal(self._terms.differences, other._terms.differences)
            and (other.seasonal is None or self._terms.period == other._terms.period)
            and np.array_equal(self._X[:, shared], other._X, equal_nan=True)
        )

    def _system(self, values: Array) -> System:
        terms = self._terms
        layout, stationary = (
            self._levels.less(values[terms.at["beta"]]),
            terms.equations(values, False),
        )
        law, size = arma_law(stationary, terms.p), terms.p + terms.q
        if len(terms.differences) == 1:
            return System(stationary, layout, law)
        M, A = terms.integration[:, :size], terms.integration[:, size:].copy()
        initial = Gaussian(M @ law.mean, M @ law.variance @ M.T)
        return System(terms.equations(values, True), layout, initial, A)

    def _loglike_terms(self, values: Array) -> Array:
        if self._quick:
            equations, terms = self._terms.equations(values, False), np.zeros(len(self._y))
            layout = self._quick.less(values[self._terms.at["beta"]])
            system = System(equations, layout, arma_law(equations, self._terms.p))
            terms[self._span] = kalman.loglike_terms(system)
            return terms
        if (system := self._system(values)).diffuse is None:
            return kalman.loglike_terms(system)
        run = Augmented(system, 0)
        return run.terms * (1 - run.fills)

    def _state_names(self, size: int) -> list[str]:
        name = "error" if self._regressors.names else self.data.columns[0]
        return lag_names(name, size - self._terms.q, self._terms.q)

    def _least_squares(self) -> tuple[Array, Array, Array]:
        """β, the differenced errors, and the regressors' spreads. Refuses a redundant regressor."""
        w = self._differenced
        centred = w - w.mean(axis=0) * self._terms.at["intercept"].stop
        spreads = np.sqrt(np.mean(centred**2, axis=0))
        if not self._regressors.names:
            return np.zeros(0), w[:, 0], spreads[1:]
        own = np.linalg.qr(centred[:, 1:]).R.diagonal() / np.sqrt(len(w))
        if (is_redundant := np.abs(own) <= 1e-10 * self._sizes[1 : len(own) + 1]).any():
            raise ValueError(
                f"Regressor {self._regressors.names[is_redundant.argmax()]!r} adds nothing to the "
                "intercept, the differences and the regressors before it. Drop it."
            )
        beta = np.linalg.lstsq(centred[:, 1:] / spreads[1:], centred[:, 0])[0] / spreads[1:]
        return beta, w[:, 0] - w[:, 1:] @ beta, spreads[1:]

    def _blocks(self) -> Sequence[Block]:
        at = {kind: range(len(self.param_names))[own] for kind, own in self._terms.at.items()}
        require_rows(self.data, self._rows_needed(len(at["beta"])), self.title)
        _, errors, spreads = self._least_squares()
        deviation = errors.std() if at["intercept"] else np.sqrt(np.mean(errors**2))
        if not deviation > 1e-13 * self._sizes[0]:
            raise ValueError("Nothing is left of the series after its differences and regressors.")
        return [
            *(LagPolynomial(at[kind], kind.endswith("ma")) for kind in ("ar", "ma", "sar", "sma")),
            Unbounded(at["beta"], deviation / spreads),
            _Intercept(at["intercept"], self._terms, self._differenced.mean(axis=0), deviation),
            Bounded([len(self.param_names) - 1], scale=deviation**2),
        ]

    def _completed(self, arma: Array, beta: Array, errors: Array) -> Array:
        """All the parameters, from an ARMA's (c, φ, θ, σ²) and the autocorrelation a year apart."""
        at, s, centred = self._terms.at, self._terms.period, errors - errors.mean()
        values = np.zeros(len(self.param_names))
        values[at["ar"].start : at["ma"].stop], values[at["beta"]] = arma[1:-1], beta
        rho = np.clip(centred[s:] @ centred[:-s] / (centred @ centred or 1.0), -0.9, 0.9)
        first = at["sar"].start
        if first < at["sma"].stop:
            values[first] = rho
        values[at["intercept"]] = arma[0] * (1 - values[at["sar"]].sum())
        values[-1] = arma[-1] * (1 - rho**2 * (first < at["sma"].stop))
        values[-1] += 0.0 if at["intercept"].stop else arma[0] ** 2
        return values

    def _starts(self) -> list[Array]:
        (beta, errors, _), (p, _, q) = self._least_squares(), self.order
        return [self._completed(arma_starts.regression_start(errors, p, q), beta, errors)]

    def _safe_start(self) -> Array:
        (beta, errors, _), (p, _, q) = self._least_squares(), self.order
        return self._completed(np.r_[errors.mean(), np.zeros(p + q), errors.var()], beta, errors)

    def _further_starts(self, values: Array) -> Iterable[Array]:
        (beta, errors, _), (p, _, q) = self._least_squares(), self.order
        if p == 0 and len(errors) >= 100:  # no roots can cancel
            return ()

        def loglike(arma: Array) -> float:
            return float(self._loglike_terms(self._completed(arma, beta, errors)).sum())

        reached = float(self._loglike_terms(values).sum())
        starts = arma_starts.rival_starts(errors, p, q, loglike, reached)
        return [self._completed(start, beta, errors) for start in starts]

    def _rows_needed(self, free_parameters: int) -> int:
        return free_parameters + len(self._terms.differences)

    def _results(self, values: Array, estimation: Estimation | None) -> ARIMAResults:
        system, names = self._solved(values)
        future, terms = _Future(self._terms, values), self._loglike_terms(values)
        return ARIMAResults(
            self, values, estimation, system, names, self._regressors, future, terms
        )

    def _simulate(self, values: Array, periods: int, rng: np.random.Generator) -> Array:
        equations = _Future(self._terms, values)(self._regressors.rows(self.data, 0, periods), 0)
        return sample_paths(equations, simulation_start(self._system(values)), periods, 1, rng)[0]


class ARIMAResults(RegressionResults):
    """Results of an ARIMA model. The states and shocks are as in ``StateSpaceResults``.

    Attributes
    ----------
    ar_roots, ma_roots : ndarray
        The inverse roots of φ(L)Φ(Lˢ) and θ(L)Θ(Lˢ).
    mean : float
        The mean of the differenced errors, c / φ(1)Φ(1). With one difference it is the drift.
    """

    def _roots(self, kind: str) -> np.ndarray:
        own = self.params.filter(regex=rf"^{kind}\d").to_numpy()
        return np.roots(np.r_[1.0, own if kind.endswith("ma") else -own])

    def _all_roots(self, kind: str) -> np.ndarray:
        s = (self.model.seasonal or (1,))[-1]
        yearly = self._roots(f"s{kind}").astype(complex)[:, None] ** (1 / s)
        return np.append(self._roots(kind), yearly * np.exp(2j * np.pi * np.arange(s) / s))

    @property
    def ar_roots(self) -> np.ndarray:
        """Stationary, once differenced, if all are below one in modulus."""
        return self._all_roots("ar")

    @property
    def ma_roots(self) -> np.ndarray:
        """Invertible if all are below one in modulus."""
        return self._all_roots("ma")

    @property
    def mean(self) -> float:
        """c / φ(1)Φ(1), or zero if there is no intercept."""
        ar, sar = (self.params.filter(regex=rf"^{kind}\d").sum() for kind in ("ar", "sar"))
        return float(self.params.get("intercept", 0.0) / ((1 - ar) * (1 - sar)))

    @property
    def bic(self) -> float:
        """Schwarz's criterion, on the observations that the differences leave."""
        return -2 * self.loglike + float(np.log(self.residuals.count())) * self._free_parameters

    @property
    def boundary(self) -> list[str]:
        pairs = (self._roots("ar"), self._roots("ma")), (self._roots("sar"), self._roots("sma"))
        notes = [note for ar, ma in pairs for note in root_warnings(ar, ma, self.nobs)]
        return super().boundary + list(dict.fromkeys(notes))

    @property
    def _fitted_lags(self) -> int:
        return 0 if self.estimation is None else len(self.params.filter(regex=r"^s?(ar|ma)\d"))

    def _derived(self) -> dict[str, float]:
        return {"mean": self.mean} if "intercept" in self.params else {}

    def plot(self) -> Figure:
        """The data, and one-step predictions with 90% bands."""
        return self._plot_predictions()

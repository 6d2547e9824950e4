"""ARMA(p, q) with a shrinking state: Qian, section IV."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from helpers.core.arrays import Array, Seed, compiled
from helpers.core.checks import (
    Data,
    Params,
    as_panel,
    known_params,
    one_of,
    parameter_vector,
    require_rows,
    whole_number,
)
from helpers.core.errors import ParameterError
from helpers.core.estimation import Estimation
from helpers.core.forecast import Forecast
from helpers.core.matching import matched
from helpers.core.parameters import Block, Bounded, Intercept, LagPolynomial, Unbounded
from helpers.core.stationary import stationary_variance
from helpers.flexible import arma_starts
from helpers.flexible.base import StateSpaceModel, StateSpaceResults
from helpers.flexible.diffuse import with_care
from helpers.flexible.period import initial_law
from helpers.flexible.system import (
    Equations,
    Gaussian,
    Layout,
    System,
    lagged,
    sample_paths,
    stack_unobserved,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@compiled
def arma_equations(coefficients: Array, p: int) -> tuple[Array, Array, Array]:
    """b, B and Ω for W_t = (Z_t, ..., Z_{t-p+1}, ε_t, ..., ε_{t-q+1}), followed by Z_t itself.

    Each row of ``coefficients`` is (c, φ_1..φ_p, θ_1..θ_q, σ²). The top of B is Qian's F_1. The
    twin is ``textbook.arma_period``, which writes only the part of W that is unobserved.
    """
    count, size = len(coefficients), coefficients.shape[1] - 2
    b, B = np.zeros((count, size + 1)), np.zeros((count, size + 1, size))
    Omega = np.zeros((count, size + 1, size + 1))
    for t in range(count):
        for i in range(size + 1):
            if i == size or (i == 0 and p > 0):
                b[t, i] = coefficients[t, 0]
                for j in range(size):
                    B[t, i, j] = coefficients[t, 1 + j]
            elif i != p:
                B[t, i, i - 1] = 1.0
        for i in (0, p, size):
            for j in (0, p, size):
                Omega[t, i, j] = coefficients[t, size + 1]
    return b, B, Omega


def arma_layout(y: Array, p: int, q: int) -> Layout:
    """The state is the last q shocks, and any of the last p values that were not observed."""
    return stack_unobserved(np.hstack([lagged(y[:, 0], p), np.full((len(y) + 1, q), np.nan)]), y)


def arma_law(equations: Equations, p: int) -> Gaussian:
    """The stationary law of W_0: Qian's (3)."""
    size = equations.B.shape[2]
    if size == 0:
        return Gaussian(np.zeros(0), np.zeros((0, 0)))
    F, Q = equations.B[0, :size], equations.Omega[0, :size, :size]
    mean, variance = np.zeros(size), stationary_variance(F, Q, "The AR polynomial")
    mean[:p] = equations.b[0, size] / (1 - sum(F[0, :p].tolist()))
    return Gaussian(mean, variance)


def lag_names(series: Any, p: int, q: int) -> list[str]:
    """A name for each element of W."""
    lengths = (series, p), ("shock", q)
    return [f"{name}(t{-lag or ''})" for name, count in lengths for lag in range(count)]


def root_warnings(ar: np.ndarray, ma: np.ndarray, nobs: int) -> list[str]:
    """What these inverse roots say about the edges of the model."""
    found = []
    if (largest := np.abs(ar).max(initial=0.0)) > 0.995:
        found.append(f"An AR root is near a unit root ({largest:.4f}): consider differencing.")
    if np.any(np.abs(np.abs(ma) - 1) < 1e-3):
        found.append("An MA root is on the unit circle, where standard errors do not apply.")
    if np.any(np.abs(ar[:, None] - ma) < max(0.1, 2.5 / np.sqrt(nobs))):
        found.append("An AR and an MA root nearly cancel: a smaller model may do as well.")
    return found


def _complete(table: Data, data: Data, what: str) -> pd.DataFrame:
    """Rows for every period of the sample, then any later ones."""
    frame = matched(table, data, what)
    if frame.isna().any(axis=None):
        raise ValueError(f"{what} has no value in row {frame.isna().any(axis=1).idxmax()}.")
    return frame


@dataclass(frozen=True)
class Coefficients:
    """How (c, φ, θ, σ²) change over time: by given paths, or with regressors, both by position."""

    names: tuple[str, ...]
    p: int
    regressors: list[tuple[int, Array]] = field(default_factory=list)
    paths: dict[int, Array] = field(default_factory=dict)

    def table(self, values: Array, first: int, stop: int) -> Array:
        """One row for each of these periods, or one for all if they never change."""
        if not (self.paths or self.regressors):
            return values[None]
        width, rows = len(self.names), np.arange(first, stop)
        table = np.tile(values[:width], (len(rows), 1))
        for position, path in self.paths.items():
            table[:, position] = path.take(rows, mode="clip")
        for slope, (position, x) in zip(values[width:], self.regressors, strict=True):
            if position == width - 1:
                table[:, position] *= np.exp(slope * x.take(rows, mode="clip"))
            else:
                table[:, position] += slope * x.take(rows, mode="clip")
        return table

    def equations(self, values: Array, first: int, stop: int) -> Equations:
        """The equations of these periods."""
        table = self.table(values, first, stop)
        if not (smallest := table[:, -1].min() if len(table) > 1 else table[0, -1]) > 0:
            raise ParameterError(f"sigma2 must be positive. Got {smallest:g}.")
        return Equations(*arma_equations(table, self.p))


class ARMA(StateSpaceModel["ARMAResults"]):
    """Z_t = c + φ_1 Z_{t-1} + ... + φ_p Z_{t-p} + ε_t + θ_1 ε_{t-1} + ... + θ_q ε_{t-q}.

    The parameters are ``intercept`` (c, which is not the mean), ``ar1``..., ``ma1``... and
    ``sigma2``. The state holds the last q shocks, and any of the last p values that are missing.
    ``loglike``, ``smooth`` and ``simulate`` take a whole path in place of any of these numbers.

    Parameters
    ----------
    y : Series or array
        NaN marks a gap.
    order : (p, q)
        The numbers of AR and MA lags.
    likelihood : {"exact", "conditional"}
        The exact one draws the presample from its stationary law. The conditional one takes the
        first p consecutive values as given, and the shocks up to then as zero.
    initial : (mean, variance), optional
        Another law for the presample (Z_0, ..., Z_{1-p}, ε_0, ..., ε_{1-q}).
    varying : mapping, optional
        ``{"ar1": x}`` makes ar1 linear in the regressors x, and estimates the slopes. sigma2 is
        log-linear. Past its end, a regressor or a path keeps its last row.

    References
    ----------
    Qian (2013), "A Flexible State Space Model and its Applications", section IV.

    Examples
    --------
    >>> from helpers import datasets
    >>> results = ARMA(datasets.load_sunspots().data["sunspots"], order=(2, 1)).fit()
    >>> results.params[["ar1", "ar2", "ma1"]].round(2).tolist()
    [1.47, -0.76, -0.15]
    """

    univariate = _is_smooth = True

    def __init__(
        self,
        y: Data,
        order: tuple[int, int] = (1, 0),
        *,
        likelihood: str = "exact",
        initial: tuple[ArrayLike, ArrayLike] | None = None,
        varying: Mapping[str, Data] | None = None,
    ) -> None:
        if np.shape(order) != (2,):
            raise ValueError(f"order must be a pair (p, q). Got {order!r}.")
        p, q = (whole_number(lags, "Each order", 0) for lags in order)
        self.order = p, q
        self.conditional = one_of(likelihood, "likelihood", ("exact", "conditional")) != "exact"
        self.title = f"ARMA({p}, {q})" + ", conditional" * self.conditional
        self._initial = None if initial is None else initial_law(initial)
        if self._initial is not None and (self.conditional or len(self._initial.mean) != p + q):
            raise ValueError(f"initial needs the exact likelihood and a mean of length {p + q}.")
        panel = as_panel(y)
        require_rows(panel, p + 1 if self.conditional else 1, self.title)
        super().__init__(panel)
        lags = [f"ar{i + 1}" for i in range(p)] + [f"ma{i + 1}" for i in range(q)]
        self.param_names = ("intercept", *lags, "sigma2")
        self._coefficients, self._as_given = Coefficients(self.param_names, p), copy.deepcopy(y)
        self._regressors = self._coefficients.regressors
        for name, x in known_params(varying or {}, self._coefficients.names).items():
            frame = _complete(x, y, f"The regressor of {name}")
            if not isinstance(x, pd.DataFrame | Mapping):
                frame.columns = [f"y{i + 1}" for i in range(frame.shape[1])]
            for label, column in frame.items():
                self.param_names += (f"{name}_{label if frame.shape[1] > 1 else 'slope'}",)
                self._regressors.append((self.param_names.index(name), column.to_numpy()))
                if np.ptp(column.iloc[: len(panel)]) == 0:
                    raise ValueError(f"The regressor for {self.param_names[-1]} is constant.")

    def _set_data(self, panel: pd.DataFrame) -> None:
        super()._set_data(panel)
        (p, q), y = self.order, self._y.copy()
        W = np.hstack([lagged(y[:, 0], p), np.full((len(y) + 1, q), np.nan)])
        if self.conditional:
            complete = np.flatnonzero(~np.isnan(W[:-1, :p]).any(axis=1) & ~np.isnan(y[:, 0]))
            if len(complete) == 0:
                raise ValueError(f"The conditional likelihood needs {p + 1} consecutive values.")
            first = complete[0]
            W[: first + 1], y[:first] = np.nan_to_num(W[: first + 1]), np.nan
            self._given = W[first]
        self._layout = stack_unobserved(W, y)

    def nests(self, other: Any) -> bool:
        if not (isinstance(other, ARMA) and set(other.param_names) <= set(self.param_names)):
            return False
        if self.conditional != other.conditional or (
            self.conditional and self.order[0] != other.order[0]
        ):
            return False  # the two would condition on different rows
        if self._initial or other._initial:
            laws: Any = zip(self._initial or (0, 0), other._initial or (0, 0), strict=True)
            return self.order == other.order and all(np.array_equal(a, b) for a, b in laws)
        return True

    def _resolve(self, params: Params) -> tuple[Self, Array]:
        given, own, last = known_params(params, self.param_names), self, len(self.data) - 1
        for name, value in given.items():
            if not np.isscalar(value) and np.ndim(value) > 0 and name in self._coefficients.names:
                path = _complete(value, self._as_given, f"The path of {name}").to_numpy()[:, 0]
                if len(path) <= last:
                    raise ValueError(
                        f"The path of {name} has {len(path)} rows and the data have {last + 1}."
                    )
                own, given[name] = copy.copy(own), path[last]
                paths = own._coefficients.paths | {self.param_names.index(name): path}
                own._coefficients = replace(own._coefficients, paths=paths)
        return own, parameter_vector(given, self.param_names)

    def _initial_law(self, equations: Equations) -> Gaussian:
        if self.conditional:
            return Gaussian(np.zeros(0), np.zeros((0, 0)))
        return self._initial or arma_law(equations, self.order[0])

    def _system(self, values: Array) -> System:
        equations = self._coefficients.equations(values, 0, len(self._y))
        system = System(equations, self._layout, self._initial_law(equations))
        return with_care(system) if self._initial else system

    def _state_names(self, size: int) -> list[str]:
        return lag_names(self.data.columns[0], *self.order)

    def _blocks(self) -> Sequence[Block]:
        (p, q), width = self.order, len(self._coefficients.names)
        mean, deviation = np.nanmean(self._y, axis=0), np.nanstd(self._y, axis=0)
        ar, ma = range(1, p + 1), range(p + 1, p + q + 1)
        needs_stationarity = not (self.conditional or self._initial or self._regressors)
        slopes = [(1.0 if at else deviation[0]) / x.std() for at, x in self._regressors]
        return [
            LagPolynomial(ar) if needs_stationarity else Unbounded(ar),
            LagPolynomial(ma, moving_average=True),
            Intercept([0], np.array(ar, dtype=int).reshape(1, p, 1), mean, deviation),
            Bounded([width - 1], scale=deviation[0] ** 2),
            Unbounded(range(width, len(self.param_names)), np.array(slopes)),
        ]

    def _with_flat_slopes(self, coefficients: Array) -> Array:
        return np.concatenate([coefficients, np.zeros(len(self._regressors))])

    def _starts(self) -> list[Array]:
        return [self._with_flat_slopes(arma_starts.regression_start(self._y[:, 0], *self.order))]

    def _safe_start(self) -> Array:
        white_noise = np.r_[np.nanmean(self._y), np.zeros(sum(self.order)), np.nanvar(self._y)]
        return self._with_flat_slopes(white_noise)

    def _further_starts(self, values: Array) -> Iterable[Array]:
        def loglike(coefficients: Array) -> float:
            return float(self._loglike_terms(self._with_flat_slopes(coefficients)).sum())

        reached = float(self._loglike_terms(values).sum())
        starts = arma_starts.rival_starts(self._y[:, 0], *self.order, loglike, reached)
        return map(self._with_flat_slopes, starts)

    def _rows_needed(self, free_parameters: int) -> int:
        return free_parameters + 1 + self.order[0] * self.conditional

    def _results(self, values: Array, estimation: Estimation | None) -> ARMAResults:
        return ARMAResults(self, values, estimation, *self._solved(values), self._coefficients)

    def _simulate(self, values: Array, periods: int, rng: np.random.Generator) -> Array:
        equations = self._coefficients.equations(values, 0, periods)
        start = self._initial_law(equations)
        if self.conditional:
            start = Gaussian(self._given, np.zeros((len(self._given),) * 2))
        return sample_paths(equations, start, periods, 1, rng)[0]


class ARMAResults(StateSpaceResults):
    """Results of an ARMA model. The states and shocks are as in ``StateSpaceResults``.

    Attributes
    ----------
    mean : float
        The series' mean, which the intercept is not.
    ar_roots, ma_roots : ndarray
        The inverse roots of the two polynomials.
    coefficients : DataFrame
        The coefficients in force in each period.
    """

    def __init__(
        self,
        model: Any,
        values: Array,
        estimation: Estimation | None,
        system: System,
        state_names: Sequence[str],
        coefficients: Coefficients,
    ) -> None:
        super().__init__(model, values, estimation, system, state_names)
        self._coefficients = coefficients

    @property
    def coefficients(self) -> pd.DataFrame:
        """The coefficients in force in each period."""
        index, names = self.model.data.index, self._coefficients.names
        table = self._coefficients.table(self._values, 0, len(index))
        return pd.DataFrame(
            np.broadcast_to(table, (len(index), len(names))), index, names, copy=True
        )

    @property
    def ar_roots(self) -> np.ndarray:
        """The inverse roots of the last period's AR polynomial; stationary if all are below one."""
        return np.roots(np.r_[1.0, -self.coefficients.filter(regex=r"^ar").iloc[-1]])

    @property
    def ma_roots(self) -> np.ndarray:
        """The inverse roots of the last period's MA polynomial; invertible if all are below one."""
        return np.roots(np.r_[1.0, self.coefficients.filter(regex=r"^ma").iloc[-1]])

    @property
    def mean(self) -> float:
        """c / (1 − Σφ) at the last period's coefficients, or NaN if they are not stationary."""
        last = self.coefficients.iloc[-1]
        if np.any(np.abs(self.ar_roots) >= 1):
            return np.nan
        return float(last["intercept"] / (1 - last.filter(regex=r"^ar").sum()))

    @property
    def boundary(self) -> list[str]:
        return super().boundary + root_warnings(self.ar_roots, self.ma_roots, self.nobs)

    @property
    def _fitted_lags(self) -> int:
        return 0 if self.estimation is None else sum(self.model.order)

    def _derived(self) -> dict[str, float]:
        return {"mean": self.mean}

    def _forecast(self, h: int, seed: Seed) -> Forecast:
        T = len(self.model.data)
        return self._forecast_with(self._coefficients.equations(self._values, T, T + h), h)

    def plot(self) -> Figure:
        """The data, and one-step predictions with 90% bands."""
        return self._plot_predictions()

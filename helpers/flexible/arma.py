"""ARMA(p, q) with a shrinking state: Qian, section IV."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from helpers.core.arrays import Array, Seed, compiled
from helpers.core.checks import (
    Data,
    Params,
    as_numbers,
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
from helpers.core.parameters import Block, Bounded, Intercept, LagPolynomial, Unbounded
from helpers.core.stationary import stationary_variance
from helpers.core.timeindex import as_time_index
from helpers.flexible import arma_starts
from helpers.flexible.base import StateSpaceModel, StateSpaceResults, linear_forecast
from helpers.flexible.period import initial_law
from helpers.flexible.system import (
    Equations,
    Gaussian,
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

    Each row of ``coefficients`` is (c, φ_1..φ_p, θ_1..θ_q, σ²). The top of B is Qian's F_1.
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


def _by_position(data: Data, index: pd.Index, what: str) -> pd.DataFrame:
    """Rows for every period of the sample, then any later ones."""
    frame = as_numbers(data)
    if isinstance(data, pd.DataFrame | pd.Series) and not isinstance(frame.index, pd.RangeIndex):
        frame = frame.set_axis(as_time_index(frame.index))
        if not index.isin(frame.index).any():
            raise ValueError(f"{what} has none of the data's dates.")
        frame = pd.concat([frame.reindex(index), frame[frame.index > index[-1]].sort_index()])
    if len(frame) < len(index):
        raise ValueError(f"{what} has {len(frame)} rows and the data have {len(index)}.")
    if frame.isna().any(axis=None):
        raise ValueError(f"{what} has no value in row {frame.isna().any(axis=1).idxmax()}.")
    return frame


class ARMA(StateSpaceModel["ARMAResults"]):
    """Z_t = c + φ_1 Z_{t-1} + ... + φ_p Z_{t-p} + ε_t + θ_1 ε_{t-1} + ... + θ_q ε_{t-q}.

    The parameters are ``intercept`` (c, which is not the mean), ``ar1``..., ``ma1``... and
    ``sigma2``. The state holds the last q shocks, and any of the last p values that are missing.

    The ``"exact"`` likelihood draws W_0 from the stationary law, or from ``initial``, a pair
    (mean, variance). The ``"conditional"`` one takes the first p consecutive values as given, and
    the shocks up to then as zero.

    Coefficients may change over time in two ways. ``varying={"ar1": x}`` makes ar1 linear in
    the regressors x (sigma2 is log-linear) and estimates the slopes. Or pass a whole path in place
    of a number to ``loglike``, ``smooth`` or ``simulate``. Past its end, either keeps its last row.
    """

    univariate = True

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
        self._coefficient_names = self.param_names = ("intercept", *lags, "sigma2")
        self._paths: dict[int, Array] = {}
        self._regressors: list[tuple[int, Array]] = []
        for name, x in known_params(varying or {}, self._coefficient_names).items():
            frame = _by_position(x, panel.index, f"The regressor of {name}")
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

    def _resolve(self, params: Params) -> tuple[Self, Array]:
        given, model = known_params(params, self.param_names), self
        for name, value in given.items():
            if not np.isscalar(value) and np.ndim(value) > 0 and name in self._coefficient_names:
                path = _by_position(value, self.data.index, f"The path of {name}").to_numpy()[:, 0]
                model, given[name] = copy.copy(model), path[len(self.data) - 1]
                model._paths = model._paths | {self.param_names.index(name): path}
        return model, parameter_vector(given, self.param_names)

    def _coefficients(self, values: Array, first: int, stop: int) -> Array:
        """(c, φ, θ, σ²) for these rows, or once if they never change."""
        if not (self._paths or self._regressors):
            return values[None]
        width, rows = len(self._coefficient_names), np.arange(first, stop)
        table = np.tile(values[:width], (len(rows), 1))
        for position, path in self._paths.items():
            table[:, position] = path.take(rows, mode="clip")
        for slope, (position, x) in zip(values[width:], self._regressors, strict=True):
            if position == width - 1:
                table[:, position] *= np.exp(slope * x.take(rows, mode="clip"))
            else:
                table[:, position] += slope * x.take(rows, mode="clip")
        return table

    def _equations(self, values: Array, first: int, stop: int) -> Equations:
        coefficients = self._coefficients(values, first, stop)
        if not (smallest := coefficients[:, -1].min()) > 0:
            raise ParameterError(f"sigma2 must be positive. Got {smallest:g}.")
        return Equations(*arma_equations(coefficients, self.order[0]))

    def _initial_law(self, equations: Equations) -> Gaussian:
        p, size = self.order[0], sum(self.order)
        if self._initial is not None:
            return self._initial
        if self.conditional or size == 0:
            return Gaussian(np.zeros(0), np.zeros((0, 0)))
        F, Q = equations.B[0, :size], equations.Omega[0, :size, :size]
        mean, variance = np.zeros(size), stationary_variance(F, Q, "The AR polynomial")
        mean[:p] = equations.b[0, size] / (1 - sum(F[0, :p].tolist()))
        return Gaussian(mean, variance)

    def _system(self, values: Array) -> System:
        equations = self._equations(values, 0, len(self._y))
        return System(equations, self._layout, self._initial_law(equations))

    def _state_names(self, size: int) -> list[str]:
        lengths = zip((self.data.columns[0], "shock"), self.order, strict=True)
        return [f"{name}(t{-lag or ''})" for name, count in lengths for lag in range(count)]

    def _blocks(self) -> Sequence[Block]:
        (p, q), width = self.order, len(self._coefficient_names)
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
        return ARMAResults(self, values, estimation, *self._solved(values))

    def _simulate(self, values: Array, periods: int, rng: np.random.Generator) -> Array:
        equations = self._equations(values, 0, periods)
        start = self._initial_law(equations)
        if self.conditional:
            start = Gaussian(self._given, np.zeros((len(self._given),) * 2))
        return sample_paths(equations, start, periods, 1, rng)[0]


class ARMAResults(StateSpaceResults):
    """Adds the mean, the roots and the coefficient paths."""

    model: ARMA

    @property
    def coefficients(self) -> pd.DataFrame:
        """The coefficients in force in each period."""
        index, names = self.model.data.index, self.model._coefficient_names
        table = self.model._coefficients(self._values, 0, len(index))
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
        ar, ma, found = self.ar_roots, self.ma_roots, super().boundary
        if (largest := np.abs(ar).max(initial=0.0)) > 0.995:
            found.append(f"An AR root is near a unit root ({largest:.4f}): consider differencing.")
        if np.any(np.abs(np.abs(ma) - 1) < 1e-3):
            found.append("An MA root is on the unit circle, where standard errors do not apply.")
        if np.any(np.abs(ar[:, None] - ma) < max(0.1, 2.5 / np.sqrt(self.nobs))):
            found.append("An AR and an MA root nearly cancel: a smaller model may do as well.")
        return found

    @property
    def _fitted_lags(self) -> int:
        return 0 if self.estimation is None else sum(self.model.order)

    def _derived(self) -> dict[str, float]:
        return {"mean": self.mean}

    def _forecast(self, h: int, seed: Seed) -> Forecast:
        T = len(self.model.data)
        equations = self.model._equations(self._values, T, T + h)
        return linear_forecast(self._history, equations, self._final_law, h)

    def plot(self) -> Figure:
        """The data, and one-step predictions with 90% bands."""
        return self._plot_predictions()

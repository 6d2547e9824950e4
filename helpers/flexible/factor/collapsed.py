"""The factor model with a diagonal Φ, in a form whose state does not grow with N.

Qian's (5) differences each series against the last period, so a missing cell must enter the state.
Difference it instead against its last *observed* value, d periods back:

    y_t − φ^d y_{t-d} = λ'(f_t − φ^d f_{t-d}) + N(0, σ² (1 − φ^{2d}) / (1 − φ²)).

Now only factors are unobserved, and the state holds them at the few dates that some series still
refers to. A late start, an early end or an empty row adds nothing that grows with N.
"""

from __future__ import annotations

from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from helpers.core.arrays import Array, Indices
from helpers.core.errors import ParameterError
from helpers.core.forecast import Sampler
from helpers.core.stationary import normal_draws
from helpers.flexible.factor.collapsed_filter import Cells, Outputs, run_passes
from helpers.flexible.factor.parameters import (
    FactorParameters,
    FactorSmooth,
    Moments,
    common_component,
    with_constant,
)
from helpers.flexible.factor.updates import CellMoments


def _last_seen(observed: np.ndarray) -> Indices:
    """The latest row, up to each, in which each series was observed; -1 if there is none."""
    rows = np.where(observed, np.arange(len(observed), dtype=np.int64)[:, None], -1)
    return np.maximum.accumulate(rows, axis=0)


def _cells(y: Array, weights: Array, depth: int, serial: bool, keep_open: bool = False) -> Cells:
    """``keep_open`` holds on to each series' last date, which only a forecast needs."""
    (T, N), observed = y.shape, ~np.isnan(y)
    spans = (weights.shape[1] - np.argmax(weights[:, ::-1] != 0, axis=1)).astype(np.int64)
    latest = _last_seen(observed)
    previous = np.vstack([np.full((1, N), -1), latest[:-1]])
    linked = observed & (previous >= 0) & serial
    rows, columns = np.nonzero(linked)
    anchors = previous[linked]
    if keep_open and serial:
        started = np.flatnonzero(latest[-1] >= 0)
        rows, columns = np.r_[rows, np.full(len(started), T - 1)], np.r_[columns, started]
        anchors = np.r_[anchors, latest[-1, started]]
    dates = np.arange(1 - depth, T)
    needed_until = dates + depth - 1
    for lag in range(weights.shape[1]):
        uses = lag < spans[columns]
        np.maximum.at(needed_until, anchors[uses] - lag + depth - 1, rows[uses])
    held = [np.flatnonzero(needed_until[: t + depth][::-1] >= t) for t in range(T)]
    lengths = np.array([len(ages) for ages in held], dtype=np.int64)
    ages = np.zeros((T, lengths.max()), np.int64)
    ages[np.arange(ages.shape[1]) < lengths[:, None]] = np.concatenate(held)
    gaps = np.where(linked, np.arange(T)[:, None] - previous, 0).astype(np.int64, order="C")
    return Cells(np.array(y, order="C"), weights, spans, gaps, ages, lengths)


def _bridge(v: Array, phi: Array) -> Array:
    """Fill each missing value of AR(1) series with its mean given the nearest ones either side."""
    observed, rows = ~np.isnan(v), np.arange(len(v))[:, None]
    before, after = _last_seen(observed), len(v) - 1 - _last_seen(observed[::-1])[::-1]
    left = np.where(before >= 0, phi ** (rows - before), 0.0)
    right = np.where(after < len(v), phi ** (after - rows), 0.0)
    padded = np.vstack([np.nan_to_num(v), np.zeros(len(phi))])
    pulls = left * (1 - right**2) * np.take_along_axis(padded, before, axis=0)
    pulls += right * (1 - left**2) * np.take_along_axis(padded, after, axis=0)
    return np.divide(pulls, 1 - (left * right) ** 2, out=v.copy(), where=~observed)


class CollapsedForm:
    """The same services as ``StackedForm``, in time and memory linear in N.

    ``serial`` is false when the idiosyncratic terms are white noise.
    """

    def __init__(self, y: Array, weights: Array, lags: int, serial: bool) -> None:
        self.y, self.weights, self._serial = y, weights, serial
        self._depth = max(lags + 1, weights.shape[1])
        self._cells = _cells(y, weights, self._depth, serial)

    @cached_property
    def _groups(self) -> tuple[Indices, Indices, Array]:
        """Each cell's group, and each group's series and gap. Cells of a group share EM's sums."""
        (T, N), observed = self.y.shape, ~np.isnan(self.y)
        keys, labels = np.unique(
            (np.arange(N) * T + self._cells.gaps)[observed], return_inverse=True
        )
        groups = np.zeros((T, N), np.int64)
        groups[observed] = labels
        return groups, keys // T, np.where(keys % T, keys % T, np.inf)

    def _run(
        self, cells: Cells, parameters: FactorParameters, outputs: Outputs
    ) -> tuple[Array, Array, Array]:
        parameters.check()
        # Fresh C-ordered arrays, so that one compiled version serves every call.
        parameters = FactorParameters(*(np.array(part, order="C") for part in parameters))
        groups = self._groups[0] if len(outputs.cell_moments) else cells.gaps
        P0 = parameters.factor_variance(self._depth)
        terms, a, P = run_passes(cells, parameters, P0, groups, outputs)
        if not np.isfinite(terms).all():
            raise ParameterError("The likelihood overflows at these parameters.")
        return terms, a, P

    def loglike_terms(self, parameters: FactorParameters) -> Array:
        """Each period's log predictive density."""
        return self._run(self._cells, parameters, Outputs())[0]

    def _smoother_outputs(self, r: int) -> Outputs:
        T, size = len(self.y), r * self._depth
        means, variances = np.empty((T, size)), np.empty((T, size, size))
        return Outputs(filtered=np.empty((T, r)), means=means, variances=variances)

    def smooth(self, parameters: FactorParameters) -> FactorSmooth:
        """Factors, errors and missing cells."""
        (errors, error_variances), r = np.full((2, *self.y.shape), np.nan), len(parameters.Q)
        outputs = self._smoother_outputs(r)._replace(errors=errors, error_variances=error_variances)
        self._run(self._cells, parameters, outputs)
        filtered, means, variances = outputs.filtered, outputs.means, outputs.variances
        lagged = means.reshape(len(means), -1, r)
        common = common_component(parameters, self.weights, lagged)
        completed = np.where(
            np.isnan(self.y), common + _bridge(self.y - common, parameters.Phi), self.y
        )
        own = np.einsum("tii->ti", variances)[:, :r]
        return FactorSmooth(
            filtered, lagged, own, errors, error_variances, completed, r * self._cells.lengths
        )

    def expectations(self, parameters: FactorParameters) -> tuple[float, CellMoments, Moments]:
        """The E-step: the log-likelihood, and the moments of the series and of the factors."""
        (_, owner, gaps), r = self._groups, len(parameters.Q)
        cell_moments = np.zeros((len(owner), 2 * r + 4, 2 * r + 4))
        outputs = self._smoother_outputs(r)._replace(cell_moments=cell_moments)
        terms = self._run(self._cells, parameters, outputs)[0]
        means, variances = outputs.means, outputs.variances
        factors = Moments(
            with_constant(means, variances.sum(axis=0)),
            with_constant(means[:1, r:], variances[0, r:, r:]),
        )
        return float(terms.sum()), CellMoments(owner, gaps, cell_moments), factors

    def forecast(self, parameters: FactorParameters, h: int) -> tuple[Array, Array, Sampler]:
        """The mean and variance of each future cell, and a sampler of joint paths."""
        cells = _cells(self.y, self.weights, self._depth, self._serial, keep_open=True)
        _, a, P = self._run(cells, parameters, Outputs())
        (T, N), r, phi = self.y.shape, len(parameters.Q), parameters.Phi
        loadings = parameters.lag_loadings(self.weights, self._depth)
        # v at each series' last observation is that observation less last_loadings @ state.
        last = _last_seen(~np.isnan(self.y))[-1]
        last_loadings = np.zeros((N, len(a) // r, r))
        for lag in range(self.weights.shape[1]) if self._serial else ():
            used = np.flatnonzero(self.weights[:, lag] * (last >= 0))
            slots = np.searchsorted(cells.ages[-1, : cells.lengths[-1]], T - 1 - last[used] + lag)
            last_loadings[used, slots] = self.weights[used, lag, None] * parameters.Lambda[used]
        decay = np.where(last >= 0, phi ** (T - 1 - last), 0.0)
        v_known = decay * np.nan_to_num(self.y[last, np.arange(N)] - parameters.mean)
        v_loadings = -decay[:, None] * last_loadings.reshape(N, -1)
        v_noise = parameters.R * (1 - decay**2) / (1 - phi**2)
        origin = _Origin(parameters, loadings, a, P, v_known, v_loadings, v_noise)
        return *origin.moments(h), partial(origin.sample, h)


class _Origin(NamedTuple):
    """Where forecasts start: state ~ N(a, P), and v_T = v_known + v_loadings @ state + noise."""

    parameters: FactorParameters
    loadings: Array  # on the newest factors, which head the state
    a: Array
    P: Array
    v_known: Array
    v_loadings: Array
    v_noise: Array

    def _transition(self) -> tuple[Array, Array]:
        return self.parameters.factor_form(self.loadings.shape[1] // len(self.parameters.Q))

    def moments(self, h: int) -> tuple[Array, Array]:
        (F, Q), phi = self._transition(), self.parameters.Phi
        reach, shocks, noise = np.eye(len(F), len(self.a)), np.zeros_like(Q), self.v_noise
        means, variances = np.empty((2, h, len(phi)))
        for t in range(h):
            reach, shocks, noise = (
                F @ reach,
                F @ shocks @ F.T + Q,
                phi**2 * noise + self.parameters.R,
            )
            on_state = self.loadings @ reach + phi[:, None] ** (t + 1) * self.v_loadings
            means[t] = self.parameters.mean + phi ** (t + 1) * self.v_known + on_state @ self.a
            variances[t] = noise + np.sum(on_state @ self.P * on_state, axis=1)
            variances[t] += np.sum(self.loadings @ shocks * self.loadings, axis=1)
        return means, variances

    def sample(self, h: int, count: int, rng: np.random.Generator) -> Array:
        (F, Q), parameters = self._transition(), self.parameters
        state = self.a + normal_draws(self.P, count, rng)
        factors, v = state[:, : len(F)], self.v_known + state @ self.v_loadings.T
        v += np.sqrt(self.v_noise) * rng.standard_normal(v.shape)
        paths = np.empty((count, h, v.shape[1]))
        for t in range(h):
            factors = factors @ F.T + normal_draws(Q, count, rng)
            v = parameters.Phi * v + np.sqrt(parameters.R) * rng.standard_normal(v.shape)
            paths[:, t] = parameters.mean + factors @ self.loadings.T + v
        return paths

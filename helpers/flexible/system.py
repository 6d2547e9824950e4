"""Qian's model (2) in the form that the filter works on.

Substituting the state equation into the observation equation, and stacking the two, gives

    (ξ_t, Y_t) = b_t + B_t ξ_{t-1} + η_t,    η_t ~ N(0, Ω_t),

with B = (F; HF + J) and b = (f; g + Hf). Once the data are in, f and g are just numbers.

Vectors change length by selection. ``Equations`` covers a long vector W of everything that might
be a state, followed by every series. ``Layout`` says which elements of W are in the state each
period, and gives the values of the rest. An observed lag thus acts through the intercept, as
Qian's f and g do, and a missing one through the state.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from helpers.core.arrays import Array, Indices
from helpers.core.stationary import normal_draws, stationary_variance


class Equations(NamedTuple):
    """b, B and Ω. The first axis of each has one entry a period, or one entry for all periods."""

    b: Array
    B: Array
    Omega: Array

    def at(self, t: int) -> tuple[Array, Array, Array]:
        """Period t's b, B and Ω."""
        b, B, Omega = (part[t if len(part) > 1 else 0] for part in self)
        return b, B, Omega


class Layout(NamedTuple):
    """What is a state and what is observed. Row 0 of a state array is the presample."""

    states: Indices  # (T + 1, longest state): positions in W
    m: Indices  # (T + 1,): state lengths
    known: Array  # (T + 1, len(W)): the values of what is not in the state
    seen: Indices  # (T, longest observation): columns of y
    n: Indices  # (T,): observation lengths
    y: Array
    repeats: np.ndarray  # (T,): the period selects the same rows and columns as the one before


class Gaussian(NamedTuple):
    """A mean and a variance matrix."""

    mean: Array
    variance: Array


class System(NamedTuple):
    """All that the filter needs."""

    equations: Equations
    layout: Layout
    initial: Gaussian  # the law of the presample state ξ_0
    diffuse: Array | None = None  # A, if ξ_0 also holds Aδ for a δ of which nothing is known
    H: Array | None = None  # tells the observation's own noise u_t from η_t; zero if None


def _positions(mask: np.ndarray) -> tuple[Indices, Indices]:
    counts = mask.sum(axis=1).astype(np.int64)
    order = np.argsort(~mask, axis=1, kind="stable")[:, : counts.max()]
    return np.ascontiguousarray(order, dtype=np.int64), counts


def stack_unobserved(W: Array, y: Array) -> Layout:
    """Qian's recipe: the state is whatever is NaN in W, which has a row more than y."""
    unknown, observed = np.isnan(W), ~np.isnan(y)
    pattern = np.hstack([unknown[:-1], unknown[1:], observed])
    repeats = np.append(False, (pattern[1:] == pattern[:-1]).all(axis=1))
    known = np.ascontiguousarray(np.where(unknown, 0.0, W))
    return Layout(
        *_positions(unknown), known, *_positions(observed), np.array(y, order="C"), repeats
    )


def whole_state(size: int, y: Array) -> Layout:
    """The usual layout, in which all of W is the state in every period."""
    observed, T = ~np.isnan(y), len(y)
    repeats = np.zeros(T, bool)
    repeats[1:] = (observed[1:] == observed[:-1]).all(axis=1)
    states, m = np.zeros((T + 1, 1), np.int64) + np.arange(size), np.full(T + 1, size, np.int64)
    return Layout(states, m, np.zeros((T + 1, size)), *_positions(observed), y, repeats)


def lagged(series: Array, lags: int) -> Array:
    """Rows (x_t, ..., x_{t-lags+1}) for t = 0, ..., T, with NaN before the sample."""
    padded = np.append(np.full(lags, np.nan), series)
    return padded[np.arange(len(series) + 1)[:, None] + np.arange(lags - 1, -1, -1)]


def stationary_law(equations: Equations, what: str) -> Gaussian:
    """The stationary distribution of W under the first period's equations: Qian's (3)."""
    size = equations.B.shape[2]
    A = equations.B[0, :size]
    variance = stationary_variance(A, equations.Omega[0, :size, :size], what)
    return Gaussian(np.linalg.solve(np.eye(size) - A, equations.b[0, :size]), variance)


def project(equations: Equations, start: Gaussian, periods: int) -> tuple[Array, Array]:
    """The mean and variance of each series in each period, from W ~ ``start``."""
    w, P = start
    size, means, variances = len(w), [], []
    for t in range(periods):
        b, B, Omega = equations.at(t)
        mean, variance = b + B @ w, B @ P @ B.T + Omega
        w, P = mean[:size], variance[:size, :size]
        means.append(mean[size:])
        variances.append(variance.diagonal()[size:])
    return np.array(means), np.array(variances)


def sample_paths(
    equations: Equations, start: Gaussian, periods: int, count: int, rng: np.random.Generator
) -> Array:
    """Paths of the series, shape (count, periods, series), from W ~ ``start``."""
    w = start.mean + normal_draws(start.variance, count, rng)
    size, each = w.shape[1], periods * count // len(equations.Omega)
    shocks = np.vstack([normal_draws(Omega, each, rng) for Omega in equations.Omega])
    paths = shocks.reshape(periods, count, -1)
    for t, drawn in enumerate(paths):
        b, B, _ = equations.at(t)
        drawn += b + w @ B.T
        w = drawn[:, :size]
    return paths[:, :, size:].transpose(1, 0, 2)

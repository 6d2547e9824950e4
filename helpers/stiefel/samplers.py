"""Random frames: exact Langevin draws, a Langevin-Bingham chain, and the Gibbs smoother.

The quadratic term is −½ tr(A X'JX), taken in the eigenvectors of J, where J is the rising ``w``.
"""

from __future__ import annotations

import numpy as np
from numpy.random import Generator

from helpers.core.arrays import Array, Indices, compiled

_DRAW, _TURN, _FLIP, _REFLECT = range(4)
_SWEEP = (_DRAW, _REFLECT, _REFLECT, _TURN, _REFLECT, _REFLECT, _FLIP)


@compiled
def _cosine(kappa: float, dimension: int, rng: Generator) -> float:
    """A von Mises-Fisher draw's cosine with its mode, by the rejection method of Wood (1994)."""
    if dimension == 1:
        return 1.0 if rng.random() * (1 + np.exp(-2 * kappa)) < 1 else -1.0
    k = dimension - 1
    b = k / (2 * kappa + np.sqrt(4 * kappa**2 + k**2))
    while True:
        z = rng.beta(k / 2, k / 2)
        below = 1 - (1 - b) * z
        gain = 2 * b * kappa * (1 / (1 + b) - z / below) + k * np.log((1 + b) / (2 * below))
        if np.log(rng.random()) <= gain:
            return 1 - 2 * b * z / below


@compiled
def _unit(v: Array, rows: Array, count: int) -> float:
    """Make v a unit vector orthogonal to the first ``count`` rows. Returns what length was left."""
    for repeat in range(2 * count):  # twice, against rounding
        row, along = rows[repeat % count], 0.0
        for j in range(len(v)):
            along += v[j] * row[j]
        for j in range(len(v)):
            v[j] -= along * row[j]
    length = 0.0
    for j in range(len(v)):
        length += v[j] ** 2
    for j in range(len(v) if length > 0 else 0):
        v[j] /= np.sqrt(length)
    return np.sqrt(length)


@compiled
def _principal(F: Array) -> tuple[Array, Array, Array]:
    """F = U diag(d) V' with d falling. Returns U', d and V."""
    n, r = F.shape
    V = np.ones((1, 1)) if r == 1 else np.linalg.eigh(-(F.T @ F))[1].copy()
    axes, d = np.zeros((r, n)), np.empty(r)
    for a in range(r):
        for j, b in np.ndindex(n, r):
            axes[a, j] += F[j, b] * V[b, a]
        d[a] = _unit(axes[a], axes, a)
    return axes, d, V


@compiled
def _frame(columns: Array, V: Array) -> Array:
    r, n = columns.shape
    X = np.zeros((n, r))
    for j, a, b in np.ndindex(n, r, r):
        X[j, a] += columns[b, j] * V[a, b]
    return X


@compiled
def _propose(axes: Array, d: Array, columns: Array, rng: Generator) -> float:
    """Draw each column given the earlier ones (Hoff 2009). Returns the chance of acceptance.

    That chance is a ratio of sphere constants c(κ)/c(d), which is the mean of cosh(κu)/cosh(du)
    over cosines u drawn at concentration d. One such draw stands in for the Bessel functions.
    """
    r, n = axes.shape
    across, chance = np.empty(n), 1.0
    for a in range(r):
        for j in range(n):
            columns[a, j], across[j] = axes[a, j], rng.standard_normal()
        kappa = d[a] * _unit(columns[a], columns, a)
        if kappa < 1e-100:
            cosine, sine = 0.0, 1.0
            _unit(across, columns, a)
        else:
            cosine = _cosine(kappa, n - a, rng)
            sine = np.sqrt(max(1 - cosine**2, 0.0))
            _unit(across, columns, a + 1)
        for j in range(n):
            columns[a, j] = cosine * columns[a, j] + sine * across[j]
        if a > 0:
            u = abs(_cosine(d[a], n - a, rng))
            chance *= np.exp((kappa - d[a]) * u) * (1 + np.exp(-2 * kappa * u))
            chance /= 1 + np.exp(-2 * d[a] * u)
    return chance


@compiled
def _langevin(F: Array, rng: Generator) -> Array:
    axes, d, V = _principal(F)
    columns = np.empty(axes.shape)
    for _ in range(2_000_000):
        if rng.random() < _propose(axes, d, columns, rng):
            return _frame(columns, V)
    raise ValueError("The rank is too high for the exact sampler, which is practical up to 8.")


@compiled
def acceptance_rate(F: Array, proposals: int, rng: Generator) -> float:
    """The Langevin constant as a share of the product of its columns' sphere constants.

    With them it gives ₀F₁ of (14) for the F of (13), as ``textbook.log_integral`` does for H = 0.
    """
    axes, d, _ = _principal(F)
    columns, total = np.empty(axes.shape), 0.0
    for _ in range(proposals):
        total += _propose(axes, d, columns, rng)
    return total / proposals


@compiled
def _transition(X: Array, d: Array, start: Array, phi: float) -> Array:
    """The F of the next state's Langevin density."""
    F = X.copy()
    if phi < 1:
        for j, a in np.ndindex(X.shape):
            F[j, a] = phi * X[j, a] + (1 - phi) * start[j, a]
        axes, _, V = _principal(F)
        F = _frame(axes, V)
    for j, a in np.ndindex(X.shape):
        F[j, a] *= d[a]
    return F


@compiled
def _put(out: Array, X: Array) -> None:
    for j, a in np.ndindex(X.shape):  # compiles far faster than a slice assignment
        out[j, a] = X[j, a]


@compiled
def draw_paths(
    first: Array, d: Array, start: Array, phi: float, paths: int, periods: int, rng: Generator
) -> Array:
    """Paths of the state, (18)-(21), whose first period is Langevin with F = ``first``.

    Its twin is ``textbook.draw_states``. ``d`` is D, ``start`` is X₀ and ``phi`` the persistence.
    """
    out = np.empty((paths, periods, *first.shape))
    for path, t in np.ndindex(paths, periods):
        F = first if t == 0 else _transition(out[path, t - 1], d, start, phi)
        _put(out[path, t], _langevin(F, rng))
    return out


@compiled
def _log_kernel(X: Array, C: Array, A: Array, w: Array) -> float:
    total = 0.0
    for j in range(len(X)):
        for a in range(len(A)):
            total += X[j, a] * C[j, a]
            for b in range(len(A)):
                total -= w[j] * X[j, a] * A[a, b] * X[j, b] / 2
    return total


@compiled
def _turn(X: Array, C: Array, A: Array, w: Array, rng: Generator) -> None:
    """Rotate two random rows, by an angle that is slice-sampled from its exact conditional."""
    n, r = X.shape
    i = int(n * rng.random())
    k = (i + 1 + int((n - 1) * rng.random())) % n
    by_cos = by_sin = by_square = by_product = 0.0
    for a in range(r):
        by_cos += C[i, a] * X[i, a] + C[k, a] * X[k, a]
        by_sin += C[k, a] * X[i, a] - C[i, a] * X[k, a]
        for b in range(r):
            by_square += (w[i] - w[k]) * A[a, b] * (X[i, a] * X[i, b] - X[k, a] * X[k, b]) / 2
            by_product += (w[i] - w[k]) * A[a, b] * X[i, a] * X[k, b]
    level, angle = np.log(rng.random()), 2 * np.pi * rng.random()
    low, high = angle - 2 * np.pi, angle
    while True:
        cos, sin = np.cos(angle), np.sin(angle)
        if not by_cos * (cos - 1) + sin * (by_sin + by_square * sin + by_product * cos) < level:
            break
        low, high = (angle, high) if angle < 0 else (low, angle)
        angle = low + (high - low) * rng.random()
    for a in range(r):
        X[i, a], X[k, a] = cos * X[i, a] - sin * X[k, a], sin * X[i, a] + cos * X[k, a]


@compiled
def _move(kind: int, X: Array, C: Array, A: Array, w: Array, near: Array, rng: Generator) -> Array:
    """One reversible move that leaves the Langevin-Bingham density as it is."""
    n, r = X.shape
    Y = X.copy()
    if kind == _TURN:
        for _ in range(n if n > 1 else 0):
            _turn(Y, C, A, w, rng)
    elif kind == _FLIP:  # the quadratic term is blind to a row's sign, so this crosses valleys
        for j in range(n):
            along = 0.0
            for a in range(r):
                along += C[j, a] * X[j, a]
            for a in range(r if rng.random() * (1 + np.exp(2 * along)) < 1 else 0):
                Y[j, a] = -X[j, a]
    elif kind == _DRAW:  # given a normal variable that absorbs the quadratic term, X is Langevin
        _, values, V = _principal(A)
        for j, b in np.ndindex(n, r):
            stiffness, along = (w[-1] - w[j]) * values[b], 0.0
            for a in range(r):
                along += X[j, a] * V[a, b]
            along = stiffness * along + np.sqrt(stiffness) * rng.standard_normal()
            for a in range(r):
                Y[j, a] = (C[j, a] if b == 0 else Y[j, a]) + along * V[a, b]
        return _langevin(Y, rng)
    else:  # over-relax: jump to the far side of the mode, which is found to first order at near
        axes = np.empty((r, n))
        for a in range(r):
            for j in range(n):
                axes[a, j] = C[j, a]
                for b in range(r):
                    axes[a, j] -= (w[j] - w[0]) * near[j, b] * A[b, a]
            _unit(axes[a], axes, a)
        for a, b in np.ndindex(r, r):
            along = 0.0
            for j in range(n):
                along += axes[b, j] * X[j, a]
            for j in range(n):
                Y[j, a] = (-X[j, a] if b == 0 else Y[j, a]) + 2 * along * axes[b, j]
        if np.log(rng.random()) > _log_kernel(Y, C, A, w) - _log_kernel(X, C, A, w):
            return X
    return Y


@compiled
def bingham_chain(
    X: Array, C: Array, A: Array, w: Array, draws: int, thin: int, rng: Generator
) -> Array:
    """Every ``thin``-th state of a Markov chain from X, on the density of ``textbook.draw``.

    X and ``C`` are in the eigenvectors of J, ``w`` holds its eigenvalues, and ``A`` is −2H.
    """
    out = np.empty((draws, *X.shape))
    for draw in range(draws):
        for step in range(3 * thin):
            X = _move(step % 3, X, C, A, w, X, rng)
        _put(out[draw], X)
    return out


@compiled
def gibbs_sweep(
    path: Array,
    G: Array,
    A: Array,
    pattern: Indices,
    basis: Array,
    weights: Array,
    d: Array,
    start: Array,
    phi: float,
    F: Array,
    scatter: bool,
    rng: Generator,
) -> None:
    """Move ``path`` by one sweep on (48)-(49). Its twin is ``textbook.gibbs_sweep``.

    ``G[t]`` is the data's part of C_t, ``A[t]`` is −2H_t, ``d`` is D, ``start`` is X₀ and ``phi``
    the persistence. J_t has the eigenvectors ``basis[pattern[t]]`` and the eigenvalues
    ``weights[pattern[t]]``.

    ``scatter`` starts a chain. It uses the filter's predictions F in place of X_{t−1}, which
    spreads the path about as widely as the posterior. With mean reversion the pull of X_{t+1} is
    not exactly linear, and a Metropolis step corrects for the rest.
    """
    periods, n, r = G.shape
    C, ahead, zero = np.empty((n, r)), np.empty((n, r)), np.zeros(n)
    for move in range(1 if scatter else len(_SWEEP)):
        kind = _SWEEP[move]
        for t in range(periods - 1, -1, -1):
            behind = _transition(path[t - 1] if t else start, d, start, phi)
            if scatter:
                _put(behind, F[t])
            for j, a in np.ndindex(n, r):
                ahead[j, a] = 0.0
                if t + 1 < periods:
                    ahead[j, a] = phi * (path[t + 1, j, a] - (1 - phi) * start[j, a]) * d[a]
                behind[j, a] += ahead[j, a]
                C[j, a] = behind[j, a] + G[t, j, a]
            vectors, w = basis[pattern[t]], weights[pattern[t]]
            near = behind
            if kind == _REFLECT:
                near = behind.T.copy()
                for a in range(r):
                    _unit(near[a], near, a)
                near = vectors.T @ near.T
            X = vectors @ _move(kind, vectors.T @ path[t], vectors.T @ C, A[t], w, near, rng)
            if 0 < phi < 1 and t + 1 < periods:
                gain = 0.0
                for sign, Y in ((1.0, X), (-1.0, path[t])):
                    exact = _log_kernel(path[t + 1], _transition(Y, d, start, phi), A[t], zero)
                    gain += sign * (exact - _log_kernel(Y, ahead, A[t], zero))
                if np.log(rng.random()) > gain:
                    continue
            _put(path[t], X)

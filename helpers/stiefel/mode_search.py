"""The mode of a matrix Langevin-Bingham density, and the recursions that chain such modes.

The kernels maximise tr(C'X) − ½ tr(A X'JX) over X'X = I, where A = −2H. They work in the
eigenvectors of J, where J is the diagonal ``weights``, in rising order.
"""

from __future__ import annotations

import numpy as np

from helpers.core.arrays import Array, Indices, compiled

_RESTARTS = 16


@compiled
def _polar(C: Array) -> Array:
    if C.shape[1] == 1 and _inner(C, C) > 0:
        return C / np.sqrt(_inner(C, C))
    U, _, Vt = np.linalg.svd(C, full_matrices=False)
    return U @ Vt


@compiled
def _on_sphere(C: Array, a: float, weights: Array) -> Array:
    """For r = 1 the global mode is x_j = c_j / (a w_j + μ), at the μ ≥ 0 that gives length one."""
    n = len(C)
    X, mu, size = np.zeros((n, 1)), 0.0, 0.0
    for j in range(n):
        mu = max(mu, abs(C[j, 0]) - a * weights[j])
    for _ in range(100):  # Newton's method on 1/‖x‖, which rises to the root from this start
        size = slope = 0.0
        for j in range(n):
            if C[j, 0] != 0:
                X[j, 0] = C[j, 0] / (a * weights[j] + mu)
                size += X[j, 0] ** 2
                slope += X[j, 0] ** 2 / (a * weights[j] + mu)
        if size < 1 + 1e-14:
            break
        mu += size * (np.sqrt(size) - 1) / slope
    if mu == 0 and size < 1:  # two modes, mirror images along the cheapest direction
        X[0, 0] = np.sqrt(1 - size)
    return X


@compiled
def _inner(U: Array, V: Array) -> float:
    total = 0.0
    for j in range(U.shape[0]):
        for a in range(U.shape[1]):
            total += U[j, a] * V[j, a]
    return total


@compiled
def _add(out: Array, keep: float, V: Array, step: float) -> None:
    for j in range(out.shape[0]):
        for a in range(out.shape[1]):
            out[j, a] = keep * out[j, a] + step * V[j, a]


@compiled
def _curve(V: Array, A: Array, weights: Array, multipliers: Array, out: Array) -> None:
    """out = JVA + VΛ."""
    for j in range(V.shape[0]):
        for a in range(V.shape[1]):
            total = 0.0
            for b in range(V.shape[1]):
                total += V[j, b] * (weights[j] * A[b, a] + multipliers[b, a])
            out[j, a] = total


@compiled
def _project(V: Array, X: Array, normal: Array) -> None:
    """Keep the part of V that is tangent at X. The rest is X times the symmetric ``normal``."""
    n, r = X.shape
    for a in range(r):
        for b in range(a + 1):
            total = 0.0
            for j in range(n):
                total += X[j, a] * V[j, b] + X[j, b] * V[j, a]
            normal[a, b] = normal[b, a] = total / 2
    for j in range(n):
        for a in range(r):
            for b in range(r):
                V[j, a] -= X[j, b] * normal[b, a]


@compiled
def _orthonormalise(X: Array) -> None:
    n, r = X.shape
    for a in range(r):
        for b in range(a + 1):
            total = 0.0
            for j in range(n):
                total += X[j, a] * X[j, b]
            for j in range(n):
                X[j, a] = X[j, a] - total * X[j, b] if b < a else X[j, a] / np.sqrt(total)


@compiled
def _climb(X: Array, C: Array, A: Array, weights: Array) -> tuple[float, Array]:
    """Move X to a local mode by Newton steps along the manifold, found by conjugate gradients.

    Returns its value and the Lagrange multipliers Λ of X'X = I.
    """
    n, r = X.shape
    zero, multipliers, unused = np.zeros((r, r)), np.zeros((r, r)), np.zeros((r, r))
    residual, step, direction, curved, trial = X.copy(), X.copy(), X.copy(), X.copy(), X.copy()
    scale = np.sqrt(_inner(C, C)) + weights[-1] * np.sqrt(_inner(A, A))
    value = 0.0
    for _ in range(200):
        _curve(X, A, weights, zero, residual)
        value = _inner(X, C) - _inner(X, residual) / 2
        _add(residual, -1.0, C, 1.0)
        _project(residual, X, multipliers)
        size = _inner(residual, residual)
        if size <= (1e-12 * scale) ** 2:
            break
        enough = max(size * min(0.01, size / scale**2), (1e-13 * scale) ** 2)
        _add(step, 0.0, residual, 0.0)
        _add(direction, 0.0, residual, 1.0)
        for _ in range(2 * n * r):
            _curve(direction, A, weights, multipliers, curved)
            _project(curved, X, unused)
            curvature, length = _inner(direction, curved), np.sqrt(_inner(direction, direction))
            if curvature <= size * length:  # too flat to trust: go a radian along it
                _add(step, 1.0, direction, 1 / length)
                break
            _add(step, 1.0, direction, size / curvature)
            _add(residual, 1.0, curved, -size / curvature)
            before, size = size, _inner(residual, residual)
            if size <= enough:
                break
            _add(direction, size / before, residual, 1.0)
        for halvings in range(50):
            _add(trial, 0.0, X, 1.0)
            _add(trial, 1.0, step, 0.5**halvings)
            _orthonormalise(trial)
            _curve(trial, A, weights, zero, curved)
            if _inner(trial, C) - _inner(trial, curved) / 2 >= value - 1e-14 * scale:
                break
        _add(X, 0.0, trial, 1.0)
    return value, multipliers


@compiled
def find_mode(C: Array, A: Array, weights: Array) -> Array:
    """The highest point of the density, as in (37). Its twin is ``textbook.mode``.

    ``C`` is the paper's C in the eigenvectors of J, ``weights`` J's eigenvalues, and ``A`` is −2H.

    A local mode is global if Λ is positive semi-definite, because the Lagrangian is then concave
    on all matrices. Failing that proof, the search restarts from mirror images and other points.
    """
    n, r = C.shape
    weights = weights - weights[0]  # tr(A X'X) is constant on the manifold
    if r == 1:
        return _on_sphere(C, A[0, 0], weights)
    best = _polar(C)  # already the answer if J is a multiple of I
    highest, multipliers = _climb(best, C, A, weights)
    for restart in range(_RESTARTS):
        values, vectors = np.linalg.eigh(multipliers)
        if values[0] >= -1e-12 * abs(highest):
            break
        X = best.copy()
        for j in range(n):
            for a in range(r):
                if restart == 0 and j == 0:
                    X[j, a] = -best[j, a]
                elif restart == 1:
                    for b in range(r):
                        X[j, a] -= 2 * best[j, b] * vectors[b, 0] * vectors[a, 0]
                elif restart > 1:  # scattered, yet the same in every call
                    X[j, a] = np.sin(float(1 + a + r * (j + n * restart)) ** 2)
        X = _polar(X)
        value, own = _climb(X, C, A, weights)
        if value > highest + 1e-12 * abs(highest):
            best, highest, multipliers = X, value, own
    return best


@compiled
def chain_of_modes(
    linear: Array,
    A: Array,
    pattern: Indices,
    basis: Array,
    weights: Array,
    d: Array,
    start: Array,
    persistence: float,
    forward: bool,
) -> tuple[Array, Array]:
    """Each period's mode when its C is ``linear`` plus a pull from the mode before. Also the pulls.

    Forward, the pull is U_{t−1}D: (38)-(43), and (44)-(47) if ``persistence`` is 0. Backward, it
    is what U_{t+1} says about period t, which turns filtering densities into a smoothed path.

    The twins are ``textbook.laplace_filter``, where ``linear`` is G, and ``textbook.smoother``,
    where it is C_t. ``A[t]`` is −2H_t, ``d`` is D and ``start`` is U₀. J_t has the eigenvectors
    ``basis[pattern[t]]`` and the eigenvalues ``weights[pattern[t]]``.
    """
    periods, n, r = linear.shape
    modes, pulls, U = np.empty((periods, n, r)), np.zeros((periods, n, r)), start.copy()
    for step in range(periods):
        t = step if forward else periods - 1 - step
        if forward and persistence < 1:
            _add(U, persistence, start, 1 - persistence)
            U = _polar(U)
        elif not forward:
            _add(U, persistence, start, -persistence * (1 - persistence))
        if forward or step > 0:
            for j in range(n):
                for a in range(r):
                    pulls[t, j, a] = U[j, a] * d[a]
        _add(U, 0.0, pulls[t], 1.0)
        _add(U, 1.0, linear[t], 1.0)
        vectors = basis[pattern[t]]
        U = vectors @ find_mode(vectors.T @ U, A[t], weights[pattern[t]])
        for j in range(n):
            for a in range(r):
                modes[t, j, a] = U[j, a]
    return modes, pulls

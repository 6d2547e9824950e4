"""Korobilis and Schumacher's (2014) estimator in plain NumPy. Read this file first.

    x_t = λ_t f_t + ε_t,        ε_t ~ N(0, V_t), with V_t diagonal      (1)
    f_t = B_t f_{t-1} + η_t,    η_t ~ N(0, Q_t)                         (2)

The loadings λ_t and the coefficients β_t = vec(B_t') are random walks, (3) and (4). Given the
factors, each equation is a regression that drifts. Given the parameters, the factors are the state
of an ordinary Kalman filter. ``two_step`` does each once.

Here the data are standardised and complete, and the VAR has one lag. The rest of the folder adds
missing cells, more lags and speed, and is tested equal to this file.
"""

from __future__ import annotations

import numpy as np

from helpers.core.arrays import Array


def filter_drift(
    y: Array, H: Array, P: Array, mu: float, delta: float, wishart: bool = False
) -> tuple[Array, Array, Array]:
    """Filter y_t = H_t θ_t + v_t, where θ_t drifts and so does the variance S_t of v_t.

    This is Appendix A.1, or with ``wishart`` A.2; their state x is our θ. Returns the paths of
    θ_{t|t}, P_{t|t} and S_t, whose row 0 is the initial condition.
    """
    theta, S, n = np.zeros(len(P)), np.eye(y.shape[1]), 3.0
    path = [(theta, P, S)]
    for y_t, H_t in zip(y, H, strict=True):
        P = P / mu  # (5), (6): forgetting adds (1/μ - 1) P to the variance
        error = y_t - H_t @ theta  # (11), (12)
        if not wishart:
            S = delta * S + (1 - delta) * np.outer(error, error)  # (7), (8): EWMA
        Xi = H_t @ P @ H_t.T + S  # the error's variance
        K = np.linalg.solve(Xi, H_t @ P).T  # the gain
        theta, P = theta + K @ error, P - K @ H_t @ P
        if wishart:  # (9), (10): S rises only if the error was larger than predicted
            n = delta * n + 1
            scaled = np.linalg.cholesky(S) @ np.linalg.solve(np.linalg.cholesky(Xi), error)
            S = (1 - 1 / n) * S + np.outer(scaled, scaled) / n
        path.append((theta, P, S))
    thetas, Ps, Ss = map(np.array, zip(*path, strict=True))
    return thetas, Ps, Ss


def smooth_backwards(filtered: Array, gain: float) -> Array:
    """The fixed-interval smoother of A.1. Under forgetting its gain P_{t|t} / P_{t+1|t} is μ."""
    smoothed = filtered.copy()
    for t in reversed(range(len(filtered) - 1)):
        smoothed[t] += gain * (smoothed[t + 1] - filtered[t])
    return smoothed


def smooth_drift(
    y: Array, H: Array, P: Array, mu: float, delta: float, wishart: bool = False
) -> tuple[Array, Array]:
    """θ_t and S_t given all the data. The paper smooths no EWMA variance."""
    theta, _, S = filter_drift(y, H, P, mu, delta, wishart)
    if wishart:
        S = np.linalg.inv(smooth_backwards(np.linalg.inv(S), delta))  # step ii below (A.1)
    return smooth_backwards(theta, mu), S


def collapse(x: Array, lam: Array, V: Array) -> tuple[Array, Array]:
    """λ'V⁻¹x and λ'V⁻¹λ: all that one period's series say about its factors."""
    return lam.T @ (x / V), lam.T @ (lam / V[:, None])


def filter_factors(x: Array, lam: Array, V: Array, B: Array, Q: Array) -> tuple[Array, Array]:
    """The Kalman filter for (1) and (2): f_{t|t} and its variance, from f_0 ~ N(0, 4I) in row 0."""
    k = B.shape[1]
    f, P = np.zeros((len(x) + 1, k)), np.tile(4.0 * np.eye(k), (len(x) + 1, 1, 1))
    for t in range(len(x)):
        prior_precision = np.linalg.inv(B[t] @ P[t] @ B[t].T + Q[t])  # predict, by (2)
        signal, precision = collapse(x[t], lam[t], V[t])
        P[t + 1] = np.linalg.inv(prior_precision + precision)  # update, by (1): precisions add
        f[t + 1] = P[t + 1] @ (prior_precision @ B[t] @ f[t] + signal)
    return f, P


def smooth_factors(f: Array, P: Array, B: Array, Q: Array, normals: Array | None = None) -> Array:
    """The factors given all the data, from the filter's output.

    With standard ``normals`` shaped like f, a draw of their path instead (Carter and Kohn 1994).
    """
    z = np.zeros_like(f) if normals is None else normals
    path = f.copy()
    path[-1] += np.linalg.cholesky(P[-1]) @ z[-1]
    for t in reversed(range(len(B))):
        U = np.linalg.solve(B[t] @ P[t] @ B[t].T + Q[t], B[t] @ P[t]).T  # f_t's slope on f_{t+1}
        path[t] += U @ (path[t + 1] - B[t] @ f[t])
        path[t] += np.linalg.cholesky(P[t] - U @ B[t] @ P[t]) @ z[t]
    return path


def regressions(x: Array, f: Array) -> tuple[list[tuple[Array, ...]], tuple[Array, ...]]:
    """(y, H, P_0) for each series' row of (1), and for the VAR (2), which starts a period later."""
    k = f.shape[1]
    series: list[tuple[Array, ...]] = [(y[:, None], f[:, None], 4.0 * np.eye(k)) for y in x.T]
    return series, (f[1:], np.array([np.kron(np.eye(k), lag) for lag in f[:-1]]), np.eye(k**2) / 10)


def two_step(
    x: Array, f: Array, mu: float = 0.99, delta: float = 0.96, wishart: bool = False
) -> tuple[Array, Array, Array, Array, Array]:
    """Algorithm 1, from the principal components f: the factors, λ, V, B and Q in each period.

    Here one forgetting factor μ and one decay factor δ serve both equations.
    """
    (T, k), (series, var) = f.shape, regressions(x, f)
    # Step 1: the parameters, as if the components were the factors.
    rows = [smooth_drift(y, H, P, mu, delta, wishart) for y, H, P in series]
    lam = np.stack([theta[1:] for theta, _ in rows], axis=1)
    V = np.stack([S[1:, 0, 0] for _, S in rows], axis=1)
    beta, Q = smooth_drift(var[0], var[1], var[2], mu, delta, wishart)
    B = beta.reshape(T, k, k)
    # Step 2: the factors, as if those parameters were known.
    return smooth_factors(*filter_factors(x, lam, V, B, Q), B, Q)[1:], lam, V, B, Q


def loglike(
    x: Array, f: Array, mu: float = 0.99, delta: float = 0.96, wishart: bool = False
) -> float:
    """The sum of one-step log densities: normals with the exact mean and variance of λf + ε.

    The paper has no likelihood. This one is no forecast record if x was scaled, or f found, with
    the whole sample.
    """
    (T, k), (series, (y, H, P)) = f.shape, regressions(x, f)
    rows = [filter_drift(y_i, H_i, P_i, mu, delta, wishart) for y_i, H_i, P_i in series]
    lam, P_lam, S = (np.stack(paths, axis=1) for paths in zip(*rows, strict=True))
    beta, P_beta, Q = filter_drift(y, H, P, mu, delta, wishart)
    B, V = beta.reshape(T, k, k), S[:, :, 0, 0]
    state, P = filter_factors(x, lam[1:], V[1:], B, Q)
    total = 0.0
    for t in range(T):  # row t of lam and state, and row t - 1 of the VAR, were known before x[t]
        s = max(t - 1, 0)
        mean, variance = B[s] @ state[t], B[s] @ P[t] @ B[s].T + Q[s]
        if t > 0:
            variance += H[s] @ P_beta[s] @ H[s].T / mu  # from not knowing B
        own = V[t] + np.sum(P_lam[t] / mu * (variance + np.outer(mean, mean)), axis=(1, 2))
        Xi, error = lam[t] @ variance @ lam[t].T + np.diag(own), x[t] - lam[t] @ mean
        total -= (np.linalg.slogdet(2 * np.pi * Xi)[1] + error @ np.linalg.solve(Xi, error)) / 2
    return float(total)


# The samplers of section 5.2 are built from smooth_factors and these three draws.


def draw_backwards(theta: Array, P: Array, mu: float, normals: Array) -> Array:
    """(A.2) as a whole path: θ_t given θ_{t+1} is N(θ_{t|t} + μ(θ_{t+1} - θ_{t|t}), (1 - μ)P)."""
    path = theta.copy()
    path[-1] += np.linalg.cholesky(P[-1]) @ normals[-1]
    for t in reversed(range(len(theta) - 1)):
        path[t] += mu * (path[t + 1] - theta[t])
        path[t] += np.sqrt(1 - mu) * np.linalg.cholesky(P[t]) @ normals[t]
    return path


def draw_random_walk(
    y: Array, z: Array, noise: Array, spread: Array, R: Array, normals: Array
) -> Array:
    """θ_0, ..., θ_T in y_t = z_t'θ_t + N(0, noise_t), where the steps (3) have fixed variances R.

    θ_0 has mean zero and variances ``spread``. Draw a path and its data from the prior, and then
    correct it by regression on the gap to the real data (Durbin and Koopman 2002).
    """
    t = np.arange(len(y) + 1)
    path = np.cumsum(np.sqrt(np.where(t[:, None], R, spread)) * normals[:, :-1], axis=0)
    gap = y - np.sum(z * path[1:], axis=1) - np.sqrt(noise) * normals[1:, -1]
    with_y = (spread + np.minimum.outer(t, t[1:])[:, :, None] * R) * z  # cov(θ_s, y_t)
    variance = np.einsum("sa,sta->st", z, with_y[1:]) + np.diag(noise)
    return np.asarray(path + np.einsum("sta,t->sa", with_y, np.linalg.solve(variance, gap)))


def draw_component(gap: float, weights: Array, means: Array, variances: Array, u: float) -> int:
    """Which normal of a mixture gave ln ε² - ln V, by Bayes' rule and the uniform u.

    Given that, ln V_t is one more random-walk regression (Kim, Shephard and Chib 1998).
    """
    odds = weights * np.exp(-((gap - means) ** 2) / (2 * variances)) / np.sqrt(variances)
    return int(np.searchsorted(np.cumsum(odds), u * odds.sum()))

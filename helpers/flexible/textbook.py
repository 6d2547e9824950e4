"""Qian (2013) in plain NumPy and in his notation. The rest of the folder is this, made fast.

The model is his (2), in which ξ_t and Y_t may have any lengths, zero included:

    ξ_t = f_t + F_t ξ_{t-1} + ε_t,                   Var(ε_t) = Q_t,
    Y_t = g_t + H_t ξ_t + J_t ξ_{t-1} + u_t,         Var(u_t) = R_t,    Cov(ε_t, u_t) = S_t.

f and g may be any functions of the earlier observations: once the data are in, they are numbers.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from helpers.core.arrays import Array


class Period(NamedTuple):
    """One period's matrices, written out in full, for the cells of Y_t that were observed."""

    f: Array
    F: Array
    Q: Array
    g: Array
    H: Array
    J: Array
    R: Array
    S: Array


class Step(NamedTuple):
    """What the filter learns in one period."""

    xi: Array  # ξ_{t|t}
    P: Array  # P_{t|t}
    v: Array  # the surprise, Y_t − Y_{t|t-1}
    D: Array  # its variance
    K: Array  # the gain


def predict(xi: Array, P: Array, period: Period) -> tuple[Array, Array, Array, Array, Array]:
    """The means of ξ_t and Y_t given the past, then P, D and L (section III)."""
    f, F, Q, g, H, J, R, S = period
    M = H @ F + J  # how Y_t depends on ξ_{t-1}, directly and through ξ_t
    xi_next = f + F @ xi
    Y_next = g + H @ xi_next + J @ xi
    P_next = F @ P @ F.T + Q
    D = M @ P @ M.T + H @ Q @ H.T + R + H @ S + S.T @ H.T  # Var(Y_t)
    L = F @ P @ M.T + Q @ H.T + S  # Cov(ξ_t, Y_t)
    return xi_next, Y_next, P_next, D, L


def update(xi: Array, P: Array, v: Array, D: Array, L: Array) -> Step:
    """Condition the predicted state on the surprise v (section III)."""
    K = np.linalg.solve(D, L.T).T  # L D⁻¹
    return Step(xi + K @ v, P - K @ L.T, v, D, K)


def kalman_filter(Y: Sequence[Array], periods: Sequence[Period], xi: Array, P: Array) -> list[Step]:
    """Predict and update in turn, from ξ_0 ~ N(xi, P)."""
    steps = []
    for Y_t, period in zip(Y, periods, strict=True):
        xi, Y_next, P, D, L = predict(xi, P, period)
        steps.append(update(xi, P, Y_t - Y_next, D, L))
        xi, P = steps[-1].xi, steps[-1].P
    return steps


def loglike(steps: Sequence[Step]) -> Array:
    """Each period's log density given the past: that of v_t ~ N(0, D_t)."""
    sizes = np.array([np.linalg.slogdet(2 * np.pi * s.D)[1] for s in steps])
    squares = np.array([s.v @ np.linalg.solve(s.D, s.v) for s in steps])
    return np.asarray(-(sizes + squares) / 2)


def smoother(steps: Sequence[Step], periods: Sequence[Period]) -> list[tuple[Array, Array]]:
    """Each ξ_{t|T} and P_{t|T}. The paper has no smoother; this one allows for J and S.

    r_t sums what the surprises after period t say about ξ_t, and N_t is its variance.
    """
    r, N, smoothed = np.zeros_like(steps[-1].xi), np.zeros_like(steps[-1].P), []
    for (xi, P, v, D, K), period in zip(reversed(steps), reversed(periods), strict=True):
        smoothed.append((xi + P @ r, P - P @ N @ P))
        M = period.H @ period.F + period.J
        carried = period.F - K @ M  # how an error in ξ_{t-1|t-1} reaches ξ_{t|t}
        r = M.T @ np.linalg.solve(D, v) + carried.T @ r
        N = M.T @ np.linalg.solve(D, M) + carried.T @ N @ carried
    return smoothed[::-1]


def diffuse_start(
    Y: Sequence[Array], periods: Sequence[Period], xi: Array, P: Array, A: Array
) -> tuple[Array, Array, float]:
    """If ξ_0 ~ N(xi + Aδ, P) with δ unknown: δ's estimate, its variance, and the log-likelihood.

    The surprises are linear in δ, v_t − X_t δ, so δ is a GLS regression (de Jong 1991).
    """
    information, evidence, slope = np.zeros((A.shape[1],) * 2), np.zeros(A.shape[1]), A
    for (_, _, v, D, K), period in zip(kalman_filter(Y, periods, xi, P), periods, strict=True):
        X = (period.H @ period.F + period.J) @ slope
        slope = period.F @ slope - K @ X  # of ξ_{t|t} in δ
        information += X.T @ np.linalg.solve(D, X)
        evidence += X.T @ np.linalg.solve(D, v)
    delta = np.linalg.solve(information, evidence)
    at_delta = loglike(kalman_filter(Y, periods, xi + A @ delta, P)).sum()
    return delta, np.linalg.inv(information), at_delta - np.linalg.slogdet(information)[1] / 2


def arma_period(c: float, phi: Array, theta: Array, sigma2: float, past: Array) -> Period:
    """The ARMA period that follows the observations ``past``, with q ≥ 1 (section IV).

    The state is the presample values that are still needed, then the last q shocks.
    """
    seen = past[::-1][: len(phi)]  # Z_{t-1}, Z_{t-2}, ...
    old, q = len(phi) - len(seen), len(theta)
    kept = max(old - 1, 0)
    F = np.zeros((kept + q, old + q))
    F[:kept, :old], F[kept:, old:] = np.eye(kept, old), np.eye(q, k=-1)
    H = np.eye(1, kept + q, kept)  # picks ε_t
    g, J = np.array([c + phi[: len(seen)] @ seen]), np.r_[phi[len(seen) :], theta][None]
    return Period(np.zeros(kept + q), F, sigma2 * H.T @ H, g, H, J, np.zeros((1, 1)), 0 * H.T)


def estimation_step(terms: Callable[[Array], Array], theta: Array, h: float = 1e-6) -> Array:
    """One step up the likelihood, whose periods' terms are ``terms(theta)`` (Berndt et al. 1974).

    The periods' slopes give both the gradient and, by their outer product, the curvature.
    """
    slopes = np.array([terms(theta + e) - terms(theta - e) for e in h * np.eye(len(theta))]) / (
        2 * h
    )
    moves = np.linalg.solve(slopes @ slopes.T, slopes.sum(axis=1)) / 2.0 ** np.arange(6)[:, None]
    return np.asarray(max([theta, *(theta + moves)], key=lambda point: terms(point).sum()))


def factor_filter(y: Array, Lambda: Array, F: Array, Q: Array, Phi: Array, R: Array) -> list[Step]:
    """The factor model (4), whose state is f_t and the cells of Y_t that are NaN (section VI)."""
    n, m = Lambda.shape
    B = np.block([[F, np.zeros((m, n))], [Lambda @ F - Phi @ Lambda, Phi]])  # (6): a VAR in (f, Y)
    Omega = np.block([[Q, Q @ Lambda.T], [Lambda @ Q, Lambda @ Q @ Lambda.T + R]])
    P = np.linalg.solve(np.eye(B.size) - np.kron(B, B), Omega.ravel()).reshape(B.shape)  # (3)
    W, periods = np.pad(y, ((1, 0), (m, 0)), constant_values=np.nan), []
    for before, now in pairwise(W):
        old, new, seen = np.isnan(before), np.isnan(now), ~np.isnan(now)
        known = B @ np.nan_to_num(before)  # what was observed acts through f_t and g_t
        state = known[new], B[new][:, old], Omega[new][:, new]
        H, J = np.zeros((seen.sum(), new.sum())), B[seen][:, old]
        periods.append(Period(*state, known[seen], H, J, Omega[seen][:, seen], Omega[new][:, seen]))
    return kalman_filter([row[~np.isnan(row)] for row in y], periods, np.zeros(m + n), P)


def factor_em_step(y: Array, Lambda: Array, F: Array, Q: Array, R: Array) -> tuple[Array, ...]:
    """Better Λ, F, Q and R for (4) with Φ = 0: smooth, then regress on expected moments.

    ``DynamicFactor`` also counts the law of f_0, which moves F and Q by terms of order 1/T.
    """
    m, seen, zero = len(F), ~np.isnan(y), 0 * F
    pair = np.zeros(2 * m), np.block([[F, zero], [np.eye(m), zero]]), np.kron([[1, 0], [0, 0]], Q)
    periods = []  # the state is (f_t, f_{t-1})
    for o in seen:
        H = np.hstack([Lambda[o], 0 * Lambda[o]])
        periods.append(Period(*pair, np.zeros(o.sum()), H, 0 * H, R[o][:, o], 0 * H.T))
    V = np.linalg.solve(np.eye(F.size) - np.kron(F, F), Q.ravel()).reshape(F.shape)  # (3)
    steps = kalman_filter([r[~np.isnan(r)] for r in y], periods, pair[0], np.kron(np.eye(2), V))
    xi, P = map(np.array, zip(*smoother(steps, periods), strict=True))
    E = P + xi[:, :, None] * xi[:, None, :]  # the E-step: E[ξ_t ξ_t'] given all the data
    S, Y = E.mean(axis=0), np.nan_to_num(y)
    F = S[:m, m:] @ np.linalg.inv(S[m:, m:])  # the M-step: f_t on f_{t-1}, each series on f_t
    Yf, ff = Y.T @ xi[:, :m], np.tensordot(seen.T, E[:, :m, :m], 1)
    Lambda = np.linalg.solve(ff, Yf[:, :, None])[:, :, 0]
    R = np.diag(((Y**2).sum(axis=0) - (Lambda * Yf).sum(axis=1)) / seen.sum(axis=0))
    return Lambda, F, S[:m, :m] - F @ S[m:, :m], R


def news_weights(V: Array, old: Array, new: Array, target: int) -> Array:
    """How far a surprise in each ``new`` cell moves a target, if all the cells have variance V."""
    V = V - V[:, old] @ np.linalg.solve(V[np.ix_(old, old)], V[old])  # given the old cells
    return np.asarray(np.linalg.solve(V[np.ix_(new, new)], V[new, target]))


def quasi_volatility_filter(r: Array, f: Array, gamma: float, lambda2: float) -> list[Step]:
    """The filter for ln σ²_t, by (8) and (9). f[t] is f(r_{t-1}), and f[0] is its average."""
    one, mean = np.ones((1, 1)), -np.euler_gamma - np.log(2)  # of ln z²: the −1.27 of (9)
    noise = mean * one[0], one, 0 * one, np.pi**2 / 2 * one, 0 * one
    periods = [Period(f_t * one[0], gamma * one, lambda2 * one, *noise) for f_t in f]
    start = f[:1] / (1 - gamma), lambda2 / (1 - gamma**2) * one
    return kalman_filter(list(np.log(r**2)[:, None]), periods, *start)


def exact_volatility_filter(r: Array, f: Array, gamma: float, lambda2: float, h: Array) -> Array:
    """Each return's log density by (7) and (8), with the law of ln σ² held on the even grid h."""

    def normal(x: Array, variance: Array | float) -> Array:
        return np.asarray(np.exp(-(x**2) / (2 * variance)) / np.sqrt(2 * np.pi * variance))

    p, terms = normal(h - f[0] / (1 - gamma), lambda2 / (1 - gamma**2)) * (h[1] - h[0]), []
    for r_t, f_t in zip(r, f, strict=True):
        p = normal(h[:, None] - f_t - gamma * h, lambda2) @ p * (h[1] - h[0])  # predict, by (8)
        p *= normal(r_t, np.exp(h))  # update, by (7) and Bayes' rule
        terms.append(np.log(p.sum()))
        p /= p.sum()
    return np.array(terms)

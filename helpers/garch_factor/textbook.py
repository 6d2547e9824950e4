"""The factor model with GARCH as a student would write it (Giudice 2022, chapters 1 and 2).

    x_t = Λ F_t + ξ_t,             ξ_t ~ N(0, Γ)                  (1.1)
    F_t = Φ F_{t-1} + η_t,         η_t ~ N(0, Q_t)                (1.2), (1.3)
    q_t = ω + α η²_{t-1} + β q_{t-1}, for each factor             (1.4)

Γ, Φ and Q_t are diagonal. The shock η_t is never seen, so it joins the state, (F_t, η_t), and the
filter's estimate of η² drives the variance. The data x have a row a period and a mean of zero, and
NaN marks a missing cell. A shared idiosyncratic term, (2.1)-(2.6), is a factor with φ = 0.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import optimize

from helpers.core.arrays import Array


class Theta(NamedTuple):
    """The parameters θ, (1.15). The last three are DCC's, and by default switch it off."""

    Lambda: Array  # n × r loadings
    gamma: Array  # the diagonal of Γ
    phi: Array  # the diagonal of Φ
    omega: Array
    alpha: Array
    beta: Array
    a: float = 0.0
    b: float = 0.0
    C: Array | None = None  # the shocks' long-run correlations, C̄


class Filtered(NamedTuple):
    """Row t of ``states`` and ``P`` is period t, from 0. Row t of ``S`` is period t + 1."""

    loglike: float
    states: Array  # (F_{t|t}, η_{t|t})
    P: Array  # their variance
    S: Array  # the covariance of the next shock, whose diagonal is q_{t+1|t}


def predict(state: Array, P: Array, phi: Array, S: Array) -> tuple[Array, Array]:
    """(1.70) and (1.71), for the augmented state (1.6)."""
    r = len(phi)
    Phi = np.diag(np.r_[phi, np.zeros(r)])
    Psi = np.vstack([np.eye(r), np.eye(r)])  # η_t moves F_t, and is itself the state's second half
    return Phi @ state, Phi @ P @ Phi.T + Psi @ S @ Psi.T


def update(state: Array, P: Array, x: Array, theta: Theta) -> tuple[Array, Array, float]:
    """(1.72) and (1.73) on one period's observed cells, and that period's term of (1.29)."""
    seen = ~np.isnan(x)
    Z = np.hstack([theta.Lambda, 0 * theta.Lambda])[seen]  # (1.5)
    e = x[seen] - Z @ state  # the prediction error
    Sigma = Z @ P @ Z.T + np.diag(theta.gamma[seen])  # its variance
    K = np.linalg.solve(Sigma, Z @ P).T  # the gain
    term = -0.5 * (np.linalg.slogdet(2 * np.pi * Sigma)[1] + e @ np.linalg.solve(Sigma, e))
    return state + K @ e, P - K @ Sigma @ K.T, term


def shock_covariance(q: Array, R: Array) -> Array:
    """(2.27) and (2.29): rescale R to have the diagonal q. Without DCC this is Q."""
    scale = np.sqrt(q / np.diag(R))
    return R * np.outer(scale, scale)


def kalman_filter(x: Array, theta: Theta) -> Filtered:
    """The Kalman filter, with a GARCH step after each update."""
    _, _, phi, omega, alpha, beta, a, b, C = theta
    r = len(phi)
    C = np.eye(r) if C is None else C
    q, R = omega / (1 - alpha - beta), C
    S = shock_covariance(q, R)
    state, P = np.zeros(2 * r), np.block([[S / (1 - np.outer(phi, phi)), S], [S, S]])  # (1.60)
    total, path = 0.0, [(state, P, S)]
    for row in x:
        state, P = predict(state, P, phi, S)
        state, P, term = update(state, P, row, theta)
        eta, P_eta = state[r:], np.diag(P)[r:]
        z = eta / np.sqrt(q)  # (2.31), with the square root that gives z a variance of one
        q = omega + alpha * (eta**2 + P_eta) + beta * q  # (1.10), without its small term δ
        R = (1 - a - b) * C + a * np.outer(z, z) + b * R  # (2.28)
        S = shock_covariance(q, R)
        total += term
        path.append((state, P, S))
    return Filtered(total, *map(np.array, zip(*path, strict=True)))


def loglike(x: Array, theta: Theta) -> float:
    """(1.29), with its constant. It treats η_t as normal given past x: a quasi-likelihood."""
    return kalman_filter(x, theta).loglike


def smoother(filtered: Filtered, phi: Array) -> tuple[Array, Array, Array]:
    """(1.75) and (1.76), with the shocks' variances taken as known.

    Returns F_{t|T}, P_{t|T} and P_{t,t-1|T}, the covariance of F_t with F_{t-1}, for t = 1, ..., T.
    """
    r, Phi = len(phi), np.diag(phi)
    F, P = filtered.states[:, :r].copy(), filtered.P[:, :r, :r].copy()
    P_lag = np.zeros_like(P)
    for t in reversed(range(len(F) - 1)):
        P_ahead = Phi @ P[t] @ Phi.T + filtered.S[t]  # P_{t+1|t}
        J = np.linalg.solve(P_ahead, Phi @ P[t]).T
        F[t] += J @ (F[t + 1] - Phi @ F[t])  # (1.75)
        P[t] += J @ (P[t + 1] - P_ahead) @ J.T  # (1.76)
        P_lag[t + 1] = P[t + 1] @ J.T
    return F[1:], P[1:], P_lag[1:]


def regressions(x: Array, F: Array, P: Array, P_lag: Array) -> tuple[Array, Array, Array]:
    """ECME's first conditional step: Λ, Γ and Φ by regressions on the smoothed moments."""
    FF = F[:, :, None] * F[:, None, :] + P  # (1.23)
    FF_lag = F[1:, :, None] * F[:-1, None, :] + P_lag[1:]  # (1.24)
    phi = np.diag(FF_lag.sum(axis=0)) / np.diag(FF[:-1].sum(axis=0))  # (1.27)
    Lambda, gamma = [], []
    for series in x.T:
        seen = ~np.isnan(series)
        loading = np.linalg.solve(FF[seen].sum(axis=0), series[seen] @ F[seen])  # (1.26)
        residuals = series[seen] - F[seen] @ loading
        Lambda.append(loading)
        gamma.append(np.mean(residuals**2 + P[seen] @ loading @ loading))  # (1.28)
    return np.array(Lambda), np.array(gamma), phi


def targeted(theta: Theta) -> Theta:
    """Variance targeting: the ω that gives each factor a variance of one (condition IC1)."""
    return theta._replace(omega=(1 - theta.phi**2) * (1 - theta.alpha - theta.beta))


def garch_step(x: Array, theta: Theta, i: int, cap: float = 0.99) -> Theta:
    """A later conditional step: factor i's α and β maximise the actual likelihood (1.29)."""

    def at(shares: Array) -> Theta:
        alpha, beta = theta.alpha.copy(), theta.beta.copy()
        alpha[i] = cap * shares[0]
        beta[i] = (cap - alpha[i]) * shares[1]  # so that α + β ≤ cap
        return targeted(theta._replace(alpha=alpha, beta=beta))

    start = [theta.alpha[i] / cap, theta.beta[i] / (cap - theta.alpha[i])]
    found = optimize.minimize(lambda s: -loglike(x, at(s)), start, bounds=[(0, 1), (0, 1)])
    return at(found.x)


def ecme_step(x: Array, theta: Theta, cap: float = 0.99) -> Theta:
    """One iteration of section 1.3.2, for uncorrelated factors. Repeat until (1.29) settles."""
    moments = smoother(kalman_filter(x, theta), theta.phi)  # the expectation step
    Lambda, gamma, phi = regressions(x, *moments)
    theta = targeted(theta._replace(Lambda=Lambda, gamma=gamma, phi=phi))
    for i in range(len(phi)):
        theta = garch_step(x, theta, i, cap)
    return theta


def forecast(filtered: Filtered, theta: Theta, h: int) -> tuple[Array, Array]:
    """The mean and covariance of x_{T+h}: the prediction step, h times over (section 1.4.2)."""
    Lambda, gamma, phi, omega, alpha, beta, a, b, C = theta
    r = len(phi)
    C = np.eye(r) if C is None else C
    state, P, S = filtered.states[-1], filtered.P[-1], filtered.S[-1]
    q, R = np.diag(S), shock_covariance(np.ones(r), S)
    for _ in range(h):
        state, P = predict(state, P, phi, shock_covariance(q, R))  # (1.49), (1.50)
        q = omega + (alpha + beta) * q  # (1.51): a future η² is expected to equal its q
        R = C + (a + b) * (R - C)  # (2.35), an approximation
    return Lambda @ state[:r], Lambda @ P[:r, :r] @ Lambda.T + np.diag(gamma)  # (1.52), (1.53)

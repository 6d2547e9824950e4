"""Checks for notebook 31: the steps of ECME."""

from __future__ import annotations

import numpy as np

from helpers.core.arrays import Array
from helpers.exercises.checking import exercise


def _shocks() -> list[tuple[Array, float, float, float]]:
    rng = np.random.default_rng(31)
    designs = [(4, 0.5, 0.2, 0.7), (30, 0.0, 0.1, 0.85), (12, -0.7, 0.4, 0.3)]
    return [(rng.normal(size=T), phi, alpha, beta) for T, phi, alpha, beta in designs]


@exercise(
    "the log-likelihood",
    cases=_shocks,
    mistakes={
        "early": "Score each shock before it updates q. A day's variance is known the day before.",
        "omega": "Variance targeting has two parts: ω = (1 − φ²)(1 − α − β).",
        "constant": "Only the constant is missing: the logarithm is that of 2πq.",
    },
)
def garch_loglike(shocks: Array, phi: float, alpha: float, beta: float, mistake: str = "") -> float:
    omega, path = (1 - phi**2 * (mistake != "omega")) * (1 - alpha - beta), [1 - phi**2]
    for shock in shocks:
        path.append(omega + alpha * shock**2 + beta * path[-1])
    q = np.array(path[1:] if mistake == "early" else path[:-1])
    return float(-0.5 * np.sum(np.log(q * (2 * np.pi) ** (mistake != "constant")) + shocks**2 / q))


def _moments() -> list[tuple[Array, ...]]:
    rng = np.random.default_rng(31)
    return [
        (np.cumsum(rng.normal(size=T)), *(rng.uniform(0.1, top, size) for top, size in sizes))
        for T in (8, 20, 13)
        for sizes in [((1, T), (0.3, T - 1), (4, T))]
    ]


@exercise(
    "phi",
    cases=_moments,
    mistakes={
        "equal": "This gives every period the same weight. Divide each term of both sums by q.",
        "early": "The shock from t − 1 to t has the variance of period t, so divide by q[1:].",
        "plug-in": "The weights are right. The expected products also hold C, and the squares P.",
    },
)
def weighted_phi(f: Array, P: Array, C: Array, q: Array, mistake: str = "") -> float:
    variances, doubt = {"equal": 1.0, "early": q[:-1]}.get(mistake, q[1:]), mistake != "plug-in"
    products = np.sum((f[1:] * f[:-1] + doubt * C) / variances)
    return float(products / np.sum((f[:-1] ** 2 + doubt * P[:-1]) / variances))

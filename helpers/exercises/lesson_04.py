"""Checks for notebook 04: a diffuse likelihood, the sandwich and a test."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import special

from helpers.core.arrays import Array
from helpers.exercises.checking import exercise


def _samples() -> list[tuple[Any, ...]]:
    rng = np.random.default_rng(4)
    sizes = (6, 1.0, 2.0), (15, 0.2, 1.0), (10, 4.0, 0.5)
    return [(50 + np.cumsum(rng.normal(size=T)), Q, R) for T, Q, R in sizes]


@exercise(
    "the log-likelihood",
    cases=_samples,
    mistakes={
        "certain": "After the first reading, the level's variance is R. It is not zero.",
        "twice": "The first reading is used twice. It makes the belief, so score from the second.",
        "constant": "This has the package's -0.5 log 2π for the first year. Leave it out.",
        "stale": "The variance is not updated. After each reading it should fall by K * P.",
        "no R": "A surprise's variance is D = P + R. Your log density uses P alone.",
    },
)
def diffuse_loglike(y: Array, Q: float, R: float, mistake: str = "") -> float:
    mean, P = y[0], R * (mistake != "certain")
    total = -0.5 * np.log(2 * np.pi) * (mistake == "constant")
    for reading in y[mistake != "twice" :]:
        P += Q
        v, K, D = reading - mean, P / (P + R), P + R * (mistake != "no R")
        total -= 0.5 * (np.log(2 * np.pi * D) + v**2 / D)
        mean, P = mean + K * v, P - K * P * (mistake != "stale")
    return float(total)


def _derivatives() -> list[tuple[Array, Array]]:
    rng = np.random.default_rng(5)
    pairs = [
        (rng.normal(size=(T, k)), rng.normal(size=(T, k))) for T, k in ((9, 2), (20, 3), (7, 2))
    ]
    return [(-root.T @ root, scores) for root, scores in pairs]


@exercise(
    "the standard errors",
    cases=_derivatives,
    mistakes={
        "variances": "These are variances. A standard error is the square root of one.",
        "hessian": "These come from the Hessian alone. The scores' products go in the middle.",
        "diagonal": "Invert the whole matrix. The reciprocals of its diagonal are not enough.",
        "mean": "B is the sum of the scores' products over the periods, not their average.",
    },
)
def sandwich_errors(hessian: Array, scores: Array, mistake: str = "") -> Array:
    bread = -np.linalg.inv(np.diag(hessian.diagonal()) if mistake == "diagonal" else hessian)
    B = scores.T @ scores / (len(scores) if mistake == "mean" else 1)
    variances = np.diag(bread if mistake == "hessian" else bread @ B @ bread)
    return variances if mistake == "variances" else np.sqrt(variances)


@exercise(
    "the statistic",
    "the p-value",
    tolerance=0.02,
    mistakes={
        "single": "The statistic is twice the difference of the log-likelihoods.",
        "plain": "That p-value is from χ². But zero is the edge of a variance's range.",
    },
)
def ratio_on_a_bound(mistake: str = "") -> tuple[float, float]:
    statistic = 1.6 * (1 if mistake == "single" else 2)
    return statistic, float(special.chdtrc(1, statistic)) / (1 if mistake == "plain" else 2)

"""Checks for notebook 23: drawing a path under forgetting, and scoring a mixture."""

from __future__ import annotations

from typing import Any

import numpy as np

from helpers.core.arrays import Array
from helpers.exercises.checking import exercise


def _filters() -> list[tuple[Any, ...]]:
    rng = np.random.default_rng(23)
    return [
        (rng.normal(size=T), rng.uniform(0.1, 2, T), mu, rng.normal(size=T))
        for T, mu in [(3, 0.9), (8, 0.6), (5, 0.99)]
    ]


@exercise(
    "the path",
    cases=_filters,
    mistakes={
        "reversed": "The weights are exchanged. Next month's draw has the weight mu.",
        "mean": "Move toward next month's draw, path[t + 1], and not toward its filtered mean.",
        "wide": "Knowing next month's loading leaves only the share 1 - mu of the variance.",
        "root": "Multiply z by a standard deviation, the square root of the variance.",
        "last": "The last month has no next month. It keeps the filter's whole variance.",
    },
)
def draw_loading(means: Array, variances: Array, mu: float, z: Array, mistake: str = "") -> Array:
    left = variances * (1 if mistake == "wide" else 1 - mu)
    if mistake != "last":
        left[-1] = variances[-1]
    path = means + (left if mistake == "root" else np.sqrt(left)) * z
    for t in reversed(range(len(means) - 1)):
        gap = (means if mistake == "mean" else path)[t + 1] - means[t]
        path[t] += (1 - mu if mistake == "reversed" else mu) * gap
    return np.asarray(path)


def _draws() -> list[tuple[Any, ...]]:
    rng = np.random.default_rng(23)
    return [(y, *rng.uniform(0.3, 1.6, (5, count))) for y, count in [(1.0, 3), (-2, 6), (3.5, 20)]]


@exercise(
    "the log density",
    cases=_draws,
    mistakes={
        "logs first": "You averaged the logarithms. Average the densities, and then take the log.",
        "sum": "The densities are added up. A mixture is their average.",
        "no Q": "The factor's own shock is missing. It adds lam**2 * Q to the variance.",
        "no loading": "The factor's shock is multiplied by lam, so its variance is lam**2 * Q.",
        "root": "norm.pdf takes a standard deviation, the square root of the variance.",
        "no B": "f is this month's factor. Multiply it by B to predict the next.",
    },
)
def log_score(
    outcome: float, lam: Array, B: Array, f: Array, Q: Array, V: Array, mistake: str = ""
) -> float:
    variances = {"no Q": 0, "no loading": 1}.get(mistake, lam**2) * Q + V
    variances = variances**2 if mistake == "root" else variances
    errors = outcome - lam * f * (1 if mistake == "no B" else B)
    logs = -(np.log(2 * np.pi * variances) + errors**2 / variances) / 2
    if mistake == "logs first":
        return float(logs.mean())
    return float(np.log(np.exp(logs).sum() / (1 if mistake == "sum" else len(logs))))

"""Checks for notebook 20: forgetting, and Wishart discounting."""

from __future__ import annotations

from typing import Any

import numpy as np

from helpers.core.arrays import Array
from helpers.exercises.checking import exercise


def _regressions() -> list[tuple[Any, ...]]:
    x, f = np.random.default_rng(20).normal(size=(2, 12))
    return [(x[:3], f[:3], 0.9, 0.6, 0.5), (x + f, f, 0.7, 2.0, 4.0), (x[:6], f[6:], 1.0, 0.3, 2.0)]


@exercise(
    "the last mean",
    "the last variance",
    cases=_regressions,
    mistakes={
        "no forgetting": "Nothing is forgotten. Multiply both totals by mu each month.",
        "one total": "Only the precision is discounted. The other total must fade too.",
        "late": "The newest month is discounted too. Forget first, and then add its term.",
        "no V": "Each month's terms must be divided by the noise's variance, V.",
        "no prior": "The prior is missing. The precision starts at 1 / P0.",
        "P0": "P0 is a variance. The precision starts at 1 / P0.",
        "precision": "The second number is the precision. Return the variance, one over it.",
    },
)
def discounted_slope(
    x: Array, f: Array, mu: float, V: float, P0: float, mistake: str = ""
) -> tuple[float, float]:
    mu = 1.0 if mistake == "no forgetting" else mu
    ages = np.arange(len(x))[::-1] + (mistake == "late")
    weights = mu**ages / (1.0 if mistake == "no V" else V)
    precision = mu ** len(x) * {"no prior": 0.0, "P0": P0}.get(mistake, 1 / P0) + weights @ f**2
    total = f @ x / V if mistake == "one total" else weights @ (f * x)
    return total / precision, precision if mistake == "precision" else 1 / precision


@exercise(
    "the new S",
    "the new n",
    cases=lambda: [(0.6, 5.0, 2.0, 1.0, 0.8), (2.0, 3.0, -1.0, 2.5, 0.96), (1.5, 9.0, 3.0, 4.0, 1)],
    mistakes={
        "no forgetting": "The count is never discounted. Multiply it by delta, and then add one.",
        "whole": "You used the whole squared surprise. Only the share S / D of it is noise.",
        "no S": "v² / D has no units. Multiply it by S to make it a variance.",
        "old count": "The new square's weight is one over the new count, not over the old one.",
        "ewma": "The weight 1 - delta is right only once n has settled. Use one over the new n.",
    },
)
def wishart_step(
    S: float, n: float, v: float, D: float, delta: float, mistake: str = ""
) -> tuple[float, float]:
    count = (1 if mistake == "no forgetting" else delta) * n + 1
    square = v**2 * {"whole": 1, "no S": 1 / D}.get(mistake, S / D)
    weight = {"old count": 1 / n, "ewma": 1 - delta}.get(mistake, 1 / count)
    return S + weight * (square - S), count

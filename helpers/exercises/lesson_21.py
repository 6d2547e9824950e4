"""Checks for notebook 21: the second step of the two-step estimator, and its score."""

from __future__ import annotations

from typing import Any

import numpy as np

from helpers.core.arrays import Array
from helpers.exercises.checking import exercise


def _periods() -> list[tuple[Any, ...]]:
    rng = np.random.default_rng(21)
    return [
        (mean, P, rng.normal(size=N), rng.normal(size=N), rng.uniform(0.2, 2, N), B, Q)
        for mean, P, N, B, Q in [(1.0, 0.8, 2, 0.5, 0.8), (-2, 0.3, 4, 0.9, 2), (3, 2, 7, -0.4, 1)]
    ]


@exercise(
    "the filtered mean",
    "the filtered variance",
    cases=_periods,
    mistakes={
        "no prediction": "Last period's belief is not this period's prior. Predict with B and Q.",
        "B": "The predicted variance needs the square of B.",
        "no V": "A noisy series should count for less. Divide each series' terms by its V.",
        "no prior": "The predicted mean is left out. Add it, divided by the predicted variance.",
        "precision": "The second number is the precision. Return the variance, one over it.",
    },
)
def factor_step(
    mean: float, P: float, x: Array, lam: Array, V: Array, B: float, Q: float, mistake: str = ""
) -> tuple[float, float]:
    if mistake != "no prediction":
        mean, P = B * mean, (B if mistake == "B" else B**2) * P + Q
    weights = lam if mistake == "no V" else lam / V
    precision = 1 / P + float(weights @ lam)
    total = (mistake != "no prior") * mean / P + float(weights @ x)
    return total / precision, precision if mistake == "precision" else 1 / precision


def _estimates() -> list[tuple[Any, ...]]:
    true, noise = np.random.default_rng(21).normal(size=(2, 20))
    return [(true[:4], noise[:4]), (true + 1, noise - 3 * true), (true, 2 + true + noise / 2)]


@exercise(
    "the score",
    cases=_estimates,
    mistakes={
        "centred": "This is the squared correlation. The score subtracts no means.",
        "root": "The score is a share of a sum of squares. Square what you have.",
        "unscaled": "The estimate may have any scale and sign. Regress the true factor on it.",
    },
)
def score(true: Array, estimate: Array, mistake: str = "") -> float:
    if mistake == "centred":
        true, estimate = true - true.mean(), estimate - estimate.mean()
    if mistake == "unscaled":
        return float(1 - np.sum((true - estimate) ** 2) / (true @ true))
    cosine = true @ estimate / np.sqrt((true @ true) * (estimate @ estimate))
    return float(cosine if mistake == "root" else cosine**2)

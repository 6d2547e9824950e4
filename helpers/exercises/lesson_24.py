"""Checks for notebook 24: the mixture for stochastic volatility."""

from __future__ import annotations

from typing import Any

import numpy as np

from helpers.core.arrays import Array
from helpers.exercises.checking import exercise


def _residuals() -> list[tuple[Any, ...]]:
    bells = np.array([[0.2, 0.5, 0.3], [-4.0, -1.0, 0.8], [5.0, 1.2, 0.4]])
    return [(residual, V, *bells) for residual, V in [(2.0, 1.5), (-0.1, 0.4), (-1.5, 6.0)]]


@exercise(
    "the probabilities",
    cases=_residuals,
    mistakes={
        "no V": "The noise is the log squared residual less the log of V.",
        "no log": "The state is the log of the variance. Subtract np.log(V), and not V.",
        "no weights": "The prior is missing. Multiply each bell's density by its weight q.",
        "no height": "A wide bell is also a low one. Divide by the square root of r.",
        "root": "r is a variance, and norm.pdf takes a standard deviation.",
        "odds": "These are the odds. Divide by their sum, so that they add up to one.",
    },
)
def bell_probabilities(
    residual: float, V: float, q: Array, m: Array, r: Array, mistake: str = ""
) -> Array:
    u = np.log(residual**2) - {"no V": 0, "no log": V}.get(mistake, np.log(V))
    r = r**2 if mistake == "root" else r
    heights = 1 if mistake == "no height" else 1 / np.sqrt(2 * np.pi * r)
    odds = (1 if mistake == "no weights" else q) * heights * np.exp(-((u - m) ** 2) / (2 * r))
    return np.asarray(odds if mistake == "odds" else odds / odds.sum())


@exercise(
    "the new mean",
    "the new variance",
    cases=lambda: [
        (0.0, 0.5, 2.0, 0.52, 0.34),
        (-1, 0.2, -0.1, -5.2, 2.6),
        (2, 1.5, -3, -0.6, 0.6),
    ],
    mistakes={
        "no m": "The bell's noise has the mean m. Subtract it from the log squared residual.",
        "sign": "The bell's mean is part of the noise. Subtract it, and do not add it.",
        "no square": "The reading is the log of the squared residual, not of its size.",
        "stale": "The variance has not changed. It should fall by K * P.",
    },
)
def update_log_variance(
    mean: float, P: float, residual: float, m: float, r: float, mistake: str = ""
) -> tuple[float, float]:
    logged = np.log(abs(residual)) * (1 if mistake == "no square" else 2)
    reading, K = logged - {"no m": 0, "sign": -m}.get(mistake, m), P / (P + r)
    return mean + K * (reading - mean), P if mistake == "stale" else P - K * P

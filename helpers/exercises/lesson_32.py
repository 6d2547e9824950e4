"""Checks for notebook 32: growth-at-risk."""

from __future__ import annotations

import numpy as np

from helpers.core.arrays import Array
from helpers.exercises.checking import exercise


@exercise(
    "growth-at-risk",
    cases=lambda: [
        (0.5, 0.6, 0.5, -2.0, 0.2, 1.95, np.array([0.4]), np.array([1.0]), 0.12),
        (0.8, 1.3, 0.8, 1.0, 0.6, 0.3, np.array([0.5, -0.7]), np.array([2.0, 0.4]), 0.5),
        (0.3, 0.4, -0.3, 0.7, 0.9, 1.1, np.array([1.5, 0.2]), np.array([0.6, 3.0]), 0.2),
    ],
    mistakes={
        "variance": "The quantile multiplies the standard deviation. Take the square root.",
        "no P": "We are unsure of this quarter's factor too. That adds φ²P to its variance.",
        "today": "The mean needs next quarter's factor, which is φ times this quarter's.",
        "upper": "This is the upper 5%. The floor lies below the mean.",
    },
    tolerance=1e-3,
)
def growth_at_risk(
    mu: float,
    lam: float,
    phi: float,
    f: float,
    P: float,
    q: float,
    psi: Array,
    h: Array,
    R: float,
    mistake: str = "",
) -> float:
    mean = mu + lam * f * (1 if mistake == "today" else phi)
    variance = lam**2 * (phi**2 * P * (mistake != "no P") + q) + psi**2 @ h + R
    spread = variance if mistake == "variance" else np.sqrt(variance)
    return float(mean + spread * (1.645 if mistake == "upper" else -1.645))


@exercise(
    "the number of quarters",
    mistakes={
        "once": "The statistic is twice the rise in the log-likelihood.",
        "down": "With that many the statistic is still just below 3.84. Round up.",
    },
)
def timid_forecaster(mistake: str = "") -> float:
    needed = 3.84 / -np.log(0.95) / (1 if mistake == "once" else 2)
    return float(np.floor(needed) if mistake == "down" else np.ceil(needed))

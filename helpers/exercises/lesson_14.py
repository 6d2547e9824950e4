"""Checks for notebook 14: one day of the quasi-likelihood's filter."""

from __future__ import annotations

import numpy as np

from helpers.exercises.checking import exercise

_PARAMETERS = -0.02, 0.01, 0.05, 0.95, 0.03


@exercise(
    "tomorrow's mean",
    "tomorrow's variance",
    cases=lambda: [
        (mean, P, r, *_PARAMETERS) for mean, P, r in ((0, 0.5, -2.0), (1, 0.2, 3.0), (-1, 1, -0.1))
    ],
    tolerance=1e-3,  # 1.27 and 4.93 will do for the exact constants
    mistakes={
        "no shift": "The reading is expected to be 1.27 below the state. Allow for that in v.",
        "sign": "The 1.27 has the wrong sign: the expected reading is the mean less 1.27.",
        "no news": "Today's return should also move tomorrow's mean directly, through f.",
        "symmetric": "beta applies only after a fall: multiply it by (r < 0).",
        "gamma": "The variance is multiplied by gamma squared, not by gamma.",
    },
)
def one_day(
    mean: float, P: float, r: float, omega: float, alpha: float, beta: float, gamma: float,
    lambda2: float, mistake: str = "",
) -> tuple[float, float]:  # fmt: skip
    shift = {"no shift": 0, "sign": -1.2704}.get(mistake, 1.2704)
    K = P / (P + np.pi**2 / 2)
    mean, P = mean + K * (np.log(r**2) + shift - mean), P - K * P
    f = (alpha + beta * (r < 0 or mistake == "symmetric")) * r**2 * (mistake != "no news")
    return omega + f + gamma * mean, gamma ** (1 if mistake == "gamma" else 2) * P + lambda2

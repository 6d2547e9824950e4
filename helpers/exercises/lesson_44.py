"""Checks for notebook 44: the asymmetric Laplace density."""

from __future__ import annotations

import numpy as np
from scipy import stats

from helpers.core.arrays import Array
from helpers.exercises.checking import exercise


@exercise(
    "the log densities",
    cases=lambda: [
        (np.array([-2.0, 0.3, 1.5]), 0.0, 0.5, 0.25),
        (np.array([-1.0, 0.0, 2.0, 4.0]), 1.0, 2.0, 0.05),
        (np.array([-3.0, 0.5]), -0.5, 0.3, 0.9),
    ],
    mistakes={
        "mirror": "The two slopes are swapped. Below the location the slope is 1 - tau.",
        "scale": "Stretching a density by sigma also lowers it. Subtract log(sigma).",
        "constant": "The constant log(tau * (1 - tau)) is missing, so the area is not one.",
    },
)
def laplace_log_density(y: Array, mu: float, sigma: float, tau: float, mistake: str = "") -> Array:
    e, share = (y - mu) / sigma, 1 - tau if mistake == "mirror" else tau
    constant = np.log(tau * (1 - tau)) * (mistake != "constant")
    return np.asarray(constant - np.log(sigma) * (mistake != "scale") - e * (share - (e < 0)))


@exercise(
    "b",
    "C",
    cases=lambda: [
        (-1.0, 0.5, 2.0, 0.5, 0.25),
        (2.0, 1.0, 0.3, 2.0, 0.05),
        (0.0, -1.0, 4.0, 0.7, 0.8),
    ],
    mistakes={
        "slope": "That b is the average slope. The parabola's slope at m is b - C * m: add C * m.",
        "side": "The slope falls short when the location is above y. Use the chance of that side.",
        "variance": "The belief's standard deviation is the square root of V.",
    },
)
def kinked_parabola(
    y: float, m: float, V: float, sigma: float, tau: float, mistake: str = ""
) -> tuple[float, float]:
    belief = stats.norm(m, V if mistake == "variance" else np.sqrt(V))
    slope = (tau - (belief.cdf(y) if mistake == "side" else belief.sf(y))) / sigma
    C = belief.pdf(y) / sigma
    return slope + C * m * (mistake != "slope"), C

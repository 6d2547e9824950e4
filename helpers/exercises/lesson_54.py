"""Checks for notebook 54: weighted rows, and mean reversion on a sphere."""

from __future__ import annotations

import numpy as np
from scipy import stats

from helpers.core.arrays import Array
from helpers.exercises.checking import exercise


@exercise(
    "the log density",
    cases=lambda: [
        (np.array([0.2, -0.1]), 0.25, np.array([0.1, 0.0]), 1.5),
        (np.array([3.0, 1.0, -2.0]), 2.0, np.array([0.5, 0.5, -1.0]), 0.4),
        (np.array([0.0, 0.4, 0.1, -0.3]), 0.5, np.zeros(4), 2.0),
    ],
    mistakes={
        "weighted": "That is the density of y / sigma. For y itself, subtract the logs of sigma.",
        "once": "Every entry was divided by sigma, so subtract log(sigma) once for each.",
        "added": "A wider density is lower. Subtract the logs of sigma, and do not add them.",
    },
)
def log_score(y: Array, sigma: float, mean: Array, rho: float, mistake: str = "") -> float:
    count = {"weighted": 0, "once": 1, "added": -len(y)}.get(mistake, len(y))
    return float(stats.norm.logpdf(y / sigma, mean, np.sqrt(rho)).sum() - count * np.log(sigma))


@exercise(
    "the arrow",
    cases=lambda: [
        (np.array([0.0, 1.0]), np.array([1.0, 0.0]), 0.75, 10.0),
        (np.array([0.6, -0.8]), np.array([0.8, 0.6]), 0.2, 50.0),
        (np.array([1.0, 2.0, 2.0]) / 3, np.array([0.0, 0.0, -1.0]), 0.9, 3.0),
    ],
    mistakes={
        "short": "The compromise lies inside the sphere. Give it length one, then multiply by d.",
        "swapped": "The persistence phi is the weight on the last state, not on the start.",
        "mode": "That is the step's mode. Its arrow has the length d.",
    },
)
def next_arrow(state: Array, start: Array, phi: float, d: float, mistake: str = "") -> Array:
    compromise = start + (1 - phi if mistake == "swapped" else phi) * (state - start)
    length = 1 if mistake == "short" else np.linalg.norm(compromise)
    return np.asarray((1 if mistake == "mode" else d) * compromise / length)

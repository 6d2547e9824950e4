"""Checks for notebook 51: the mode on a sphere, and how well a filter can track."""

from __future__ import annotations

import numpy as np

from helpers.core.arrays import Array
from helpers.exercises.checking import exercise
from helpers.stiefel import textbook


@exercise(
    "the mode",
    cases=lambda: [
        (np.diag([10.0, 0.0]), np.array([12.0, 8.0])),
        (np.outer([1.0, -2.0], [1.0, -2.0]), np.array([3.0, 4.0])),
        (np.outer([2.0, 1.0, 3.0], [2.0, 1.0, 3.0]), np.array([-6.0, 5.0, 9.0])),
    ],
    mistakes={
        "no W": "That is the direction of C. It is the mode only when the quadratic term is flat.",
        "half": "The slope of b'Wb / 2 is Wb: the half goes. Solve with W + lam * I.",
        "rescaled": "Rescaling b(1) misses the mode. Search for the lam that has length one.",
    },
    tolerance=1e-3,
)
def mode(W: Array, C: Array, mistake: str = "") -> Array:
    if mistake == "rescaled":
        b = np.linalg.solve(W + np.eye(len(C)), C)
        return np.asarray(b / np.linalg.norm(b))
    share = {"no W": 0.0, "half": 0.5}.get(mistake, 1.0)
    return textbook.mode(np.array([[-share / 2]]), W, C[:, None])[:, 0]


@exercise(
    "the mean distance",
    mistakes={
        "variance": "That is P, the mean squared angle. The distance is a quarter of the square.",
        "half": "1 − cos e is about e² / 2, and the distance is half of that.",
    },
    tolerance=0.08,  # admits the exact steady variance too
)
def best_distance(mistake: str = "") -> float:
    return float(np.sqrt(0.1 / 500) / {"variance": 1, "half": 2}.get(mistake, 4))

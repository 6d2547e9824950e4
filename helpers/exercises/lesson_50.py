"""Checks for notebook 50: the filter on the circle."""

from __future__ import annotations

import numpy as np
from scipy import optimize, special

from helpers.core.arrays import Array
from helpers.exercises.checking import exercise


@exercise(
    "the mode",
    "the concentration",
    cases=lambda: [
        (np.array([4.0, 0.0]), np.array([0.0, 0.3]), 1.0, 0.1),
        (np.array([1.0, -2.0]), np.array([0.5, 1.5]), -2.0, 0.5),
        (np.array([-3.0, 1.0]), np.array([2.0, 0.1]), 0.4, 0.2),
    ],
    mistakes={
        "no f": "The regressor is missing. The reading's arrow is f * y / rho.",
        "times": "Divide by rho: a noisier reading should have a shorter arrow.",
        "long": "The mode is a point on the circle. Divide C by its length.",
        "added": "Add the arrows, not their lengths. A reading can leave us less sure.",
        "squared": "The concentration is the length of C, and not its square.",
    },
)
def update(F: Array, y: Array, f: float, rho: float, mistake: str = "") -> tuple[Array, float]:
    G = y * {"no f": 1 / rho, "times": f * rho}.get(mistake, f / rho)
    length = float(np.hypot(*(F + G)))
    wrong = {"added": np.hypot(*F) + np.hypot(*G), "squared": length**2}
    return (F + G) / (1 if mistake == "long" else length), wrong.get(mistake, length)


@exercise(
    "the concentration",
    cases=lambda: [(5.0, 10.0, 1), (2.0, 30.0, 12), (40.0, 4.0, 3)],
    mistakes={
        "paper": "That is the paper's filter, which forgets its doubt. Start from a(kappa).",
        "once": "That is one step. Each of the h steps multiplies the mean length by a(d).",
        "length": "That is the mean length. Find the concentration k at which a(k) equals it.",
        "normal": "Adding variances is right only for large concentrations. Use the mean lengths.",
    },
    tolerance=1e-3,
)
def ahead(kappa: float, d: float, h: int, mistake: str = "") -> float:
    def a(k: float) -> float:
        return float(special.i1e(k) / special.i0e(k))

    target = a(kappa) * a(d) ** (1 if mistake == "once" else h)
    wrong = {"paper": d, "length": target, "normal": 1 / (1 / kappa + h / d)}
    return float(wrong.get(mistake, optimize.brentq(lambda k: a(k) - target, 0, d)))

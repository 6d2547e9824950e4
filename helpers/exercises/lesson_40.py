"""Checks for notebook 40: the quadratic fit, and the update that it gives."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from helpers.core.arrays import Array
from helpers.exercises.checking import exercise


@exercise(
    "b",
    "C",
    cases=lambda: [
        (lambda xi: -(xi + 9 * np.exp(-xi)) / 2, 1.0, 0.4),
        (lambda xi: 3 * xi - np.exp(xi), 0.5, 0.2),
        (lambda xi: -(xi**4), -1.0, 2.0),
    ],
    mistakes={
        "half": "C is off by a factor of two. The last regressor is -xi**2 / 2.",
        "sign": "C has the wrong sign. It is minus the curvature, so a hill has a positive C.",
        "equal": "The nodes count equally. Multiply each row by the square root of its weight.",
        "squared": "The weights are squared. Least squares squares each row, so use np.sqrt(w).",
        "variance": "The nodes are spread by V. Spread them by the standard deviation.",
    },
    tolerance=1e-4,
)
def best_parabola(
    g: Callable[[Array], Array], m: float, V: float, mistake: str = ""
) -> tuple[float, float]:
    z, w = hermegauss(10)
    xi = m + (V if mistake == "variance" else np.sqrt(V)) * z
    rows: Array = w ** {"equal": 0, "squared": 1}.get(mistake, 0.5)
    square, b, _ = np.polyfit(xi, g(xi), 2, w=rows)
    return b, square * {"half": -1, "sign": 2}.get(mistake, -2)


@exercise(
    "the mean",
    "the variance",
    cases=lambda: [
        (0.5, 2.0, np.array([1.0, 2.0]), np.array([0.3, -1.0]), np.array([1.0, 0.5])),
        (-1.0, 0.5, np.array([1.0, 0.6, 1.5]), np.array([2.0, 1, 0]), np.array([3.0, -0.4, 1])),
        (2.0, 4.0, np.array([-0.7]), np.array([1.2]), np.array([2.0])),
    ],
    mistakes={
        "loading": "A curvature reaches the state through the square of its loading.",
        "prior": "The prior's mean is missing. It adds a / P to the shift.",
        "precision": "The second number is the precision. Return its reciprocal.",
    },
)
def combine(
    a: float, P: float, loadings: Array, b: Array, C: Array, mistake: str = ""
) -> tuple[float, float]:
    precision = 1 / P + float(loadings ** (1 if mistake == "loading" else 2) @ C)
    shift = a / P * (mistake != "prior") + float(loadings @ b)
    return shift / precision, precision if mistake == "precision" else 1 / precision

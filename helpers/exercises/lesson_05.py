"""Checks for notebook 05: a seasonal's matrices, a trend and a reduced form."""

from __future__ import annotations

import numpy as np

from helpers.core.arrays import Array
from helpers.exercises.checking import exercise


@exercise(
    "F",
    cases=lambda: [(4,), (3,), (12,)],
    mistakes={
        "size": "The state needs only s - 1 effects. The last one follows from their sum.",
        "sign": "The new effect is minus the sum of the others, so the top row holds -1.",
        "up": "The ones belong just below the diagonal: each effect moves down one place.",
        "transposed": "This is the transpose. Row i of F is the equation of element i.",
    },
)
def seasonal_transition(s: int, mistake: str = "") -> Array:
    F = np.eye(s - (mistake != "size"), k=1 if mistake == "up" else -1)
    F[0] = 1 if mistake == "sign" else -1
    return F.T if mistake == "transposed" else F


def _series() -> list[tuple[Array, float]]:
    rng = np.random.default_rng(5)
    return [
        (np.cumsum(rng.normal(1, 1, T)), lam) for T, lam in ((8, 2.0), (30, 100.0), (20, 1600.0))
    ]


@exercise(
    "the trend",
    cases=_series,
    mistakes={
        "first": "This penalises the trend's slope. The filter penalises changes of slope.",
        "inverse": "λ multiplies the penalty, so a large λ should give a smooth trend.",
        "cycle": "This is the cycle, y less the trend. Return the trend itself.",
    },
)
def hp_trend(y: Array, lam: float, mistake: str = "") -> Array:
    M = np.diff(np.eye(len(y)), 1 if mistake == "first" else 2, axis=0)
    trend = np.linalg.solve(
        np.eye(len(y)) + (1 / lam if mistake == "inverse" else lam) * M.T @ M, y
    )
    return y - trend if mistake == "cycle" else trend


@exercise(
    "Q",
    "R",
    tolerance=1e-3,
    mistakes={
        "once": "A change holds two noises, this year's and last year's. Its variance is Q + 2R.",
        "shock": "The variance of a change is σ²(1 + θ²), and not σ² alone.",
    },
)
def from_reduced_form(mistake: str = "") -> tuple[float, float]:
    theta, sigma2 = -0.6, 10.0
    R, total = -theta * sigma2, sigma2 * (1 + theta**2 * (mistake != "shock"))
    return total - R * (1 if mistake == "once" else 2), R

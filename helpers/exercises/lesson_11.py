"""Checks for notebook 11: the exact likelihood of a moving average, and an ARMA's first belief."""

from __future__ import annotations

import numpy as np

from helpers.core.arrays import Array
from helpers.exercises.checking import exercise


def _samples() -> list[tuple[Array, float, float]]:
    rng = np.random.default_rng(11)
    settings = (3, 0.5, 1.0), (8, -0.9, 2.0), (6, 0.8, 0.5)
    return [(rng.normal(size=n), theta, sigma2) for n, theta, sigma2 in settings]


@exercise(
    "the log-likelihood",
    cases=_samples,
    mistakes={
        "conditional": "The first shock is taken as known. Start P at sigma2, not at zero.",
        "stale": "P is never updated. Each reading lowers it to sigma2 - K * sigma2.",
        "theta": "The old shock's variance enters D times theta squared, not times theta.",
        "whole": "The new shock is only the share K of the surprise, not all of it.",
    },
)
def ma1_loglike(y: Array, theta: float, sigma2: float, mistake: str = "") -> float:
    mean, P, loglike = 0.0, sigma2 * (mistake != "conditional"), 0.0
    for reading in y:
        v, D = reading - theta * mean, (abs(theta) if mistake == "theta" else theta**2) * P + sigma2
        loglike -= 0.5 * (np.log(2 * np.pi * D) + v**2 / D)
        mean = v if mistake == "whole" else sigma2 / D * v
        P = P if mistake == "stale" else sigma2 - sigma2**2 / D
    return loglike


@exercise(
    "the variance matrix",
    cases=lambda: [(0.5, 0.4, 1.0), (-0.3, 0.8, 2.0), (0.9, -0.5, 0.5)],
    mistakes={
        "diagonal": "y and the shock of the same period are correlated, since y contains it.",
        "no cross": "The variance of y lacks a term: last period's y and shock are correlated.",
    },
)
def first_variance(phi: float, theta: float, sigma2: float, mistake: str = "") -> Array:
    of_y = (1 + theta**2 + 2 * phi * theta * (mistake != "no cross")) / (1 - phi**2)
    shared = float(mistake != "diagonal")
    return sigma2 * np.array([[of_y, shared], [shared, 1]])

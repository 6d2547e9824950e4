"""Checks for notebook 00: a likelihood and a forecast."""

from __future__ import annotations

import numpy as np

from helpers.core.arrays import Array
from helpers.exercises.checking import exercise


def _paths() -> list[tuple[Array, float]]:
    rng = np.random.default_rng(0)
    walks = [(np.cumsum(rng.normal(size=n)) + 10, s2) for n, s2 in ((30, 0.5), (12, 2.0))]
    return [(np.array([10.0, 12.0, 11.0]), 4.0), *walks]


@exercise(
    "the log-likelihood",
    cases=_paths,
    mistakes={
        "constant": "The term -0.5 * log(2π σ²) belongs in the sum once for every change.",
        "deviation": "sigma2 is a variance. It seems to be used as a standard deviation.",
        "levels": "Each year's surprise is its change, y[t] - y[t-1], and not y[t] itself.",
        "first": "The first year has no year before it. In Python, y[-1] is the last one.",
        "mean": "This is the average of the years' log densities. Add them up instead.",
    },
)
def random_walk_loglike(y: Array, sigma2: float, mistake: str = "") -> float:
    surprises = {"levels": y[1:], "first": y - np.roll(y, 1)}.get(mistake, np.diff(y))
    variance = sigma2**2 if mistake == "deviation" else sigma2
    count = 1 if mistake == "constant" else len(surprises)
    total = -0.5 * (count * np.log(2 * np.pi * variance) + surprises @ surprises / variance)
    return float(total / len(surprises) if mistake == "mean" else total)


@exercise(
    "the forecast",
    "its variance",
    mistakes={
        "one step": "That is the forecast for one year ahead. Go on for one more.",
        "intercept": "10 is the intercept c, not the mean. The mean is c / (1 - φ).",
        "shock": "The variance leaves out the first year's shock, of which a share φ survives.",
        "whole": "The first year's shock does not survive whole: a year on, it is multiplied by φ.",
        "square": "A shock that is multiplied by φ has its variance multiplied by φ².",
        "deviation": "That is the standard deviation. The variance is its square.",
    },
    tolerance=1e-3,
)
def two_years_ahead(mistake: str = "") -> tuple[float, float]:
    c, phi, sigma2, last = 10, 0.5, 4, 28
    if mistake == "one step":
        return c + phi * last, sigma2
    mu = c if mistake == "intercept" else c / (1 - phi)
    survives = {"shock": 0, "whole": 1, "square": phi}.get(mistake, phi**2)
    variance = sigma2 * (1 + survives)
    return mu + phi**2 * (last - mu), variance**0.5 if mistake == "deviation" else variance

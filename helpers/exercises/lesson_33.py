"""Checks for notebook 33: minimum-variance weights, and variance forecasts."""

from __future__ import annotations

import numpy as np

from helpers.core.arrays import Array
from helpers.exercises.checking import exercise


@exercise(
    "the weights",
    cases=lambda: [
        (np.array([1.0, 2.0, 3.0]), 1.0, np.ones(3)),
        (np.array([0.5, 1.2, 0.9, 2.0]), 3.0, np.array([0.8, 2.0, 1.5, 4.0])),
        (np.array([1.0, -0.4]), 0.25, np.array([2.0, 0.5])),
    ],
    mistakes={
        "unscaled": "This is x. Divide it by its sum, so that the weights add to one.",
        "variance": "The denominator of k adds precisions, so it holds 1 / P and not P.",
        "no prior": "The denominator of k also holds the factor's precision, 1 / P.",
        "noise": "k is right. Each 1 − λk must then be divided by that stock's noise variance.",
    },
)
def one_factor_weights(lam: Array, P: float, R: Array, mistake: str = "") -> Array:
    precision = {"variance": P, "no prior": 0.0}.get(mistake, 1 / P)
    k = np.sum(lam / R) / (precision + np.sum(lam**2 / R))
    x = (1 - lam * k) / (1 if mistake == "noise" else R)
    return np.asarray(x if mistake == "unscaled" else x / x.sum())


@exercise(
    "the variance",
    mistakes={
        "late": "That is day 6. Tomorrow is day 1, so the gap shrinks only four times.",
        "memory": "Future squared shocks are not zero on average. The gap shrinks by α + β a day.",
    },
    tolerance=0.005,
)
def day_five(mistake: str = "") -> float:
    q = 6.0
    for _ in range(5 if mistake == "late" else 4):
        q = 0.2 + (0.8 if mistake == "memory" else 0.9) * q
    return q

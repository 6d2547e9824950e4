"""Checks for notebook 62: the energy score, ratios from logarithms, and a placebo p-value."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.spatial.distance import cdist, pdist

from helpers.core.arrays import Array
from helpers.exercises.checking import exercise


def _predictions() -> list[tuple[Any, ...]]:
    rng = np.random.default_rng(62)
    outcomes = [2.0, -2.0], [4.0, 3.0, 5.0], [-3.0, -6.0, -5.0, -7.0]
    return [(rng.normal(size=(1000, len(y))).cumsum(axis=1), np.array(y)) for y in outcomes]


@exercise(
    "the energy score",
    cases=_predictions,
    mistakes={
        "no credit": "That is only the miss. Subtract half the distance between two draws.",
        "no half": "The distance between two draws counts only by half.",
        "sqeuclidean": "Those are squared distances. Take the root of each before you average.",
        "cityblock": "The distance between paths is the root of the summed squares of their gaps.",
    },
    tolerance=0.04,  # any way of pairing the draws will do
)
def energy(draws: Array, y: Array, mistake: str = "") -> float:
    metric: Any = mistake if mistake in ("sqeuclidean", "cityblock") else "euclidean"
    credit = {"no credit": 0, "no half": 1}.get(mistake, 0.5)
    return float(cdist(draws, y[None], metric).mean() - credit * pdist(draws, metric).mean())


@exercise(
    "the average ratio",
    cases=lambda: [
        (np.array([-1.0, -0.5]), np.array([0.2, 1.6])),
        (np.array([0.1, -2.0, -3.0]), np.array([0.5, 0.5, 0.8])),
        (np.array([0.3, 0.6, 0.0, 1.0]), np.array([0.1, 0.3, 0.7, 1.2])),
    ],
    mistakes={
        "median": "exp(tau) is a week's median ratio. Its mean also depends on the variance.",
        "deviation": "The formula needs the variance, which is s squared.",
        "no half": "Only half of the variance is added to tau.",
        "too early": "Turn each week into a ratio first, and take the average last.",
    },
)
def average_ratio(tau: Array, s: Array, mistake: str = "") -> float:
    logs = tau + {"median": 0, "deviation": s / 2, "no half": s**2}.get(mistake, s**2 / 2)
    return float(np.exp(logs.mean()) if mistake == "too early" else np.exp(logs).mean())


@exercise(
    "the p-value",
    mistakes={
        "first": "That would be right if the UK's |z| were the largest. Is it?",
        "left out": "Count the UK itself, both among the extreme units and among all of them.",
    },
    tolerance=1e-3,
)
def placebo_p_value(mistake: str = "") -> float:
    return {"first": 1 / 5, "left out": 1 / 4}.get(mistake, 2 / 5)

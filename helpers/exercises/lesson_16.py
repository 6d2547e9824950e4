"""Checks for notebook 16: a filter whose state reacts to the readings."""

from __future__ import annotations

import numpy as np

from helpers.core.arrays import Array
from helpers.exercises.checking import exercise


def _samples() -> list[tuple[Array, float, float, float, float]]:
    rng = np.random.default_rng(15)
    settings = (0.5, 0.8, 1.0, 1.0), (0.9, -0.4, 0.5, 2.0), (-0.3, 1.5, 2.0, 0.5)
    return [(2 * rng.normal(size=12), *setting) for setting in settings]


@exercise(
    "the filtered means",
    cases=_samples,
    mistakes={
        "look-ahead": "The push uses this period's reading. It may use only earlier ones.",
        "state": "The push depends on the last reading, not on the filtered mean.",
        "linear": "Only a reading below zero gives a push: use max(-last, 0).",
        "none": "The push is missing from the predicted mean.",
    },
)
def rebound_filter(
    y: Array, phi: float, push: float, Q: float, R: float, mistake: str = ""
) -> Array:
    mean, P, last, means = 0.0, 1.0, 0.0, []
    for reading in y:
        last = {"look-ahead": reading, "state": mean}.get(mistake, last)
        depth = {"linear": -last, "none": 0}.get(mistake, max(-last, 0))
        mean, P = push * depth + phi * mean, phi**2 * P + Q
        K = P / (P + R)
        mean, P, last = mean + K * (reading - mean), P - K * P, reading
        means.append(mean)
    return np.array(means)

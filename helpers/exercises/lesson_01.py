"""Checks for notebook 01: the Kalman filter and smoother of a level."""

from __future__ import annotations

from typing import Any

import numpy as np

from helpers.core.arrays import Array
from helpers.exercises.checking import exercise


@exercise(
    "the new mean",
    "the new variance",
    cases=lambda: [(1100.0, 5000.0, 900.0, 15000.0), (2.0, 9.0, 5.0, 3.0), (-1.0, 0.1, -4.0, 2.0)],
    mistakes={
        "stale": "The variance has not changed. A reading makes us surer: it should fall by K * P.",
        "reversed": "The gain is reversed: a noisy reading (a large R) should move us less.",
        "sign": "The mean moves away from the reading. The surprise is y minus the mean.",
        "reading": "The gain multiplies the surprise, y minus the mean, and not y itself.",
        "explained": "K * P is the variance that the reading removes. Return what is left.",
    },
)
def update(mean: float, P: float, y: float, R: float, mistake: str = "") -> tuple[float, float]:
    K = (R if mistake == "reversed" else P) / (P + R)
    surprise = {"sign": mean - y, "reading": y}.get(mistake, y - mean)
    return mean + K * surprise, {"stale": P, "explained": K * P}.get(mistake, P - K * P)


def _samples() -> list[tuple[Any, ...]]:
    rng = np.random.default_rng(1)
    y = np.cumsum(rng.normal(size=12)) + rng.normal(size=12)
    holed = np.where(np.isin(np.arange(12), [4, 5, 9]), np.nan, y)
    return [
        (y[:6], 0.5, 1.0, 2.0, 0.0, 3.0),
        (y, -1.0, 0.3, 1.0, 2.0, 1.0),
        (holed, 0.2, 1, 1, 0, 5),
    ]


@exercise(
    "the filtered means",
    "the filtered variances",
    cases=_samples,
    mistakes={
        "no drift": "The drift never enters. Add it to the mean in the prediction step.",
        "no Q": "The variance never grows. Add Q to it in the prediction step.",
        "stale": "The variance is not updated. After a reading it should fall by K * P.",
        "early": "These are the predictions. Store each year's belief after its update.",
        "late": "The first year is updated before it is predicted. Predict first, in every year.",
        "gap": "A missing reading turns the rest into NaN. Skip the update in such a year.",
        "still": "The level drifts in every year, also in one that has no reading.",
        "frozen": "In a year with no reading, the level still moves. Skip only the update.",
    },
)
def drifting_filter(
    y: Array, drift: float, Q: float, R: float, mean: float, P: float, mistake: str = ""
) -> tuple[Array, Array]:
    beliefs = []
    for t, reading in enumerate(y):
        is_missing = np.isnan(reading)
        if not (mistake == "late" and t == 0) and not (mistake == "frozen" and is_missing):
            drifts = mistake != "no drift" and not (mistake == "still" and is_missing)
            mean, P = mean + drift * drifts, P + Q * (mistake != "no Q")
        predicted = mean, P
        if not is_missing or mistake == "gap":
            mean, P = update.right(mean, P, reading, R, mistake)
        beliefs.append(predicted if mistake == "early" else (mean, P))
    means, variances = np.transpose(beliefs)
    return means, variances


@exercise(
    "the smoothed mean",
    "the smoothed variance",
    mistakes={
        "no Q": "The slope G divides by the predicted variance, P + Q, and not by P alone.",
        "square": "The change in next year's variance is multiplied by G², not by G.",
        "stale": "Hindsight makes us surer too. The variance should fall below 3,000.",
    },
    tolerance=1e-3,
)
def one_step_back(mistake: str = "") -> tuple[float, float]:
    mean, P, Q, next_mean, next_P = 1000, 3000, 1000, 920, 2400
    predicted = P + Q * (mistake != "no Q")
    G = P / predicted
    weight = {"square": G, "stale": 0}.get(mistake, G**2)
    return mean + G * (next_mean - mean), P + weight * (next_P - predicted)

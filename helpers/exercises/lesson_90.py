"""Checks for notebook 90: scoring a panel of forecasts."""

from __future__ import annotations

import numpy as np
from scipy import special

from helpers.core.arrays import Array
from helpers.exercises.checking import exercise


def _forecasts() -> list[tuple[Array, Array, Array]]:
    rng = np.random.default_rng(90)
    return [(rng.normal(0, 4, n), rng.normal(size=n), rng.uniform(0.3, 3, n)) for n in (7, 20, 12)]


@exercise(
    "the squared error",
    "the log loss",
    "the tick loss",
    cases=_forecasts,
    tolerance=1e-3,
    mistakes={
        "score": "That is the log score. The log loss has the other sign, so that lower is better.",
        "variance": "The variance is used where its square root, the standard deviation, belongs.",
        "upper": "That is the 95% quantile. The 5% quantile lies below the mean.",
        "sum": "These are sums over the countries. Return their averages.",
    },
)
def three_losses(y: Array, mean: Array, variance: Array, mistake: str = "") -> Array:
    sd = variance if mistake == "variance" else np.sqrt(variance)
    q = mean + sd * special.ndtri(0.95 if mistake == "upper" else 0.05)
    log_loss = np.log(2 * np.pi) / 2 + np.log(sd) + ((y - mean) / sd) ** 2 / 2
    log_loss *= -1 if mistake == "score" else 1
    losses = np.array([(y - mean) ** 2, log_loss, (y - q) * (0.05 - (y < q))])
    return np.asarray(losses.sum(axis=1) if mistake == "sum" else losses.mean(axis=1))

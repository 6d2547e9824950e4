"""Checks for notebook 07: a backtest, a score and a test of equal accuracy."""

from __future__ import annotations

from typing import Any

import numpy as np

from helpers.core.arrays import Array
from helpers.exercises.checking import exercise


def _series() -> list[tuple[Any, ...]]:
    rng = np.random.default_rng(7)
    return [(np.cumsum(rng.normal(size=T)), first) for T, first in ((9, 3), (20, 10), (14, 5))]


@exercise(
    "the errors",
    cases=_series,
    mistakes={
        "peek": "Each forecast has seen its own outcome. The mean must stop before the target.",
        "whole": "This uses the whole sample's mean, which nobody knew at the time.",
        "stale": "The latest known value is left out. y[:t] already stops before y[t].",
        "frozen": "The mean is never updated. Take it again at each origin.",
    },
)
def mean_forecast_errors(y: Array, first: int, mistake: str = "") -> Array:
    def known(t: int) -> int:
        return {"peek": t + 1, "whole": len(y), "stale": t - 1, "frozen": first}.get(mistake, t)

    return np.array([y[t] - y[: known(t)].mean() for t in range(first, len(y))])


def _quantiles() -> list[tuple[Any, ...]]:
    rng = np.random.default_rng(8)
    return [(rng.normal(size=12), rng.normal(size=12), p) for p in (0.05, 0.25, 0.9)]


@exercise(
    "the average loss",
    cases=_quantiles,
    mistakes={
        "swapped": "The two slopes are swapped. Below the quantile, a unit costs 1 - p.",
        "signed": "A loss is never negative. Check the sign for outcomes below the quantile.",
        "sum": "This is the total loss. Return its average.",
    },
)
def average_tick_loss(y: Array, q: Array, p: float, mistake: str = "") -> float:
    p = 1 - p if mistake == "swapped" else p
    losses = np.where(y < q, (1 - p) * (y - q if mistake == "signed" else q - y), p * (y - q))
    return float(losses.sum() if mistake == "sum" else losses.mean())


def _losses() -> list[tuple[Array, Array]]:
    rng = np.random.default_rng(9)
    common = [rng.normal(size=n) for n in (10, 40, 25)]
    return [((e + rng.normal(0, 0.7, len(e))) ** 2, e**2) for e in common]


@exercise(
    "the statistic",
    cases=_losses,
    mistakes={
        "unpaired": "This treats the two losses as independent. Take their difference first.",
        "spread": "Divide by the standard error of the mean, which shrinks with the root of n.",
        "ddof": "Nearly. The sample variance divides by n - 1: use ddof=1.",
    },
)
def dm_statistic(first: Array, second: Array, mistake: str = "") -> float:
    d = first - second
    variance = d.var(ddof=int(mistake != "ddof"))
    if mistake == "unpaired":
        variance = first.var(ddof=1) + second.var(ddof=1)
    return float(d.mean() / np.sqrt(variance / (1 if mistake == "spread" else len(d))))

"""Checks for notebook 08: backward sampling, a Metropolis step and R-hat."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from helpers.core.arrays import Array
from helpers.exercises.checking import exercise


def _filtered() -> list[tuple[Any, ...]]:
    rng = np.random.default_rng(8)
    return [
        (rng.normal(size=T), rng.uniform(0.5, 2, T), Q, rng.normal(size=T))
        for T, Q in ((5, 0.5), (9, 2.0), (12, 0.1))
    ]


@exercise(
    "the path",
    cases=_filtered,
    mistakes={
        "variance": "z is multiplied by a variance. It needs the standard deviation.",
        "stale": "Knowing the next level makes us surer of this one: its variance is P - G * P.",
        "mean": "Regress on the level that you drew for the next period, not on its filtered mean.",
        "separate": "Each level is drawn from its own filtered belief, and ignores the next.",
    },
)
def draw_backwards(means: Array, variances: Array, Q: float, z: Array, mistake: str = "") -> Array:
    power = 1.0 if mistake == "variance" else 0.5
    path = means + variances**power * z
    for t in reversed(range(0 if mistake == "separate" else len(z) - 1)):
        G = variances[t] / (variances[t] + Q)
        left = variances[t] * (1 - G * (mistake != "stale"))
        following = (means if mistake == "mean" else path)[t + 1]
        path[t] = means[t] + G * (following - means[t]) + left**power * z[t]
    return np.asarray(path)


def _bell(x: float) -> float:
    return -1 - x**2 / 2


@exercise(
    "the next point",
    cases=lambda: [
        (_bell, *case)
        for case in [
            (1.0, 0.5, 0.72),
            (0.0, 1.0, 0.3),
            (0.0, 1.0, 0.8),
            (0.5, 3.0, 0.2),
            (2, -1, 0.5),
        ]
    ],
    mistakes={
        "greedy": "This never goes downhill. A sampler must sometimes accept a lower point.",
        "always": "This accepts every proposal. When u is too large, stay where you are.",
        "inverted": "The ratio is upside down: the proposal's density goes on top.",
        "logs": "The function gives logs. Their difference is the log of the ratio: use np.exp.",
    },
)
def metropolis_step(
    log_density: Callable[[float], float], x: float, proposal: float, u: float, mistake: str = ""
) -> float:
    gain = log_density(proposal) - log_density(x)
    chances = {"greedy": gain > 0, "always": 1, "inverted": np.exp(-gain)}
    chances["logs"] = log_density(proposal) / log_density(x)
    return proposal if u < chances.get(mistake, float(np.exp(gain))) else x


@exercise(
    "the shape",
    "the scale",
    mistakes={
        "halves": "The count and the sum of squares are each halved before they are added.",
        "levels": "Five levels make only four steps.",
    },
    tolerance=1e-3,
)
def variance_posterior(mistake: str = "") -> tuple[float, float]:
    steps, share = np.diff([3.0, 3.2, 2.8, 2.8, 2.6]), 1.0 if mistake == "halves" else 0.5
    return 2 + share * (len(steps) + (mistake == "levels")), 0.05 + share * float(steps @ steps)

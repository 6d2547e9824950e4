"""Checks for notebook 45: how well a quadratic fits, and Hill's tail index."""

from __future__ import annotations

import numpy as np

from helpers.core.arrays import Array
from helpers.exercises.checking import exercise


def _fits() -> list[tuple[Array, Array, Array]]:
    rng = np.random.default_rng(45)
    values = [rng.normal(-3, 1, size) for size in (3, 10, 25)]
    return [(g, g + rng.normal(0, 0.3, len(g)), rng.dirichlet(np.ones(len(g)))) for g in values]


@exercise(
    "the R²",
    cases=_fits,
    mistakes={
        "equal": "The nodes count equally. Every average should use the weights w.",
        "uncentred": "The total is not centred. Measure g from its weighted mean.",
        "plain mean": "g is centred on its plain mean. Use the weighted one, w @ g.",
        "unexplained": "That is the share left unexplained. Subtract it from one.",
    },
)
def weighted_r2(g: Array, fitted: Array, w: Array, mistake: str = "") -> float:
    if mistake == "equal":
        w = np.full(len(w), 1 / len(w))
    centre = {"uncentred": 0, "plain mean": g.mean()}.get(mistake, w @ g)
    share = w @ (g - fitted) ** 2 / (w @ (g - centre) ** 2)
    return float(share if mistake == "unexplained" else 1 - share)


def _samples() -> list[tuple[Array, int]]:
    rng = np.random.default_rng(45)
    return [(rng.standard_t(nu, size), k) for nu, size, k in ((3, 40, 5), (2, 200, 20), (6, 90, 9))]


@exercise(
    "the tail index",
    cases=_samples,
    mistakes={
        "signed": "Large negative values are in the tail too. Take np.abs first.",
        "threshold": "The threshold is the next size after the k largest, not the last of them.",
        "reciprocal": "That is the mean log excess. The tail index is its reciprocal.",
    },
)
def tail_index(values: Array, k: int, mistake: str = "") -> float:
    sizes = np.sort(values if mistake == "signed" else np.abs(values))[::-1]
    excess = np.log(sizes[:k] / sizes[k - (mistake == "threshold")]).mean()
    return float(excess if mistake == "reciprocal" else 1 / excess)

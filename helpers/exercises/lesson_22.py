"""Checks for notebook 22: iterated forecasts, and choosing a model in real time."""

from __future__ import annotations

from typing import Any

import numpy as np

from helpers.core.arrays import Array
from helpers.exercises.checking import exercise


def _models() -> list[tuple[Any, ...]]:
    rng = np.random.default_rng(22)
    return [
        (*rng.normal(size=(2, k)), *rng.normal(0, 0.4, (2, k, k)), rng.normal(size=k), mean, h)
        for k, mean, h in [(2, 0.7, 3), (3, -1.0, 5), (1, 2.0, 4)]
    ]


@exercise(
    "the forecasts",
    cases=_models,
    mistakes={
        "no mean": "The factors describe growth less its mean. Add the mean back.",
        "early": "The first number is the origin's own. Step the VAR forward before you store it.",
        "stale": "The second lag never moves. After each step, the old now becomes before.",
        "overwritten": "before was set after now had changed. Assign both at once.",
        "transposed": "The matrices are the wrong way round. Use B1 @ now, and not now @ B1.",
    },
)
def iterated_forecasts(
    now: Array,
    before: Array,
    B1: Array,
    B2: Array,
    loadings: Array,
    mean: float,
    h: int,
    mistake: str = "",
) -> Array:
    if mistake == "transposed":
        B1, B2 = B1.T, B2.T
    path = []
    for _ in range(h):
        new = B1 @ now + B2 @ before
        path.append(loadings @ (now if mistake == "early" else new))
        now, before = new, {"stale": before, "overwritten": new}.get(mistake, now)
    return np.array(path) + mean * (mistake != "no mean")


def _records() -> list[tuple[Any, ...]]:
    rng = np.random.default_rng(22)
    return [(rng.normal(size=(10, 60)), t, h) for t, h in [(3, 1), (6, 4), (5, 2), (8, 3), (4, 1)]]


@exercise(
    "the leader's column",
    cases=_records,
    mistakes={
        "hindsight": "This is the best over all the rows. Use only those known at the origin.",
        "own row": "Row t is the outcome being forecast. The last row known is t - h.",
        "no delay": "That is right only if h is 1. The last row known at the origin is t - h.",
        "short": "Row t - h is known at the origin too. A slice stops one short of its end.",
        "signs": "Errors of opposite sign cancel. Add up their squares.",
    },
)
def leader(e: Array, t: int, h: int, mistake: str = "") -> int:
    ends = {"hindsight": len(e), "own row": t + 1, "no delay": t, "short": t - h}
    known = e[: ends.get(mistake, t - h + 1)]
    return int(np.sum(known if mistake == "signs" else known**2, axis=0).argmin())

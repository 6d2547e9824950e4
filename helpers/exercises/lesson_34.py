"""Checks for notebook 34: dynamic conditional correlation."""

from __future__ import annotations

from typing import Any

import numpy as np

from helpers.core.arrays import Array
from helpers.exercises.checking import exercise


def _days() -> list[tuple[Any, ...]]:
    rng, cases = np.random.default_rng(34), []
    for r, a, b in [(2, 0.1, 0.8), (3, 0.05, 0.9), (2, 0.3, 0.4)]:
        W, C_bar = np.cov(rng.normal(size=(r, 8))), np.corrcoef(rng.normal(size=(r, 8)))
        cases.append((W, 2 * rng.normal(size=r), rng.uniform(0.3, 4, r), a, b, C_bar))
    return cases


@exercise(
    "W",
    "the correlation matrix",
    cases=_days,
    mistakes={
        "variance": "Divide each shock by its standard deviation, the square root of q.",
        "inner": "z @ z is one number. You need all the products, np.outer(z, z).",
        "unscaled": "W is right. Now divide each cell by the root of its two diagonal cells.",
        "constant": "The long-run matrix has the weight 1 − a − b.",
    },
)
def dcc_step(
    W: Array, shock: Array, q: Array, a: float, b: float, C_bar: Array, mistake: str = ""
) -> tuple[Array, Array]:
    z = shock / (q if mistake == "variance" else np.sqrt(q))
    news = z @ z if mistake == "inner" else np.outer(z, z)
    W = (1 if mistake == "constant" else 1 - a - b) * C_bar + a * news + b * W
    return W, W if mistake == "unscaled" else W / np.sqrt(np.outer(np.diag(W), np.diag(W)))


@exercise(
    "tomorrow's correlation",
    "the forecast",
    mistakes={
        "unscaled": "That is W₁₂. Update the two squares as well, and divide by their root.",
        "late": "Tomorrow's is right. It is day 1, so by day 11 the gap has shrunk ten times.",
        "memory": "Tomorrow's is right. The gap then shrinks by a + b a day, not by b alone.",
    },
    tolerance=0.01,
)
def opposite_shocks(mistake: str = "") -> tuple[float, float]:
    tomorrow = 0.25 if mistake == "unscaled" else 0.25 / 1.3**0.5
    share = {"late": 0.9**11, "memory": 0.8**10}.get(mistake, 0.9**10)
    return tomorrow, 0.5 + share * (tomorrow - 0.5)

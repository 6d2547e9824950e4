"""Checks for notebook 91: preparing a table for a model."""

from __future__ import annotations

import numpy as np

from helpers.core.arrays import Array
from helpers.exercises.checking import exercise


def _levels() -> list[tuple[Array]]:
    rng = np.random.default_rng(91)
    tables = [50 * np.exp(rng.normal(0.02, 0.05, (T, 2)).cumsum(axis=0)) for T in (6, 10, 8)]
    tables[2][3, 0] = np.nan
    return [(table,) for table in tables]


@exercise(
    "the growth rates",
    cases=_levels,
    mistakes={
        "share": "These are shares. Multiply by 100 to get percent.",
        "simple": "These are plain percentage changes. Take the change in the logarithm.",
        "across": "This subtracts one column from another. Take changes down the rows: axis=0.",
        "base ten": "Use the natural logarithm, np.log.",
    },
)
def growth_rates(levels: Array, mistake: str = "") -> Array:
    if mistake == "simple":
        return np.asarray(100 * (levels[1:] / levels[:-1] - 1))
    logs = np.log10(levels) if mistake == "base ten" else np.log(levels)
    return (1 if mistake == "share" else 100) * np.diff(logs, axis=int(mistake == "across"))

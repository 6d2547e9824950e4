"""Checks for notebook 92: judging a replication."""

from __future__ import annotations

import numpy as np

from helpers.exercises.checking import exercise


@exercise(
    "the gap in standard errors",
    cases=lambda: [
        (0.96, 0.95, 0.002, 500, 2000, 0.005),
        (2.4, 2.9, 0.1, 1000, 1000, 0.05),
        (10.0, 10.2, 0.3, 100, 50, 0.5),
    ],
    mistakes={
        "ours alone": "The paper's figure has a Monte Carlo error too. Multiply s by √(1 + n/m).",
        "swapped": "n and m are swapped. The fewer runs the paper made, the larger its error.",
        "rounding": "Take the paper's rounding off the distance first.",
        "negative": "A distance inside the paper's rounding is a gap of zero, not a negative one.",
    },
)
def gap_in_errors(
    paper: float, ours: float, s: float, n: int, m: int, rounding: float, mistake: str = ""
) -> float:
    gap = abs(ours - paper) - rounding * (mistake != "rounding")
    ratio = {"ours alone": 0, "swapped": m / n}.get(mistake, n / m)
    return float((gap if mistake == "negative" else max(gap, 0)) / (s * np.sqrt(1 + ratio)))

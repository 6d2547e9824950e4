"""Checks for notebook 30: GARCH with a hidden shock."""

from __future__ import annotations

from helpers.exercises.checking import exercise


@exercise(
    "tomorrow's variance",
    cases=lambda: [
        (1.0, 3.0, 1.0, 0.1, 0.2, 0.7),
        (2.5, -1.0, 0.5, 0.05, 0.1, 0.85),
        (0.4, 2.0, 3.0, 0.2, 0.3, 0.5),
    ],
    mistakes={
        "no doubt": "The expected square of the shock is its mean's square plus its variance.",
        "reading": "You squared the reading, which holds noise too. Estimate the shock first.",
        "prior": "The doubt is the shock's variance after the reading, which is less than q.",
        "memory": "β multiplies today's variance q, not what is left of it after the reading.",
    },
)
def next_variance(
    q: float, y: float, R: float, omega: float, alpha: float, beta: float, mistake: str = ""
) -> float:
    K = q / (q + R)
    doubt = {"no doubt": 0.0, "prior": q}.get(mistake, q - K * q)
    square = y**2 if mistake == "reading" else (K * y) ** 2 + doubt
    return omega + alpha * square + beta * (doubt if mistake == "memory" else q)


@exercise(
    "the level with the doubt",
    "the level without it",
    mistakes={
        "swapped": "The other way round: the doubt adds to the variance, so it gives the larger.",
        "floor": "Without the doubt the news is zero, but the memory term β q is still there.",
    },
    tolerance=0.005,
)
def blind_filter(mistake: str = "") -> tuple[float, float]:
    kept, dropped = 0.3 / (1 - 0.25 - 0.6), 0.3 if mistake == "floor" else 0.3 / (1 - 0.6)
    return (dropped, kept) if mistake == "swapped" else (kept, dropped)

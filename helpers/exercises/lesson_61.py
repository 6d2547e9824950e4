"""Checks for notebook 61: averaging over parameters, and calibrating on placebos."""

from __future__ import annotations

import numpy as np
from scipy import special

from helpers.core.arrays import Array
from helpers.exercises.checking import exercise


@exercise(
    "the lower end",
    "the upper end",
    cases=lambda: [
        (-20.0, 4.0, np.array([1.0, -2.0, 3.0, -1.0, 2.0])),
        (0.5, 0.2, np.array([2.5, 1.0, 4.0])),
        (3.0, 1.5, np.array([0.1, -0.3, 0.2, 0.4, -0.2, 0.1])),
    ],
    mistakes={
        "normal": "The placebos' spread is only an estimate. Use Student's t in place of 1.96.",
        "centred": "A placebo's true effect is zero. Measure z from zero, not from its own mean.",
        "one fewer": "No mean was estimated, so J placebos give J degrees of freedom, not J - 1.",
        "no root": "That is the mean square of z. The spread is its square root.",
        "narrowed": "Quiet placebos have narrowed the interval. Keep at least the plain width.",
    },
    tolerance=1e-3,
)
def calibrated_interval(
    effect: float, s: float, z: Array, mistake: str = ""
) -> tuple[float, float]:
    square = np.var(z) if mistake == "centred" else np.mean(z**2)
    spread = square if mistake == "no root" else np.sqrt(square)
    t = 1.96 if mistake == "normal" else special.stdtrit(len(z) - (mistake == "one fewer"), 0.975)
    reach = s * max(t * spread, 0 if mistake == "narrowed" else 1.96)
    return float(effect - reach), float(effect + reach)


@exercise(
    "the mean",
    "the variance",
    cases=lambda: [
        (np.array([0.0, -1.0]), np.array([-0.5, -0.3]), np.array([0.01, 0.25])),
        (np.array([-3.0, -2.0, -4.5]), np.array([1.0, 2.0, 4.0]), np.array([0.5, 1.0, 3.0])),
        (np.log([1.0, 4, 2, 1]), np.array([3.0, 0, -1, 2]), np.array([1.0, 2, 1, 4])),
    ],
    mistakes={
        "within": "That is only the average variance. Add the variance of the means.",
        "between": "That is only the variance of the means. Add the average variance.",
        "equal": "The points are not equally likely. Weigh each by its posterior probability.",
        "logs": "Those weights are logarithms. Take their exponentials before you scale them.",
    },
)
def average_over(
    log_posterior: Array, means: Array, variances: Array, mistake: str = ""
) -> tuple[float, float]:
    raw = {"equal": np.ones(len(means)), "logs": log_posterior}.get(mistake, np.exp(log_posterior))
    weights = raw / raw.sum()
    mean = weights @ means
    within, between = weights @ variances, weights @ (means - mean) ** 2
    return mean, {"within": within, "between": between}.get(mistake, within + between)


@exercise(
    "the coverage",
    mistakes={
        "no root": "That ratio is of variances. An interval's width goes with its square root.",
        "one side": "Each period has neighbours on both sides, so every correlation counts twice.",
        "per cent": "Give a share between 0 and 1, not a percentage.",
    },
    tolerance=0.015,
)
def coverage(mistake: str = "") -> float:
    ratio = (1 if mistake == "one side" else 1.7) / 0.3
    shortfall = ratio if mistake == "no root" else np.sqrt(ratio)
    return float(2 * special.ndtr(1.96 / shortfall) - 1) * (100 if mistake == "per cent" else 1)

"""Checks for notebook 09: quadrature, a Laplace update and a particle filter's weights."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from helpers.core.arrays import Array
from helpers.exercises.checking import exercise


@exercise(
    "the expectation",
    cases=lambda: [(np.exp, 0.5, 0.3), (np.square, 2.0, 4.0), (np.cos, 0.3, 0.5)],
    tolerance=1e-4,
    mistakes={
        "no root two": "hermgauss's nodes suit exp(-v²). Stretch them by the square root of 2.",
        "no root pi": "hermgauss's weights add up to the square root of π. Divide by it.",
        "neither": "hermgauss is for the weight exp(-v²). Both nodes and weights need rescaling.",
        "variance": "The nodes are multiplied by a standard deviation, not by the variance P.",
        "adjusted": "Adjusting the weights is not exact for polynomials. Stretch the nodes.",
    },
)
def normal_expectation(
    g: Callable[[Array], Array], mean: float, P: float, mistake: str = ""
) -> float:
    v, w = np.polynomial.hermite.hermgauss(10)
    if mistake == "adjusted":
        return float((w * np.exp(v**2 / 2)) @ g(mean + np.sqrt(P) * v) / np.sqrt(2 * np.pi))
    z = v if mistake in ("no root two", "neither") else np.sqrt(2) * v
    w = w if mistake in ("no root pi", "neither") else w / np.sqrt(np.pi)
    return float(w @ g(mean + (P if mistake == "variance" else np.sqrt(P)) * z))


def _clouds() -> list[tuple[Any, ...]]:
    rng = np.random.default_rng(9)
    return [(rng.normal(size=count), y) for count, y in ((5, 3.0), (50, -0.4), (20, 1.5))]


@exercise(
    "the filtered mean",
    "the log-likelihood term",
    cases=_clouds,
    mistakes={
        "unweighted": "That is the mean before the reading. Weight each particle by its density.",
        "unscaled": "The weights must add up to one before they can make a mean.",
        "sum": "The predictive density is the average of the particles' densities, not their sum.",
        "logs": "Average the densities, and then take the log. You averaged their logs.",
        "deviation": "exp(ξ) is the return's variance. Its standard deviation is exp(ξ / 2).",
    },
)
def weigh_particles(particles: Array, y: float, mistake: str = "") -> tuple[float, float]:
    variances = np.exp(particles * (2 if mistake == "deviation" else 1))
    p = np.exp(-(y**2) / (2 * variances)) / np.sqrt(2 * np.pi * variances)
    means = {"unweighted": particles.mean(), "unscaled": p @ particles}
    terms = {"sum": np.log(p.sum()), "logs": np.log(p).mean()}
    return means.get(mistake, p @ particles / p.sum()), terms.get(mistake, np.log(p.mean()))


@exercise(
    "the mode",
    "the variance",
    cases=lambda: [(0.0, 0.5, 3), (1.0, 0.2, 0), (2.0, 1.0, 12)],
    tolerance=1e-4,
    mistakes={
        "once": "That is one Newton step. Repeat it until the point stops moving.",
        "prior": "The variance leaves out the prior's curvature, 1 / P.",
        "precision": "Minus the curvature is a precision. The variance is its reciprocal.",
    },
)
def laplace_for_a_count(mean: float, P: float, y: int, mistake: str = "") -> tuple[float, float]:
    x = mean
    for _ in range(1 if mistake == "once" else 50):
        x += (y - np.exp(x) - (x - mean) / P) / (np.exp(x) + 1 / P)
    precision = np.exp(x) + (mistake != "prior") / P
    return x, precision if mistake == "precision" else 1 / precision

"""Checks for notebook 02: principal components."""

from __future__ import annotations

import numpy as np

from helpers.core.arrays import Array
from helpers.exercises.checking import exercise


def _panels() -> list[tuple[Array]]:
    rng, panels = np.random.default_rng(2), []
    for periods, series in ((40, 3), (25, 6), (60, 4)):
        Y = rng.normal(size=(periods, 1)) * rng.uniform(1, 2, series)
        Y += rng.normal(size=Y.shape)
        panels.append((Y - Y.mean(axis=0),))
    return panels


def _under_the_sign_rule(result: tuple[Array, Array], Y: Array) -> tuple[Array, Array]:
    factor, loadings = result
    sign = np.sign(np.sum(loadings))
    return sign * np.asarray(factor), sign * np.asarray(loadings)


@exercise(
    "the factor",
    "the loadings",
    cases=_panels,
    view=_under_the_sign_rule,
    mistakes={
        "smallest": "This is the direction of least variance. eigh puts the largest last.",
        "row": "The eigenvectors are the columns of what eigh returns, and this is a row.",
        "unscaled": "The direction is right. Now scale the factor to a variance of one.",
        "unit": "The factor is right. The loadings are the direction times √d, not it alone.",
        "variance": "The eigenvalue is a variance. Scale by its square root.",
        "sums": "Y'Y is a sum over the periods. Divide by their number to get covariances.",
        "ddof": "Nearly: the covariances here divide by T, and np.cov divides by T - 1.",
    },
)
def first_component(Y: Array, mistake: str = "") -> tuple[Array, Array]:
    divisor = {"sums": 1, "ddof": len(Y) - 1}.get(mistake, len(Y))
    d, W = np.linalg.eigh(Y.T @ Y / divisor)
    which = 0 if mistake == "smallest" else -1
    w = W[which] if mistake == "row" else W[:, which]
    scale = {"unscaled": 1.0, "variance": d[which]}.get(mistake, np.sqrt(d[which]))
    return Y @ w / scale, w if mistake == "unit" else w * scale


@exercise(
    "the number of factors",
    cases=lambda: [
        (np.array([9.0, 3, 1.5, 1.2, 1, 0.9]),),
        (np.array([20.0, 10, 2, 1.5, 1.2, 1]),),
        (np.array([30.0, 14, 9, 6, 1.1, 1]),),
    ],
    mistakes={
        "position": "That is a position, counted from zero. The number of factors is one more.",
        "difference": "This finds the largest difference. The rule compares ratios.",
        "inverted": "The ratio is upside down: divide each eigenvalue by the next, smaller one.",
    },
)
def eigenvalue_ratio(d: Array, mistake: str = "") -> int:
    cliffs = {"difference": d[:-1] - d[1:], "inverted": d[1:] / d[:-1]}.get(mistake, d[:-1] / d[1:])
    return int(np.argmax(cliffs)) + (mistake != "position")

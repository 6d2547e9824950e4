"""Checks for notebook 12: the matrices of a period with an aggregate, and the growth weights."""

from __future__ import annotations

import numpy as np

from helpers.core.arrays import Array
from helpers.exercises.checking import exercise


def _models() -> list[tuple[Array, Array]]:
    rng = np.random.default_rng(12)
    return [(rng.uniform(-0.5, 0.5, (2, 2)), A @ A.T) for A in rng.normal(size=(3, 2, 4))]


@exercise(
    "H",
    "J",
    "R",
    "S",
    cases=_models,
    mistakes={
        "sum": "These are the matrices of a sum. An average gives each of its periods one half.",
        "transpose": "J needs the effect of x on z, which is in Phi's second row: Phi[1, 0].",
        "no S": "S is not zero: the state's shock and z's shock have the covariance Sigma[0, 1].",
        "noisy": "The average is exact. Its shock comes through the state, so its part of R is 0.",
    },
)
def average_matrices(Phi: Array, Sigma: Array, mistake: str = "") -> tuple[Array, ...]:
    share = 1.0 if mistake == "sum" else 0.5
    J = np.array([[share], [Phi[0, 1] if mistake == "transpose" else Phi[1, 0]]])
    R = np.diag([Sigma[0, 0] * (mistake == "noisy"), Sigma[1, 1]])
    return np.array([[share], [0]]), J, R, np.array([[0, Sigma[0, 1] * (mistake != "no S")]])


@exercise(
    "the weights",
    cases=lambda: [(2,), (4,), (12,)],
    mistakes={
        "undivided": "The level is the mean of k log levels, so divide the counts by k.",
        "sum to one": "These add up to 1. Steady growth of 1 a period is k over k periods.",
        "flat": "That is the growth from one last period to the next. Ours is between two means.",
    },
)
def growth_weights(k: int, mistake: str = "") -> Array:
    counts = np.convolve(np.ones(k), np.ones(k))
    wrong = {"undivided": counts, "sum to one": counts / k**2, "flat": np.ones(k)}
    return wrong.get(mistake, counts / k)

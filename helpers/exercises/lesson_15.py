"""Checks for notebook 15: the weights of the news."""

from __future__ import annotations

import numpy as np

from helpers.core.arrays import Array
from helpers.exercises.checking import exercise


def _variances() -> list[tuple[Array]]:
    rng = np.random.default_rng(14)
    return [(A @ A.T,) for A in (rng.normal(size=(n, n + 2)) for n in (3, 4, 6))]


@exercise(
    "the weights",
    cases=_variances,
    mistakes={
        "one by one": "Each release is regressed on alone, so what they share counts twice.",
        "covariances": "These are the covariances with the target. Divide by the news' variance.",
    },
)
def news_weights(V: Array, mistake: str = "") -> Array:
    L, D = V[0, 1:], V[1:, 1:]
    return {"one by one": L / np.diag(D), "covariances": L}.get(mistake, np.linalg.solve(D, L))

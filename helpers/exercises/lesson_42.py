"""Checks for notebook 42: impulse responses."""

from __future__ import annotations

import numpy as np

from helpers.core.arrays import Array
from helpers.exercises.checking import exercise


def _systems() -> list[tuple[Array, Array, int, int]]:
    rng = np.random.default_rng(42)
    cases = []
    for size, shock, horizon in (2, 0, 4), (3, 1, 6), (3, 2, 5):
        root = rng.normal(size=(size, 2 * size))
        cases.append((rng.uniform(-0.5, 0.5, (size, size)), root @ root.T, shock, horizon))
    return cases


@exercise(
    "the responses",
    cases=_systems,
    mistakes={
        "Q": "The impact is a column of Q's Cholesky root, and not of Q itself.",
        "first": "A column of Q over its standard deviation is the impact of the first shock only. "
        "A later shock leaves the earlier factors alone: use the Cholesky root.",
        "row": "That is a row of the root: what moves one factor. A shock's impact is a column.",
        "late": "The first row has been multiplied by F. It should be the impact itself.",
        "transposed": "F is transposed. Each quarter's response is F @ the last one.",
    },
)
def responses(F: Array, Q: Array, shock: int, horizon: int, mistake: str = "") -> Array:
    root = np.linalg.cholesky(Q)
    impact = {"Q": Q, "first": Q / np.sqrt(Q.diagonal()), "row": root.T}.get(mistake, root)[
        :, shock
    ]
    move, first = F.T if mistake == "transposed" else F, int(mistake == "late")
    return np.array([np.linalg.matrix_power(move, first + k) @ impact for k in range(horizon + 1)])

"""Checks for notebook 53: the update of a frame, and the size of the Stiefel manifold."""

from __future__ import annotations

from typing import Any

import numpy as np

from helpers.core.arrays import Array
from helpers.exercises.checking import exercise


def _updates() -> list[tuple[Any, ...]]:
    rng = np.random.default_rng(53)
    return [
        (3 * rng.normal(size=(n, r)), rng.normal(size=n), rng.normal(size=r), rho)
        for n, r, rho in [(3, 2, 0.5), (4, 3, 0.2), (5, 2, 2.0)]
    ]


@exercise(
    "the mode",
    "the concentrations",
    cases=_updates,
    mistakes={
        "columns": "Scaling each column by itself does not make right angles. Use the SVD of C.",
        "U": "U alone is a frame, but not the nearest one. The mode is U times V'.",
        "transposed": "NumPy's third result is already V'. Do not transpose it again.",
        "lengths": "The concentrations are the singular values of C, not its columns' lengths.",
        "no rho": "The reading's arrows are divided by the noise's variance, rho.",
    },
)
def update(F: Array, y: Array, f: Array, rho: float, mistake: str = "") -> tuple[Array, Array]:
    C = F + np.outer(y, f) / (1 if mistake == "no rho" else rho)
    U, s, Vt = np.linalg.svd(C, full_matrices=False)
    if mistake == "lengths":
        s = np.sort(np.linalg.norm(C, axis=0))[::-1]
    wrong = {"columns": C / np.linalg.norm(C, axis=0), "U": U, "transposed": U @ Vt.T}
    return wrong.get(mistake, U @ Vt), s


@exercise(
    "the number of directions",
    cases=lambda: [(3, 2), (5, 1), (5, 4), (10, 3)],
    mistakes={
        "lengths": "You have fixed the lengths. Each pair of columns is also at a right angle.",
        "twice": "X'X is symmetric, so each right angle appears in it twice. Count it once.",
    },
)
def directions(n: int, r: int, mistake: str = "") -> int:
    return n * r - {"lengths": r, "twice": r * r}.get(mistake, r * (r + 1) // 2)

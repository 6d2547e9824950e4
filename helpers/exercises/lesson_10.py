"""Checks for notebook 10: one period of the flexible filter, and one of its smoother."""

from __future__ import annotations

import numpy as np

from helpers.core.arrays import Array
from helpers.exercises.checking import exercise


def _variance(rng: np.random.Generator, size: int) -> Array:
    root = rng.normal(size=(size, size + 2))
    return root @ root.T


def _forward_steps() -> list[tuple[Array, ...]]:
    rng = np.random.default_rng(10)
    cases: list[tuple[Array, ...]] = []
    for old, m, n in ((2, 2, 2), (2, 3, 1), (3, 1, 2)):
        V = _variance(rng, m + n)
        F, H, J = (rng.normal(size=shape) for shape in ((m, old), (n, m), (n, old)))
        belief = rng.normal(size=old), _variance(rng, old)
        cases.append((*belief, rng.normal(size=n), F, V[:m, :m], H, J, V[m:, m:], V[:m, m:]))
    return cases


@exercise(
    "the new mean",
    "the new variance",
    cases=_forward_steps,
    mistakes={
        "no J": "J is left out. The old state reaches the reading by M = H F + J.",
        "J not in v": "The expected reading leaves out J times the old mean.",
        "no S in L": "L leaves out S, the covariance of the state's shock with the noise.",
        "no S in D": "D leaves out the covariance of the two new shocks, H S and its transpose.",
        "one S": "D has the covariance only once. It needs both H S and S' H'.",
        "no HQH": "D leaves out H Q H'. Here P is last period's variance, with no Q in it.",
        "no QH": "L leaves out Q H'. Here P is last period's variance, with no Q in it.",
    },
)
def flexible_step(
    mean: Array, P: Array, y: Array, F: Array, Q: Array, H: Array, J: Array, R: Array, S: Array,
    mistake: str = "",
) -> tuple[Array, Array]:  # fmt: skip
    M = H @ F + J * (mistake != "no J")
    v = y - (H @ F if mistake == "J not in v" else M) @ mean
    shared = {"no S in D": 0, "one S": H @ S}.get(mistake, H @ S + S.T @ H.T)
    D = M @ P @ M.T + H @ Q @ H.T * (mistake != "no HQH") + shared + R
    L = F @ P @ M.T + Q @ H.T * (mistake != "no QH") + S * (mistake != "no S in L")
    K = L @ np.linalg.inv(D)
    return F @ mean + K @ v, F @ P @ F.T + Q - K @ L.T


def _backward_steps() -> list[tuple[Array, ...]]:
    rng = np.random.default_rng(11)
    return [
        (
            *(rng.normal(size=2), _variance(rng, 2), rng.normal(size=n), _variance(rng, n)),
            *(rng.normal(size=shape) for shape in ((2, n), (2, 2), (n, 2))),
        )
        for n in (1, 2, 3)
    ]


@exercise(
    "the earlier r",
    "the earlier N",
    cases=_backward_steps,
    mistakes={
        "F": "An old error is carried by F - K M, not by F: the update removes part of it.",
        "transpose": "Going backwards, the carrying matrix is transposed: A' r, and A' N A.",
        "forgets": "This period's surprise is there, but the later ones, in r and N, are dropped.",
    },
)
def step_back(
    r: Array, N: Array, v: Array, D: Array, K: Array, F: Array, M: Array, mistake: str = ""
) -> tuple[Array, Array]:
    A = {"F": F, "transpose": (F - K @ M).T, "forgets": 0 * F}.get(mistake, F - K @ M)
    return M.T @ np.linalg.solve(D, v) + A.T @ r, M.T @ np.linalg.solve(D, M) + A.T @ N @ A

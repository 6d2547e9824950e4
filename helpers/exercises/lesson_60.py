"""Checks for notebook 60: a Gaussian process, two units, and an unknown level."""

from __future__ import annotations

from typing import Any

import numpy as np

from helpers.core.arrays import Array, Indices
from helpers.exercises.checking import exercise


def _blocks() -> list[tuple[Any, ...]]:
    rng, cases = np.random.default_rng(60), []
    for seen, hidden in ((3, 2), (4, 4), (6, 3)):
        root = rng.normal(size=(seen + hidden, 2 * (seen + hidden)))
        Sigma = root @ root.T
        blocks = Sigma[:seen, :seen], Sigma[seen:, :seen], Sigma[seen:, seen:]
        cases.append((rng.normal(size=seen), *blocks))
    return cases


@exercise(
    "the mean",
    "the variance matrix",
    cases=_blocks,
    mistakes={
        "no inverse": "A slope is a covariance over a variance. Multiply by the inverse of S_ss.",
        "one at a time": "The seen cells are correlated. Invert all of S_ss, not its diagonal.",
        "stale": "The variance has not changed. Take away the part that the regression explains.",
        "explained": "That is the variance that the regression explains. Return what is left.",
    },
)
def condition(
    y: Array, S_ss: Array, S_hs: Array, S_hh: Array, mistake: str = ""
) -> tuple[Array, Array]:
    inverses = {"no inverse": S_ss, "one at a time": np.diag(1 / S_ss.diagonal())}
    W = S_hs @ inverses.get(mistake, np.linalg.inv(S_ss))
    explained = W @ S_hs.T
    return W @ y, {"stale": S_hh, "explained": explained}.get(mistake, S_hh - explained)


def _cells() -> list[tuple[Any, ...]]:
    rng = np.random.default_rng(60)
    layouts = [
        ([0, 0, 1, 1], [0, 1, 0, 1], 2.0),
        ([0, 0, 1, 1, 1], [3, 4, 0, 4, 9], 5.0),
        ([2, 0, 1, 0, 2, 1], [1, 1, 2, 5, 7, 7], 3.0),
    ]
    return [
        (np.array(unit), np.array(time), *rng.uniform(0.5, 2, (3, max(unit) + 1)), length)
        for unit, time, length in layouts
    ]


@exercise(
    "the variance matrix",
    cases=_cells,
    mistakes={
        "no own": "The own variance k is missing. Add it to B when two cells share a unit.",
        "own as noise": "A unit's own part lasts. So k is multiplied by the kernel too.",
        "no noise": "The noise is missing. Add the unit's omega2 to each cell's variance.",
        "lasting noise": "Noise does not last. It belongs on the diagonal of the matrix only.",
        "unit noise": "Noise is new each year. Add it when p == q, not whenever the units match.",
        "signed": "The kernel needs the distance between two dates, which is never negative.",
    },
)
def cell_covariance(
    unit: Indices,
    time: Array,
    lam: Array,
    k: Array,
    omega2: Array,
    length: float,
    mistake: str = "",
) -> Array:
    gaps = time[:, None] - time
    K = np.exp(-(gaps if mistake == "signed" else np.abs(gaps)) / length)
    lasting, passing = {
        "no own": (0 * k, omega2),
        "own as noise": (0 * k, k + omega2),
        "no noise": (k, 0 * k),
        "lasting noise": (k + omega2, 0 * k),
    }.get(mistake, (k, omega2))
    B = np.outer(lam, lam) + np.diag(lasting)
    noisy = unit[:, None] == unit if mistake == "unit noise" else np.eye(len(unit))
    return np.asarray(B[np.ix_(unit, unit)] * K + noisy * passing[unit])


@exercise(
    "the counterfactual's mean",
    "its variance",
    mistakes={
        "parallel": "That passes on the control's whole change. Multiply it by the slope.",
        "reversed": "The slope divides by the variance of the control, which is the regressor.",
        "levels": "That variance is for levels. A change has 2(1 - rho) times the variance.",
        "zero mean": "That takes both levels to be zero. Regress one change on the other.",
    },
    tolerance=1e-3,
)
def unknown_levels(mistake: str = "") -> tuple[float, float]:
    if mistake == "zero mean":
        return 6 / 8 * 82 + 0.9 * (120 - 6 / 8 * 90), (1 - 0.9**2) * (10 - 6**2 / 8)
    slope = {"parallel": 1, "reversed": 6 / 10}.get(mistake, 6 / 8)
    scale = 1 if mistake == "levels" else 2 * (1 - 0.9)
    return 120 + slope * (82 - 90), scale * (10 - 6**2 / 8)

"""Checks for notebook 63: the bias from tainted cells, and what controls can reveal."""

from __future__ import annotations

import numpy as np

from helpers.core.arrays import Array
from helpers.exercises.checking import exercise


def _tainted() -> list[tuple[Array, Array, Array]]:
    rng, cases = np.random.default_rng(63), []
    for seen, hidden in ((3, 2), (4, 4), (6, 3)):
        root = rng.normal(size=(seen + hidden, 2 * (seen + hidden)))
        Sigma = root @ root.T
        cases.append((Sigma[:seen, :seen], Sigma[seen:, :seen], rng.normal(size=seen)))
    return cases


@exercise(
    "the bias",
    cases=_tainted,
    mistakes={
        "sign": "That is how far the counterfactual moves. The effect moves the other way.",
        "sum": "That is the bias of the effects' sum. Divide by the number of hidden cells.",
        "no inverse": "A slope is a covariance over a variance. Multiply by the inverse of S_ss.",
    },
)
def average_bias(S_ss: Array, S_hs: Array, c: Array, mistake: str = "") -> float:
    shift = S_hs @ (c if mistake == "no inverse" else np.linalg.solve(S_ss, c))
    return float({"sign": shift.mean(), "sum": -shift.sum()}.get(mistake, -shift.mean()))


@exercise(
    "the variance",
    mistakes={
        "alike": "The controls' own variance is 16. Only the treated unit's is 1.",
        "one control": "Averaging four controls divides their own variance by four.",
        "factor only": "That is the doubt about the factor. Add the treated unit's own variance.",
    },
    tolerance=1e-2,
)
def poor_controls(mistake: str = "") -> float:
    averaged = {"alike": 1 / 4, "one control": 16}.get(mistake, 16 / 4)
    return 4 + (mistake != "factor only") - 4**2 / (4 + averaged)

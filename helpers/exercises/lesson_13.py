"""Checks for notebook 13: the factor model as one VAR."""

from __future__ import annotations

import numpy as np

from helpers.core.arrays import Array
from helpers.exercises.checking import exercise


def _models() -> list[tuple[Array, ...]]:
    rng = np.random.default_rng(13)
    cases: list[tuple[Array, ...]] = []
    for n, r in ((2, 1), (3, 2), (4, 2)):
        F, Phi = rng.uniform(-0.4, 0.4, (r, r)), np.diag(rng.uniform(-0.8, 0.8, n))
        root = rng.normal(size=(r, r + 2))
        cases.append((rng.normal(size=(n, r)), F, root @ root.T, Phi, np.diag(rng.random(n))))
    return cases


@exercise(
    "G",
    "the variance of w",
    "the covariance of the factors' shock with w",
    cases=_models,
    mistakes={
        "no Phi": "G lacks a term. Last month's series, which you subtract, hold the factors too.",
        "only Sigma": "w holds the factors' shock too, so its variance is more than Sigma.",
        "no S": "The covariance is not zero: w contains Lambda times the factors' shock.",
    },
)
def differenced_form(
    Lambda: Array, F: Array, Q: Array, Phi: Array, Sigma: Array, mistake: str = ""
) -> tuple[Array, ...]:
    G = Lambda @ F - Phi @ Lambda * (mistake != "no Phi")
    variance = Lambda @ Q @ Lambda.T * (mistake != "only Sigma") + Sigma
    return G, variance, Q @ Lambda.T * (mistake != "no S")

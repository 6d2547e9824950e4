"""Checks for notebook 06: the EM algorithm for a factor model."""

from __future__ import annotations

import numpy as np

from helpers.core.arrays import Array
from helpers.exercises.checking import exercise


def _moments(with_data: bool) -> list[tuple[Array, Array, Array]]:
    rng, cases = np.random.default_rng(6), []
    for T in (8, 20, 13):
        f, P, C = np.cumsum(rng.normal(size=T)), rng.uniform(0.3, 1, T), rng.uniform(0, 0.3, T - 1)
        cases.append((0.7 * f + rng.normal(size=T), f, P) if with_data else (f, P, C))
    return cases


@exercise(
    "the loading",
    "the noise variance",
    cases=lambda: _moments(True),
    mistakes={
        "plug-in": "This treats the smoothed factor as the truth. Both formulas need P as well.",
        "loading": "The loading's denominator is the expected square of the factor: f² + P.",
        "noise": "The loading is right. The expected squared residual also holds loading² × P.",
        "unscaled": "In the noise variance, P is multiplied by the square of the loading.",
    },
)
def m_step_for_one_series(y: Array, f: Array, P: Array, mistake: str = "") -> tuple[float, float]:
    loading = y @ f / np.sum(f**2 + P * (mistake not in ("plug-in", "loading")))
    weight = {"plug-in": 0, "noise": 0, "unscaled": 1}.get(mistake, loading**2)
    return loading, float(np.mean((y - loading * f) ** 2 + weight * P))


@exercise(
    "phi",
    cases=lambda: _moments(False),
    mistakes={
        "no C": "The expected product of two neighbours is their means' product plus C.",
        "no P": "The expected square of the factor is its mean's square plus P.",
        "late": "The regressor is last period's factor, so the denominator omits the last period.",
        "all": "The denominator has one term too many. The last factor is never a regressor.",
    },
)
def m_step_for_phi(f: Array, P: Array, C: Array, mistake: str = "") -> float:
    squares = f**2 + P * (mistake != "no P")
    regressors = {"late": squares[1:], "all": squares}.get(mistake, squares[:-1])
    return float(np.sum(f[1:] * f[:-1] + C * (mistake != "no C")) / regressors.sum())

"""Checks for notebook 52: the saddlepoint, and one term of the likelihood."""

from __future__ import annotations

import numpy as np
from scipy import special

from helpers.core.arrays import Array
from helpers.exercises.checking import exercise


@exercise(
    "the saddlepoint λ",
    "the value of ψ",
    cases=lambda: [(5.0, 2), (1.5, 3), (40.0, 10)],
    mistakes={
        "mode": "That λ gives m the length one. Leave room for the spread: m'm + tr S = 1.",
        "determinant": "S has n equal eigenvalues, so its log determinant is −n log λ.",
        "sign": "S is I / λ, so its determinant is λ to the power −n. Mind the sign of its log.",
        "V": "V has two parts: 4 m'Sm, and 2 tr(S²), which is 2n / λ².",
    },
)
def saddlepoint(kappa: float, n: int, mistake: str = "") -> tuple[float, float]:
    lam = kappa if mistake == "mode" else n / 2 + np.hypot(n / 2, kappa)
    power = {"determinant": -1, "sign": n}.get(mistake, -n)
    g = (lam + kappa**2 / lam + power * np.log(lam)) / 2
    V = 4 * kappa**2 / lam**3 + 2 * n / lam**2 * (mistake != "V")
    return lam, g - np.log(V) / 2


@exercise(
    "the log density",
    cases=lambda: [
        (np.array([0.0, 0.3]), np.array([4.0, 0.0]), 1.0, 0.1),
        (np.array([1.0, -0.5]), np.array([-2.0, 1.0]), -1.5, 0.5),
        (np.array([0.2, 2.0]), np.array([1.0, 6.0]), 0.7, 2.0),
    ],
    mistakes={
        "quadratic": "The term −f² / (2 rho) is missing. The update can drop it, and this cannot.",
        "prior": "Divide by the prior's constant, I₀ of the length of F.",
        "one entry": "The reading has two entries, and each gives −log(2π rho) / 2.",
        "level": "That is the density. Return its logarithm.",
    },
)
def log_density(y: Array, F: Array, f: float, rho: float, mistake: str = "") -> float:
    total = -np.log(2 * np.pi * rho) / (2 if mistake == "one entry" else 1)
    total -= (y @ y + f**2 * (mistake != "quadratic")) / (2 * rho)
    total += np.log(special.i0(np.hypot(*(F + f * y / rho))))
    total -= np.log(special.i0(np.hypot(*F))) * (mistake != "prior")
    return float(np.exp(total) if mistake == "level" else total)

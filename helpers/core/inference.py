"""Normal intervals and likelihood-ratio tests."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from helpers.core.arrays import Array


def normal_bounds(mean: Any, variance: Any, level: float = 0.9) -> tuple[Any, Any]:
    """The central interval of a normal distribution."""
    if not 0 < level < 1:
        raise ValueError(f"level must be strictly between 0 and 1, such as 0.9. Got {level!r}.")
    half_width = special.ndtri((1 + level) / 2) * np.sqrt(variance)
    return mean - half_width, mean + half_width


@dataclass(frozen=True)
class LikelihoodRatio:
    """A likelihood-ratio test.

    Attributes
    ----------
    statistic : float
        Twice the difference of the log-likelihoods.
    df : int
        The number of restrictions.
    pvalue : float
        The p-value to use.
    chi2_pvalue : float
        The p-value from χ² with ``df`` degrees of freedom, with no adjustment.
    note : str
        Why the two differ, or why neither is exact.
    """

    statistic: float
    df: int
    pvalue: float
    chi2_pvalue: float
    note: str = ""

    def __repr__(self) -> str:
        test = f"Likelihood ratio {self.statistic:.2f}, df {self.df}, p-value {self.pvalue:.3g}."
        return f"{test} {self.note}".strip()


def adjusted_pvalue(statistic: float, hessian_based: Array, sandwich: Array) -> float:
    """The p-value when the likelihood is not the data's density, by Satterthwaite's approximation.

    The statistic is then a weighted sum of χ²₁ variables. The weights are the eigenvalues of one
    covariance of the restricted parameters over the other, which all equal one for a true density.
    """
    ratio = np.linalg.solve(hessian_based, sandwich)
    total, squares = np.trace(ratio), np.trace(ratio @ ratio)
    return float(special.chdtrc(total**2 / squares, statistic * total / squares))


def ratio_test(
    gain: float, df: int, on_bound: bool, covariances: tuple[Array, Array] | None = None
) -> LikelihoodRatio:
    """The test of ``df`` restrictions that cost ``gain`` log points.

    ``covariances`` are the tested parameters' Hessian and sandwich, if the likelihood is not the
    data's density. ``on_bound`` says that the null puts a parameter on the edge of its range.
    """
    if gain < -0.05:
        raise ValueError(
            f"The restricted fit is higher by {-gain:.2f}, so this one is only a local maximum. "
            "Refit it with start=restricted.params."
        )
    statistic, notes = max(2 * gain, 0.0), []
    pvalue = plain = float(special.chdtrc(df, statistic))
    if covariances is not None and np.isfinite(covariances).all():
        pvalue = adjusted_pvalue(statistic, *covariances)
        notes.append("Adjusted by the sandwich, since this is a quasi-likelihood.")
    elif covariances is not None:
        notes.append("This quasi-likelihood has no sandwich here, so χ² is only a rough guide.")
    if on_bound:
        # Under the null, half the samples would like to go beyond the bound, and give zero.
        pvalue /= 2 if df == 1 and statistic > 0 else 1
        notes.append(
            "The null is on a boundary, so "
            + ("the p-value is halved. " if df == 1 else "χ² overstates the p-value. ")
            + "If it also removes a unit root or leaves a parameter unidentified, simulate instead."
        )
    return LikelihoodRatio(statistic, df, pvalue, plain, " ".join(notes))

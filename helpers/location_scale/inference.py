"""Likelihood-ratio tests and impulse responses."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import special

from helpers.core.arrays import Array
from helpers.location_scale.system import System

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class LikelihoodRatio:
    """``chi2_pvalue`` refers the statistic to χ². ``pvalue`` is the one to use."""

    statistic: float
    df: int
    pvalue: float
    chi2_pvalue: float


def adjusted_pvalue(statistic: float, hessian_based: Array, sandwich: Array) -> float:
    """The p-value when the likelihood is not the data's density, by Satterthwaite's approximation.

    The statistic is then a weighted sum of χ²₁ variables. The weights are the eigenvalues of one
    covariance of the restricted parameters over the other, which all equal one for a true density.
    """
    ratio = np.linalg.solve(hessian_based, sandwich)
    total, squares = np.trace(ratio), np.trace(ratio @ ratio)
    return float(special.chdtrc(total**2 / squares, statistic * total / squares))


def cholesky_responses(system: System, shock: int, horizon: int) -> Array:
    """Φʰ times a column of Σ's Cholesky factor, for h = 0 to ``horizon``."""
    responses = [np.linalg.cholesky(system.shock_variance)[:, shock]]
    for _ in range(horizon):
        responses.append(system.Phi @ responses[-1])
    return np.array(responses)


@dataclass(frozen=True, repr=False)
class ImpulseResponses:
    """Each factor's response to one shock, by horizon. The bands are None without a bootstrap."""

    shock: str
    responses: pd.DataFrame
    lower: pd.DataFrame | None
    upper: pd.DataFrame | None
    level: float

    def plot(self) -> "Figure":
        """One panel a factor."""
        from helpers.display import COLORS, band, figure, line

        names = self.responses.columns
        alt = (
            f"Responses of {', '.join(names)} to a shock of one standard deviation to {self.shock}."
        )
        drawing, axes = figure(alt, 1, len(names), squeeze=False)
        for ax, name in zip(axes[0], names, strict=True):
            if self.lower is not None and self.upper is not None:
                band(ax, self.lower[name], self.upper[name], label=f"{self.level:.0%} band")
                axes[0, 0].legend(fontsize=9)
            line(ax, self.responses[name])
            ax.axhline(0, color=COLORS.black, linewidth=0.8)
            ax.set(xlabel="periods after the shock", title=f"{self.shock} → {name}")
        axes[0, 0].set_ylabel("response, in the factor's units")
        return drawing

    def __repr__(self) -> str:
        return f"Responses to a shock to {self.shock}:\n{self.responses.to_string(max_rows=12)}"

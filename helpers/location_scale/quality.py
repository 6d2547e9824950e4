"""How well the quadratics fit: the regression (10), its R² (11), and its residuals' tails."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from helpers.core.arrays import Array
from helpers.core.checks import Data, whole_number
from helpers.location_scale.densities import Curve
from helpers.location_scale.quadrature import regression_grid
from helpers.location_scale.recursions import RIDGE

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def regression_values(y: Array, moments: Array, g: Curve, nodes: int) -> tuple[Array, Array]:
    """The log density at each cell's nodes, and the fitted quadratic: each (T, N, nodes²).

    The filter needs no nodes for the asymmetric Laplace, but this diagnostic uses them there too.
    """
    _, weights, polynomials = regression_grid(nodes)
    u, v = polynomials[:, 1], polynomials[:, 2]
    location, scale, own, cross, other = np.moveaxis(moments, -1, 0)[..., None]
    scale_sd = np.sqrt(other + RIDGE)
    shared = cross / scale_sd
    own_sd = np.sqrt(np.maximum(own - shared**2, 0) + RIDGE * np.exp(scale))
    mu, log_scale = location + shared * v + own_sd * u, scale + scale_sd * v
    logs = g((y[..., None] - mu) * np.exp(-log_scale / 2)) - log_scale / 2
    logs[np.isnan(y)] = np.nan
    return logs, (logs * weights) @ (polynomials / (weights @ polynomials**2)) @ polynomials.T


def hill(values: Data, most: int) -> pd.Series:
    """Hill's estimate of the tail index from the 1 to ``most`` largest absolute values.

    Moments of an order below the index exist.

    Parameters
    ----------
    values : array
        The sample. Signs, zeros and NaN are ignored.
    most : int
        The most values to use.

    Returns
    -------
    Series
        The estimate, by the number of values used.

    Examples
    --------
    >>> pareto = np.linspace(0, 1, 10_001)[1:] ** (-1 / 3)
    >>> round(float(hill(pareto, 1000)[1000]), 1)
    3.0
    """
    sizes = np.abs(np.ravel(np.asarray(values, dtype=float)))
    logs = np.log(np.sort(sizes[sizes > 0])[::-1][: whole_number(most, "most") + 1])
    if len(logs) <= most:
        raise ValueError(f"most is {most}, which needs more values than the {len(logs)} given.")
    counts = np.arange(1, most + 1)
    index = 1 / (np.cumsum(logs[:-1]) / counts - logs[1:])
    return pd.Series(index, pd.Index(counts, name="largest values used"), name="tail index")


@dataclass(frozen=True, repr=False)
class Approximation:
    """The fit of each cell's regression (10).

    ``r2`` is the weighted regression's usual R². ``printed_r2`` is (11) to the letter, which
    centres √w ln p on its plain average and so changes with the data's units. ``residuals`` holds
    the u of (10) for every observed cell and node.
    """

    r2: pd.DataFrame
    printed_r2: pd.DataFrame
    residuals: Array

    def describe(self, printed: bool = False) -> pd.DataFrame:
        """The paper's Table 4: statistics of the R², one row a series."""
        r2 = self.printed_r2 if printed else self.r2
        table = r2.agg(["mean", "std", "median", "min", "max"]).T
        return table.assign(p10=r2.quantile(0.1), p90=r2.quantile(0.9))

    def plot(self) -> Figure:
        """The paper's Figure 6: the residuals' density and their Hill plot."""
        from helpers.display import figure

        reach = np.quantile(np.abs(self.residuals), 0.99)
        counts, edges = np.histogram(self.residuals, 121, (-reach, reach))
        tail = hill(self.residuals, max(len(self.residuals) // 100, 2))
        alt = "The density of the approximation's residuals, and their Hill plot."
        drawing, (left, right) = figure(alt, 1, 2)
        left.stairs(counts / len(self.residuals) / np.diff(edges), edges, fill=True)
        left.set(xlabel="residual of (10)", ylabel="density", yscale="log", title="Residuals")
        right.plot(tail.iloc[len(tail) // 100 :])
        right.set(xlabel=tail.index.name, ylabel="tail index", ylim=(0, None), title="Hill plot")
        return drawing

    def __repr__(self) -> str:
        return f"R² of the approximating regressions:\n{self.describe().round(3)}"


def assess(data: pd.DataFrame, moments: Array, g: Curve, nodes: int) -> Approximation:
    """The diagnostics of section 2.7, given the filtered moments of each cell's signal."""
    logs, fitted = regression_values(data.to_numpy(), moments, g, nodes)
    weights = regression_grid(nodes)[1]
    residuals = np.sqrt(weights) * (logs - fitted)
    weighted = (logs - (logs @ weights)[..., None]) ** 2 @ weights
    printed = len(weights) * np.var(np.sqrt(weights) * logs, axis=-1)
    usual, literal = (
        pd.DataFrame(1 - np.sum(residuals**2, axis=-1) / total, data.index, data.columns)
        for total in (weighted, printed)
    )
    return Approximation(usual, literal, residuals[~np.isnan(residuals)])

"""Scores of point and density forecasts."""

from __future__ import annotations

import numpy as np
import pandas as pd

from helpers.core.arrays import Array
from helpers.core.checks import Data
from helpers.core.forecast import Forecast

_NODES = 40


def rmsfe(errors: Data) -> float | pd.Series:
    """The root mean squared forecast error, for each column of a table. NaN is left out.

    Parameters
    ----------
    errors : DataFrame, Series or array
        Outcomes less point forecasts.

    Returns
    -------
    float or Series
        A Series if the errors are a table.

    Examples
    --------
    >>> rmsfe([1.0, -7.0, np.nan])
    5.0
    """
    table = errors if np.ndim(errors) == 2 else np.ravel(errors)
    root = pd.DataFrame(table, dtype=float).pow(2).mean() ** 0.5
    return root if np.ndim(errors) == 2 else float(root.iloc[0])


def log_score(forecast: Forecast, outcomes: Data) -> pd.DataFrame | pd.Series:
    """The log predictive density of each outcome. Higher is better.

    Parameters
    ----------
    forecast : Forecast
        As from ``results.forecast(h)``.
    outcomes : DataFrame, Series or array
        What happened. Pandas data are matched by label, and arrays by position.

    Returns
    -------
    DataFrame or Series
        One value for each cell of the forecast.
    """
    return forecast.logpdf(outcomes)


def crps(forecast: Forecast, outcomes: Data) -> pd.DataFrame | pd.Series:
    """The continuous ranked probability score ∫ (F(z) − 1{z ≥ y})² dz. Lower is better.

    Let m be the median, and G the probability of lying further from m than z, on z's side. Then
    CRPS = abs(y − m) + ∫ G² − 2 ∫ G, the last integral running from m to y. No integrand has a
    jump, so quadrature is accurate for any smooth F, however far out the outcome lies.

    Parameters
    ----------
    forecast : Forecast
        As from ``results.forecast(h)``.
    outcomes : DataFrame, Series or array
        What happened. Pandas data are matched by label, and arrays by position.

    Returns
    -------
    DataFrame or Series
        One value for each cell of the forecast.

    References
    ----------
    Gneiting, T. and Raftery, A. (2007), Strictly proper scoring rules, prediction, and estimation,
    *Journal of the American Statistical Association*.
    """
    low, median, high = (np.asarray(forecast.quantile(p)) for p in (0.25, 0.5, 0.75))
    y = forecast._outcomes(outcomes).reshape(median.shape)  # matched just as logpdf matches them
    distance = np.abs(y - median)
    scale = np.where(high > low, high - low, np.sqrt(np.asarray(forecast.variance)))
    is_certain = scale == 0
    scale = np.where(is_certain, 1.0, scale)

    def tail_integral(side: Array | float, end: Array | float, power: int) -> Array:
        # z = m ± scale · t / (1 − t) maps a whole tail on to 0 < t < 1.
        total = np.zeros_like(median)
        for node, weight in zip(*np.polynomial.legendre.leggauss(_NODES), strict=True):
            t = end * (node + 1) / 2
            below = np.asarray(forecast.cdf(median + side * scale * t / (1 - t)))
            tail = np.where(side > 0, 1 - below, below)
            total += weight * end / 2 * tail**power * scale / (1 - t) ** 2
        return total

    with np.errstate(divide="ignore", invalid="ignore"):  # the cdf of a cell with no variance
        spread = tail_integral(-1.0, 1.0, 2) + tail_integral(1.0, 1.0, 2)
        passed = tail_integral(np.sign(y - median), distance / (scale + distance), 1)
    score = forecast.mean.copy()
    score[:] = distance + np.where(is_certain, 0.0, spread - 2 * passed)
    return score

"""Minimum-variance portfolios and their measures (Giudice 2022, sections 2.2.5 and 2.2.6)."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import linalg

from helpers.core.checks import Data, as_numbers, takes_data, whole_number
from helpers.core.factor_covariance import FactorCovariance


def _complete(data: Data, what: str) -> pd.DataFrame:
    frame = as_numbers(data)
    if len(holed := frame.columns[frame.isna().any()]):
        raise ValueError(f"Column {holed[0]!r} of the {what} has a missing cell.")
    return frame


def minimum_variance_weights(covariance: FactorCovariance | Data) -> pd.Series:
    """(2.38): the weights that sum to one and have the least variance. Some may be negative.

    A model's ``forecast(h).covariance()`` is solved through its factors, in time linear in n.

    Parameters
    ----------
    covariance : FactorCovariance, DataFrame or array
        The assets' covariance matrix, which must be positive definite.

    Returns
    -------
    Series
        Σ⁻¹1 / 1'Σ⁻¹1, by asset.

    Examples
    --------
    >>> minimum_variance_weights([[1.0, 0.0], [0.0, 3.0]]).round(2).tolist()
    [0.75, 0.25]
    """
    if isinstance(covariance, FactorCovariance):
        assets = covariance.series
        direction = covariance.solve(np.ones(len(assets)))
    else:
        frame = _complete(covariance, "covariance")
        assets, matrix = frame.columns, frame.to_numpy()
        if len(matrix) != len(assets) or abs(matrix - matrix.T).max() > 1e-8 * abs(matrix).max():
            raise ValueError(f"Give a symmetric matrix. This one, of shape {matrix.shape}, is not.")
        try:
            root = linalg.cho_factor(matrix)
            singular = bool(np.any(root[0].diagonal() ** 2 < 1e-12 * matrix.diagonal()))
        except linalg.LinAlgError:
            singular = True
        if singular:
            raise ValueError(
                "The covariance is not positive definite. A sample covariance needs more periods "
                "than assets: try ledoit_wolf or a factor model."
            )
        direction = linalg.cho_solve(root, np.ones(len(assets)))
    return pd.Series(direction / direction.sum(), assets, name="weight")


@takes_data
def ledoit_wolf(returns: Data) -> pd.DataFrame:
    """The sample covariance, shrunk toward a multiple of the identity by an estimated amount.

    Parameters
    ----------
    returns : DataFrame or array
        The data (also ``data=``): a row a period and a column an asset, with no missing cell.

    Returns
    -------
    DataFrame
        The covariance matrix.

    References
    ----------
    Ledoit, O. and Wolf, M. (2004), A well-conditioned estimator for large-dimensional covariance
    matrices, *Journal of Multivariate Analysis*.
    """
    frame = _complete(returns, "returns")
    x = frame.to_numpy() - frame.to_numpy().mean(axis=0)
    (T, n), sample = x.shape, x.T @ x / len(x)
    target = np.trace(sample) / n * np.eye(n)
    distance = np.sum((sample - target) ** 2)
    noise = (np.mean(np.sum(x**2, axis=1) ** 2) - np.sum(sample**2)) / T
    weight = min(noise / distance, 1.0) if distance > 0 else 0.0
    return pd.DataFrame(sample + weight * (target - sample), frame.columns, frame.columns)


def portfolio_measures(returns: Data, weights: Data, periods_per_year: int = 252) -> pd.Series:
    """Six measures of a portfolio's return, risk and trading.

    Parameters
    ----------
    returns : Series or array
        The portfolio's own returns.
    weights : DataFrame or array
        A row for each rebalancing, and a column for each asset.
    periods_per_year : int
        For the annual figures.

    Returns
    -------
    Series
        AV and SD are the annualised mean and standard deviation, in the returns' units, and IR is
        their ratio. The others are averages over rebalancings: TC of the Euclidean length of the
        change in the weights, MW of the largest weight, and SSC of the negative ones' sum over n.
    """
    if np.ndim(returns) != 1 or np.ndim(weights) != 2:
        raise ValueError(
            "Give the portfolio's returns as one series, and its weights as a table with a row "
            "for each rebalancing."
        )
    earned, w = _complete(returns, "returns").iloc[:, 0], _complete(weights, "weights").to_numpy()
    year = whole_number(periods_per_year, "periods_per_year")
    mean, deviation = year * earned.mean(), np.sqrt(year) * earned.std()
    return pd.Series(
        {
            "AV": mean,
            "SD": deviation,
            "IR": mean / deviation if deviation > 0 else np.nan,
            "TC": np.linalg.norm(np.diff(w, axis=0), axis=1).mean() if len(w) > 1 else np.nan,
            "MW": w.max(axis=1).mean(),
            "SSC": np.minimum(w, 0).mean(),
        }
    )

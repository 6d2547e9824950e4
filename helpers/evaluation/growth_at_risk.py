"""Growth-at-risk, a low quantile of growth, in the three ways of Giudice (2022, section 2.1.3)."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from helpers.core.checks import Data, as_numbers, takes_data
from helpers.evaluation.coverage import tail_probability


@takes_data
def historical_gar(history: Data, p: float = 0.05) -> float | pd.Series:
    """(2.10): each series' sample quantile, interpolated between order statistics.

    Parameters
    ----------
    history : DataFrame, Series or array
        Past growth (also ``data=``), with a column for each series.
    p : float
        The tail probability, such as 0.05.

    Returns
    -------
    float or Series
        One quantile for each series.

    Examples
    --------
    >>> historical_gar(np.arange(101.0), p=0.05)
    5.0
    """
    frame = as_numbers(history)
    if len(empty := frame.columns[frame.isna().all()]):
        raise ValueError(f"Column {empty[0]!r} is empty, so it has no quantile.")
    quantiles = frame.quantile(tail_probability(p)).rename(None)
    return float(quantiles.iloc[0]) if np.ndim(history) == 1 else quantiles


def _shifted(mean: Any, variance: Any, multiple: Any) -> Any:
    if np.any(np.asarray(variance) < 0):
        raise ValueError("A variance is negative. Give the mean first, then the variance.")
    return mean + np.sqrt(variance) * multiple


def normal_gar(mean: Data, variance: Data, p: float = 0.05) -> Any:
    """The mean, plus the standard deviation times the normal ``p``-quantile: (2.11).

    Parameters
    ----------
    mean, variance : DataFrame, Series or array
        The predicted moments of each cell.
    p : float
        The tail probability, such as 0.05.

    Returns
    -------
    DataFrame, Series or array
        The ``p``-quantile of each cell, shaped like ``mean``.
    """
    return _shifted(mean, variance, special.ndtri(tail_probability(p)))


def empirical_gar(mean: Data, variance: Data, standardized_residuals: Data, p: float = 0.05) -> Any:
    """As ``normal_gar``, with the sample quantile of each series' own standardised errors.

    Parameters
    ----------
    mean, variance : DataFrame, Series or array
        The predicted moments of each cell.
    standardized_residuals : DataFrame, Series or array
        Past prediction errors, each divided by its predicted standard deviation.
    p : float
        The tail probability, such as 0.05.

    Returns
    -------
    DataFrame, Series or array
        The ``p``-quantile of each cell, shaped like ``mean``.
    """
    multiple = historical_gar(standardized_residuals, p)
    if not isinstance(multiple, pd.Series):
        return _shifted(mean, variance, multiple)
    if isinstance(mean, pd.DataFrame | pd.Series) and hasattr(standardized_residuals, "columns"):
        names = mean.columns if isinstance(mean, pd.DataFrame) else mean.index
        if len(absent := names.difference(multiple.index)):
            raise ValueError(f"The residuals have no column {absent[0]!r}.")
        multiple = multiple[names]
    return _shifted(mean, variance, multiple.to_numpy())

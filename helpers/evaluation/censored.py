"""A score of density forecasts that looks only at the left tail."""

from __future__ import annotations

import numpy as np
import pandas as pd

from helpers.core.checks import Data
from helpers.core.forecast import Forecast


def censored_likelihood(
    forecast: Forecast, outcomes: Data, threshold: Data
) -> pd.DataFrame | pd.Series:
    """Diks, Panchenko and van Dijk's (2011) censored likelihood score. Higher is better.

    An outcome at or below the ``threshold`` earns its log density. Any other earns the log
    probability of being above it, so that a forecast gains nothing by inflating its left tail.

    Parameters
    ----------
    forecast : Forecast
        As from ``results.forecast(h)``.
    outcomes : DataFrame, Series or array
        What happened. Pandas data are matched by label, and arrays by position.
    threshold : float, Series or DataFrame
        Where the left tail ends: one number, one for each series, or one for each cell.

    Returns
    -------
    DataFrame or Series
        One value for each cell of the forecast.

    References
    ----------
    Diks, C., Panchenko, V. and van Dijk, D. (2011), Likelihood-based scoring rules for comparing
    density forecasts in tails, *Journal of Econometrics*.
    """
    limits = forecast._outcomes(threshold)
    if np.isnan(limits).any():
        raise ValueError("The threshold is missing for some cell. Give one for every series.")
    is_above = (forecast._outcomes(outcomes) > limits).reshape(forecast.mean.shape)
    with np.errstate(divide="ignore"):
        return forecast.logpdf(outcomes).mask(is_above, np.log1p(-forecast.cdf(limits)))

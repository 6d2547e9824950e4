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
    The threshold is one number, one for each series, or one for each cell.
    """
    limits = forecast._outcomes(threshold)
    if np.isnan(limits).any():
        raise ValueError("The threshold is missing for some cell. Give one for every series.")
    is_above = (forecast._outcomes(outcomes) > limits).reshape(forecast.mean.shape)
    with np.errstate(divide="ignore"):
        return forecast.logpdf(outcomes).mask(is_above, np.log1p(-forecast.cdf(limits)))

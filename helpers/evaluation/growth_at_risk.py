"""Growth-at-risk, a low quantile of growth, in the three ways of Giudice (2022, section 2.1.3)."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from helpers.core.checks import Data, as_numbers
from helpers.evaluation.coverage import tail_probability


def historical_gar(history: Data, p: float = 0.05) -> float | pd.Series:
    """(2.10): each series' sample quantile, interpolated between order statistics."""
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
    """(2.11) with the normal quantile."""
    return _shifted(mean, variance, special.ndtri(tail_probability(p)))


def empirical_gar(mean: Data, variance: Data, standardized_residuals: Data, p: float = 0.05) -> Any:
    """(2.11) with the sample quantile of each series' own standardised prediction errors."""
    multiple = historical_gar(standardized_residuals, p)
    if not isinstance(multiple, pd.Series):
        return _shifted(mean, variance, multiple)
    if isinstance(mean, pd.DataFrame | pd.Series) and hasattr(standardized_residuals, "columns"):
        names = mean.columns if isinstance(mean, pd.DataFrame) else mean.index
        if len(absent := names.difference(multiple.index)):
            raise ValueError(f"The residuals have no column {absent[0]!r}.")
        multiple = multiple[names]
    return _shifted(mean, variance, multiple.to_numpy())

"""Tests that standardised one-step prediction errors are independent N(0, 1)."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import special

from helpers.core.arrays import Array
from helpers.core.checks import whole_number

_COLUMNS = [
    f"{test}{suffix}"
    for test in ("Ljung-Box", "Ljung-Box on squares", "Jarque-Bera", "variance ratio")
    for suffix in ("", " p")
]


def _ljung_box(errors: Array, lags: int, fitted: int) -> tuple[float, float]:
    n, centred = len(errors), errors - errors.mean()
    orders = np.arange(1, lags + 1)
    correlations = np.array([centred[k:] @ centred[:-k] for k in orders]) / (centred @ centred)
    statistic = n * (n + 2) * np.sum(correlations**2 / (n - orders))
    return statistic, special.chdtrc(lags - fitted, statistic) if lags > fitted else np.nan


def _variance_ratio(errors: Array) -> tuple[float, float]:
    third = round(len(errors) / 3)
    ratio = np.sum(errors[-third:] ** 2) / np.sum(errors[:third] ** 2)
    below = special.fdtr(third, third, ratio)
    return ratio, 2 * min(below, 1 - below)


def residual_diagnostics(
    residuals: pd.DataFrame | pd.Series, lags: int | None = None, fitted: int = 0
) -> pd.DataFrame:
    """Four statistics with their p-values, one row a series.

    Ljung-Box tests for serial correlation up to ``lags``, less ``fitted`` degrees of freedom, and
    on the squares for volatility clustering. Jarque-Bera tests normality. The variance ratio
    compares the last third of the sample with the first. Missing cells are left out, which is
    harmless when the errors are independent. A series that is too short gets NaN.
    """
    from scipy import stats  # slow to import

    frame, rows = pd.DataFrame(residuals), []
    for _, column in frame.items():
        errors = column.dropna().to_numpy()
        used = min(10, len(errors) // 5) + fitted if lags is None else whole_number(lags, "lags")
        if len(errors) <= max(used, 7):
            rows.append([np.nan] * len(_COLUMNS))
            continue
        serial, clustering = _ljung_box(errors, used, fitted), _ljung_box(errors**2, used, 0)
        rows.append([*serial, *clustering, *stats.jarque_bera(errors), *_variance_ratio(errors)])
    return pd.DataFrame(rows, frame.columns, _COLUMNS)

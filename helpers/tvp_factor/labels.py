"""From arrays on standardised data to frames in the data's units."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from helpers.core.arrays import Array
from helpers.core.pca import factor_names

if TYPE_CHECKING:
    from helpers.tvp_factor.model import TVPFactor


def coefficient_names(factors: int, lags: int) -> list[str]:
    """The elements of vec(B'), named as in ``DynamicFactor``."""
    names = factor_names(factors)
    return [f"ar{j + 1}[{a},{b}]" for a in names for j in range(lags) for b in names]


def labelled(model: TVPFactor, name: str, values: Array) -> pd.DataFrame:
    """The path called ``name``, with one row a period."""
    factors, series, scale = factor_names(model.factors), model.data.columns, model._scale
    columns: pd.Index | list[str] = factors
    if name == "loadings":
        values = np.swapaxes(values * scale[:, None], 1, 2)
        flat = series.to_flat_index()
        codes = np.divmod(np.arange(values[0].size), len(flat))
        columns = pd.MultiIndex([factors, flat], codes, names=["factor", series.name])
    elif name == "variances":
        values, columns = values * scale**2, series
    elif name == "common_component":
        values, columns = model._mean + values * scale, series
    elif name == "coefficients":
        columns = coefficient_names(model.factors, model.lags)
    return pd.DataFrame(values.reshape(len(values), -1), model.data.index, columns, float, True)

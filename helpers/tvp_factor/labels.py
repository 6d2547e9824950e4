"""From arrays on standardised data to frames and forecasts in the data's units."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from helpers.core.arrays import Array
from helpers.core.forecast import NormalMixtureForecast, Sampler
from helpers.core.packing import lag_matrices
from helpers.core.pca import factor_names


@dataclass(frozen=True)
class Units:
    """The data, and the mean and scale that standardised each series."""

    data: pd.DataFrame
    mean: Array
    scale: Array

    def restored(self, x: Array) -> Array:
        """Standardised values, with the series on the last axis, in the data's units."""
        return np.asarray(self.mean + self.scale * x)

    def labelled(self, name: str, values: Array) -> pd.DataFrame:
        """The path called ``name``, with one row a period."""
        columns = series = self.data.columns
        if name == "loadings":
            values = np.swapaxes(values * self.scale[:, None], 1, 2)
            levels = [factor_names(values.shape[1]), series.to_flat_index()]
            codes = np.divmod(np.arange(values[0].size), len(series))
            columns = pd.MultiIndex(levels, codes, names=["factor", series.name])
        elif name == "variances":
            values = values * self.scale**2
        elif name == "common_component":
            values = self.restored(values)
        elif name == "coefficients":
            k, width = values.shape[1:]
            columns = pd.Index(lag_matrices(factor_names(k), width // k).names)
        else:
            columns = pd.Index(factor_names(values.shape[1]))
        return pd.DataFrame(values.reshape(len(values), -1), self.data.index, columns, float, True)

    def forecast(self, means: Array, variances: Array, sampler: Sampler) -> NormalMixtureForecast:
        """A mixture of normals, from its standardised moments and paths."""
        moments = self.restored(means), self.scale**2 * variances
        return NormalMixtureForecast(self.data.copy(), *moments, partial(self._draws, sampler))

    def _draws(self, sampler: Sampler, n: int, rng: np.random.Generator) -> Array:
        return self.restored(sampler(n, rng))

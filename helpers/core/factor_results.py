"""What the results of every factor model offer."""

from __future__ import annotations

from abc import abstractmethod
from typing import TYPE_CHECKING

import pandas as pd

from helpers.core.arrays import Array
from helpers.core.inference import normal_bounds
from helpers.core.pca import factor_names
from helpers.core.results import Results

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class FactorResults(Results):
    """Labels the factors of any factor model. A subclass supplies four arrays, a row a period.

    The first ``model.factors`` columns of each are the factors; any others are left out.
    """

    @abstractmethod
    def _smoothed_means(self) -> Array: ...

    @abstractmethod
    def _filtered_means(self) -> Array: ...

    @abstractmethod
    def _smoothed_diagonals(self) -> Array: ...

    @abstractmethod
    def _common(self) -> Array:
        """What the factors explain of each series, in the data's units."""

    def _by_factor(self, values: Array, index: pd.Index | None = None) -> pd.DataFrame:
        index, count = self.model.data.index if index is None else index, self.model.factors
        return pd.DataFrame(values[:, :count], index, factor_names(count), copy=True)

    @property
    def factors(self) -> pd.DataFrame:
        """The factors given all the data, in the columns f1, f2, ..."""
        return self._by_factor(self._smoothed_means())

    @property
    def filtered_factors(self) -> pd.DataFrame:
        """The factors given the data so far, at parameters that saw the whole sample.

        They are therefore not real-time estimates: refit in a backtest.
        """
        return self._by_factor(self._filtered_means())

    @property
    def smoothed_variances(self) -> pd.DataFrame:
        """The variance of the error in ``factors``, with the parameters taken as known."""
        return self._by_factor(self._smoothed_diagonals()).clip(lower=0.0)  # rounding leaves -1e-17

    @property
    def common_component(self) -> pd.DataFrame:
        """What the factors explain of each series, with the mean added back."""
        return self._labelled(self._common())

    def plot(self) -> Figure:
        """The smoothed factors, with 90% bands."""
        from helpers.display.figures import series_panels

        factors = self.factors
        bounds = normal_bounds(factors, self.smoothed_variances[factors.columns])
        return series_panels(factors, "Smoothed factors", bounds=bounds)

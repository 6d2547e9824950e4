"""Predictive distributions on the continued date index."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import special

from helpers.core.arrays import Array, Seed
from helpers.core.checks import Data, whole_number
from helpers.core.dates.indexes import dates_in
from helpers.core.timeindex import aligned, as_time_index, following_labels

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Sampler = Callable[[int, np.random.Generator], Array]  # joint paths, shape (n, horizon, series)


class Forecast(ABC):
    """The distribution of the periods that follow ``history``.

    Outputs are Series if the history is one, and DataFrames otherwise. ``quantile``, ``cdf`` and
    ``logpdf`` treat each cell on its own; ``draws`` are joint across periods and series.
    The ``forecast`` of any results makes one.

    Attributes
    ----------
    mean, variance : DataFrame or Series
        One row a future period, on the continued dates.
    history : DataFrame or Series
        The data before them.
    sampler : function
        Given only to the constructor: from a count and a generator to joint paths.

    Examples
    --------
    >>> from helpers import ARMA, datasets
    >>> forecast = ARMA(datasets.load_nile().data["flow"], (1, 0)).fit().forecast("1973")
    >>> forecast.quantile(0.05).round(-1).tolist()
    [590.0, 610.0, 620.0]
    """

    def __init__(
        self, history: pd.DataFrame | pd.Series, mean: Array, variance: Array, sampler: Sampler
    ) -> None:
        self.history = history
        self.index = following_labels(history.index, len(mean))
        self._shape, self._sampler = mean.shape, sampler
        self.mean, self.variance = self._labelled(mean), self._labelled(variance)

    @abstractmethod
    def _quantile(self, p: float) -> Array: ...

    @abstractmethod
    def _cdf(self, y: Array) -> Array: ...

    @abstractmethod
    def _logpdf(self, y: Array) -> Array: ...

    def _labelled(self, cells: Array) -> pd.DataFrame | pd.Series:
        if isinstance(self.history, pd.Series):
            return pd.Series(cells[:, 0], self.index, name=self.history.name)
        return pd.DataFrame(cells, self.index, self.history.columns)

    def _outcomes(self, y: Data) -> Array:
        if isinstance(y, pd.Series) and self._shape[1] > 1:
            y = y.reindex(self.mean.columns).to_numpy()  # one row, labelled by series
        elif isinstance(y, pd.DataFrame | pd.Series):
            y = y.set_axis(as_time_index(y.index))
            if not self.index.isin(y.index).all() and dates_in(y.index) is not None:
                periods = self.history.index.append(self.index)  # they may be dated another way
                y = aligned(pd.DataFrame(y), periods, "y").iloc[len(self.history) :]
                y = y.dropna(how="all")
            if not self.index.isin(y.index).any():
                raise ValueError(
                    f"The outcomes have none of the forecast's dates, {self.index[0]} to "
                    f"{self.index[-1]}. Pass an array to match them by position."
                )
            y = y.reindex(self.index)
            if isinstance(y, pd.DataFrame) and max(self._shape[1], y.shape[1]) > 1:
                y = y[pd.DataFrame(self.mean).columns]
        cells = np.asarray(y, dtype=float)
        if cells.ndim == 1 and self._shape[1] == 1:
            cells = cells[:, None]
        try:
            return np.broadcast_to(cells, self._shape)
        except ValueError:
            raise ValueError(
                f"The outcomes have shape {np.shape(y)} and the forecast {self.mean.shape}."
            ) from None

    def quantile(self, p: float) -> pd.DataFrame | pd.Series:
        """The value that each cell falls below with probability ``p``."""
        if np.ndim(p) or not 0 < p < 1:
            raise ValueError(f"p must be one probability strictly between 0 and 1. Got {p!r}.")
        return self._labelled(self._quantile(p))

    def cdf(self, y: Data) -> pd.DataFrame | pd.Series:
        """The probability of each cell being at most its outcome in ``y``."""
        return self._labelled(self._cdf(self._outcomes(y)))

    def logpdf(self, y: Data) -> pd.DataFrame | pd.Series:
        """The log density of each outcome: pandas data match by label, and arrays by position."""
        return self._labelled(self._logpdf(self._outcomes(y)))

    def draws(self, n: int, seed: Seed = None) -> Array:
        """``n`` joint paths, of shape (n, horizon) or (n, horizon, series)."""
        paths = self._sampler(whole_number(n, "n"), np.random.default_rng(seed))
        return paths[:, :, 0] if isinstance(self.history, pd.Series) else paths

    def plot(self, series: list[str] | str | None = None, history: int | None = None) -> Figure:
        """A fan chart after ``history`` periods of data, by default of the first four series."""
        from helpers.display.figures import fan_chart

        shown = (
            max(4 * len(self.index), 24) if history is None else whole_number(history, "history")
        )
        bands = {
            level: (self.quantile((1 - level) / 2), self.quantile((1 + level) / 2))
            for level in (0.9, 0.5)
        }
        return fan_chart(self.history.iloc[-shown:], self.mean, bands, series)

    def __repr__(self) -> str:
        return f"Forecast mean:\n{self.mean.to_string(max_rows=12)}"


class NormalMixtureForecast(Forecast):
    """Each cell is a mixture of normals. With one component it is Gaussian.

    ``means`` and ``variances`` have shape (components, horizon, series). The components have equal
    ``weights`` unless these are given.
    """

    def __init__(
        self,
        history: pd.DataFrame | pd.Series,
        means: Array,
        variances: Array,
        sampler: Sampler,
        weights: Array | None = None,
    ) -> None:
        self._means, self._deviations = means, np.sqrt(np.clip(variances, 0.0, None))
        self._weights = weights
        mean = self._average(means)
        variance = self._average(self._deviations**2) + self._average((means - mean) ** 2)
        super().__init__(history, mean, variance, sampler)

    def _average(self, by_component: Array) -> Array:
        return np.asarray(np.average(by_component, axis=0, weights=self._weights))

    def _cdf(self, y: Array) -> Array:
        return self._average(special.ndtr((y - self._means) / self._deviations))

    def _logpdf(self, y: Array) -> Array:
        terms = -0.5 * ((y - self._means) / self._deviations) ** 2 - np.log(self._deviations)
        if self._weights is not None:
            terms += np.log(len(terms) * self._weights / self._weights.sum())[:, None, None]
        return np.asarray(
            special.logsumexp(terms, axis=0) - np.log(len(terms) * np.sqrt(2 * np.pi))
        )

    def _quantile(self, p: float) -> Array:
        from scipy.optimize import elementwise

        own = self._means + self._deviations * special.ndtri(p)
        low, high = own.min(axis=0), own.max(axis=0)  # the mixture's quantile lies between these
        if np.array_equal(low, high):
            return np.asarray(low)
        means, deviations = (a.reshape(len(own), -1) for a in (self._means, self._deviations))

        def excess(y: Array, cell: np.ndarray) -> Array:
            return self._average(special.ndtr((y - means[:, cell]) / deviations[:, cell])) - p

        root = elementwise.find_root(
            excess, (low.ravel(), high.ravel()), args=(np.arange(low.size),)
        )
        return np.where(root.success, root.x, low.ravel()).reshape(low.shape)

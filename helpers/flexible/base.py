"""What the models that run on the flexible filter share."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from helpers.core.arrays import Array, Seed
from helpers.core.checks import whole_number
from helpers.core.estimation import Estimation
from helpers.core.forecast import Forecast, NormalMixtureForecast
from helpers.core.inference import normal_bounds
from helpers.core.model import LikelihoodModel, ResultsType
from helpers.core.results import Results
from helpers.flexible import kalman
from helpers.flexible.simulation_smoother import draw_states
from helpers.flexible.system import Equations, Gaussian, System, project, sample_paths

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class StateSpaceModel(LikelihoodModel[ResultsType]):
    """A model that can write itself as a flexible ``System``."""

    @abstractmethod
    def _system(self, values: Array) -> System: ...

    @abstractmethod
    def _state_names(self, size: int) -> list[str]:
        """A name for each element of W."""

    def _loglike_terms(self, values: Array) -> Array:
        return kalman.loglike_terms(self._system(values))

    def _solved(self, values: Array) -> tuple[System, list[str]]:
        """The last two arguments of ``StateSpaceResults``."""
        system = self._system(values)
        return system, self._state_names(system.layout.known.shape[1])


def linear_forecast(
    history: pd.DataFrame | pd.Series, equations: Equations, start: Gaussian, h: int
) -> Forecast:
    """The exact forecast when the next h periods' equations do not depend on their outcomes."""
    mean, variance = project(equations, start, h)
    sampler = partial(sample_paths, equations, start, h)
    return NormalMixtureForecast(history, mean[None], variance[None], sampler)


class StateSpaceResults(Results):
    """Adds the states. Each is a DataFrame column, NaN in periods when it is not in the state."""

    def __init__(
        self,
        model: Any,
        values: Array,
        estimation: Estimation | None,
        system: System,
        state_names: Sequence[str],
    ) -> None:
        super().__init__(model, values, estimation, kalman.loglike_terms(system))
        self._system, self._state_names = system, list(state_names)

    @cached_property
    def _filtered(self) -> kalman.Filtered:
        return kalman.kalman_filter(self._system)[1]

    @cached_property
    def _smoothed(self) -> kalman.Smoothed:
        return kalman.kalman_smoother(self._system, self._filtered)

    def _by_state(self, padded: Array) -> pd.DataFrame:
        full = kalman.spread(self._system.layout, padded, np.nan)[1:]
        return pd.DataFrame(full, self.model.data.index, self._state_names)

    def _diagonals(self, variances: Array) -> pd.DataFrame:
        # Rounding can leave -1e-17 where a state is known exactly.
        return self._by_state(np.einsum("tii->ti", variances)).clip(lower=0.0)

    def _unpadded(self, variances: Array) -> list[Array]:
        return [P[:m, :m].copy() for P, m in zip(variances, self._system.layout.m, strict=True)][1:]

    @property
    def state_lengths(self) -> pd.Series:
        """The length of the state in each period."""
        return pd.Series(self._system.layout.m[1:], self.model.data.index, name="state length")

    @property
    def filtered_states(self) -> pd.DataFrame:
        """ξ_{t|t}: each period's state given the data up to then, at these parameters."""
        return self._by_state(self._filtered.means)

    @property
    def filtered_variances(self) -> pd.DataFrame:
        """The diagonal of P_{t|t}."""
        return self._diagonals(self._filtered.variances)

    @property
    def filtered_covariances(self) -> list[Array]:
        """P_{t|t}, one matrix a period, each as large as its state."""
        return self._unpadded(self._filtered.variances)

    @property
    def smoothed_states(self) -> pd.DataFrame:
        """ξ_{t|T}: each period's state given all the data."""
        return self._by_state(self._smoothed.means)

    @property
    def smoothed_variances(self) -> pd.DataFrame:
        """The diagonal of P_{t|T}."""
        return self._diagonals(self._smoothed.variances)

    @property
    def smoothed_covariances(self) -> list[Array]:
        """P_{t|T}, one matrix a period, each as large as its state."""
        return self._unpadded(self._smoothed.variances)

    def draw_states(self, n: int, seed: Seed = None) -> Array:
        """``n`` joint draws given all the data, each laid out like ``smoothed_states``."""
        count, rng = whole_number(n, "n"), np.random.default_rng(seed)
        padded = draw_states(self._system, self._filtered, self._smoothed, count, rng)
        return kalman.spread(self._system.layout, padded, np.nan)[:, 1:]

    def _residuals(self) -> tuple[Array, Array]:
        errors = self._filtered.errors
        return errors, errors / np.sqrt(self._filtered.error_variances)

    @property
    def _final_law(self) -> Gaussian:
        return kalman.final_law(self._system.layout, self._filtered)

    def _forecast(self, h: int, seed: Seed) -> Forecast:
        return linear_forecast(self._history, self._system.equations, self._final_law, h)

    def _plot_predictions(self) -> Figure:
        from helpers.display.figures import series_panels

        predicted = self._history - self.residuals
        variances = self._labelled(self._filtered.error_variances)
        return series_panels(
            predicted,
            f"{self.model.title}: one-step predictions",
            bounds=normal_bounds(predicted, variances),
            observed=self._history,
            label="prediction",
        )

    def plot(self) -> Figure:
        """The smoothed states with 90% bands, or the predictions if there is no state."""
        from helpers.display.figures import series_panels

        states = self.smoothed_states.dropna(axis=1, how="all")
        if states.empty:
            return self._plot_predictions()
        bounds = normal_bounds(states, self.smoothed_variances)
        return series_panels(states, "Smoothed states", bounds=bounds)

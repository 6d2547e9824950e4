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
from helpers.core.errors import ParameterError, warn
from helpers.core.estimation import Estimation
from helpers.core.forecast import Forecast, NormalMixtureForecast
from helpers.core.inference import normal_bounds
from helpers.core.model import LikelihoodModel, ResultsType
from helpers.core.results import Results
from helpers.flexible import kalman, score
from helpers.flexible.diffuse import Augmented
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
        system = self._system(values)
        return (
            kalman.loglike_terms(system) if system.diffuse is None else Augmented(system, 0).terms
        )

    def _exact_changes(self, values: Array, moved: Array) -> tuple[float, Array] | None:
        """``score.changes``, from ``values`` to each row of ``moved``."""
        try:
            return score.changes(self._system(values), [self._system(row) for row in moved])
        except (ParameterError, OverflowError):
            return None

    def _solved(self, values: Array) -> tuple[System, list[str]]:
        """The system and the state names that ``StateSpaceResults`` takes."""
        system = self._system(values)
        return system, self._state_names(system.layout.known.shape[1])


def simulation_start(system: System) -> Gaussian:
    """The law of ξ_0 to simulate from. A diffuse state has none, so it starts at its estimate."""
    if system.diffuse is None:
        return system.initial
    return Gaussian(system.initial.mean + Augmented(system, 0).start, system.initial.variance)


def linear_forecast(
    history: pd.DataFrame | pd.Series, equations: Equations, start: Gaussian, h: int
) -> Forecast:
    """The exact forecast when the next h periods' equations do not depend on their outcomes."""
    mean, variance = project(equations, start, h)
    sampler = partial(sample_paths, equations, start, h)
    return NormalMixtureForecast(history, mean[None], variance[None], sampler)


class StateSpaceResults(Results):
    """The states and the shocks of a model that runs on the flexible filter.

    Each state is a column, which is NaN in the periods when it is not in the state vector. While a
    diffuse state is not yet identified, its mean is NaN and its variance is infinite.

    Attributes
    ----------
    filtered_states, filtered_variances : DataFrame
        Given the data up to each period, at parameters that may have seen the whole sample.
    smoothed_states, smoothed_variances : DataFrame
        Given all the data.
    filtered_covariances, smoothed_covariances : list of ndarray
        The whole matrices.
    smoothed_disturbances, disturbance_variances, auxiliary_residuals : DataFrame
        The shocks to each state and each series, given all the data.
    state_lengths : Series
        The length of the state in each period.
    unidentified : list of str
        The diffuse states that the data never determine.
    """

    def __init__(
        self,
        model: Any,
        values: Array,
        estimation: Estimation | None,
        system: System,
        state_names: Sequence[str],
        terms: Array | None = None,
    ) -> None:
        self._system, self._state_names = system, list(state_names)
        run = None if system.diffuse is None else Augmented(system, 0)
        if terms is None:
            terms = kalman.loglike_terms(system) if run is None else run.terms
        super().__init__(model, values, estimation, terms)
        self.unidentified: list[str] = []
        if run and self._augmented and not run.is_identified:
            unknown = kalman.spread(system.layout, self._augmented.unknown(True), False)[1:].any(
                axis=0
            )
            self.unidentified = [state_names[i] for i in np.flatnonzero(unknown).tolist()]
        if self.unidentified:
            warn(self._never_identified)

    @property
    def _never_identified(self) -> str:
        return (
            f"The data never identify {', '.join(map(str, self.unidentified))}. A diffuse state "
            "must affect some observation in a way of its own: drop one, or add data."
        )

    @property
    def boundary(self) -> list[str]:
        return super().boundary + [self._never_identified] * bool(self.unidentified)

    @cached_property
    def _augmented(self) -> Augmented | None:
        return None if self._system.diffuse is None else Augmented(self._system)

    @cached_property
    def _filtered(self) -> kalman.Filtered:
        run = self._augmented
        return run.filtered if run else kalman.kalman_filter(self._system)[1]

    @cached_property
    def _smoothed(self) -> kalman.Smoothed:
        run = self._augmented
        return run.smoothed if run else kalman.kalman_smoother(self._system, self._filtered)

    def _moments(self, smoothed: bool) -> tuple[Array, Array]:
        """Padded means and variances, with what is not identified marked as such."""
        means, variances = (self._smoothed if smoothed else self._filtered)[:2]
        if run := self._augmented:
            unknown = run.unknown(smoothed)
            means = np.where(unknown, np.nan, means)
            variances = np.where(unknown[:, None] | unknown[:, :, None], np.nan, variances)
            np.einsum("tii->ti", variances)[unknown] = np.inf
        return means, variances

    def _by_state(self, padded: Array) -> pd.DataFrame:
        full = kalman.spread(self._system.layout, padded, np.nan)[1:]
        return pd.DataFrame(full, self.model.data.index, self._state_names)

    def _not_negative(self, variances: pd.DataFrame) -> pd.DataFrame:
        """Rounding can leave −1e-17 where a state is known exactly. Anything worse is reported."""
        cells = variances.to_numpy()
        largest = max(cells[np.isfinite(cells)].max(initial=0), self._system.equations.Omega.max())
        if (is_lost := cells < -1e-7 * largest).any():
            warn(
                "Rounding has made some variances negative, so they are shown as NaN. If the "
                "initial variance is large, use the diffuse start instead."
            )
        return variances.mask(is_lost).clip(lower=0.0)

    def _diagonals(self, variances: Array) -> pd.DataFrame:
        return self._not_negative(self._by_state(np.einsum("tii->ti", variances)))

    def _unpadded(self, variances: Array) -> list[Array]:
        return [P[:m, :m].copy() for P, m in zip(variances, self._system.layout.m, strict=True)][1:]

    @property
    def state_lengths(self) -> pd.Series:
        """The length of the state in each period."""
        return pd.Series(self._system.layout.m[1:], self.model.data.index, name="state length")

    @property
    def filtered_states(self) -> pd.DataFrame:
        """ξ_{t|t}: each period's state given the data up to then, at these parameters."""
        return self._by_state(self._moments(smoothed=False)[0])

    @property
    def filtered_variances(self) -> pd.DataFrame:
        """The diagonal of P_{t|t}."""
        return self._diagonals(self._moments(smoothed=False)[1])

    @property
    def filtered_covariances(self) -> list[Array]:
        """P_{t|t}, one matrix a period, each as large as its state."""
        return self._unpadded(self._moments(smoothed=False)[1])

    @property
    def smoothed_states(self) -> pd.DataFrame:
        """ξ_{t|T}: each period's state given all the data."""
        return self._by_state(self._moments(smoothed=True)[0])

    @property
    def smoothed_variances(self) -> pd.DataFrame:
        """The diagonal of P_{t|T}."""
        return self._diagonals(self._moments(smoothed=True)[1])

    @property
    def smoothed_covariances(self) -> list[Array]:
        """P_{t|T}, one matrix a period, each as large as its state."""
        return self._unpadded(self._moments(smoothed=True)[1])

    @property
    def _noise_names(self) -> list[str]:
        return [f"{c} noise" if c in self._state_names else c for c in self.model.data.columns]

    @cached_property
    def _disturbances(self) -> list[pd.DataFrame]:
        system, run, layout = self._system, self._augmented, self._system.layout
        entries = len(layout.y), 0, len(layout.y)
        slopes = (
            run.derivatives(entries) if run else kalman.derivatives(system, self._filtered, entries)
        )
        in_state = kalman.spread(layout, np.ones(layout.states.shape, bool), False)[1:]
        present = np.hstack([in_state, ~np.isnan(self._y)])
        names = self._state_names + self._noise_names
        return [
            pd.DataFrame(np.where(present, part, np.nan), self.model.data.index, names)
            for part in score.disturbances(system, slopes)
        ]

    @property
    def smoothed_disturbances(self) -> pd.DataFrame:
        """ε_t and u_t given all the data: a column for each state, then for each series.

        A state's shock is dated in the first period that it affects.
        """
        return self._disturbances[0].copy()

    @property
    def disturbance_variances(self) -> pd.DataFrame:
        """The variances of ε_t and u_t given all the data."""
        return self._not_negative(self._disturbances[1])

    @property
    def auxiliary_residuals(self) -> pd.DataFrame:
        """Each smoothed shock over its own standard deviation; NaN if the data say nothing of it.

        A large one marks a break if it is a state's, and an outlier if it is a series'.
        """
        means, _, variances = self._disturbances
        return means / np.sqrt(variances.where(variances > 0))

    def draw_states(self, n: int, seed: Seed = None) -> Array:
        """Joint draws of the whole path of the state, given all the data.

        Parameters
        ----------
        n : int
            How many.
        seed : int or Generator, optional
            The same seed gives the same draws.

        Returns
        -------
        ndarray
            Of shape (n, periods, states): each draw is laid out like ``smoothed_states``.
        """
        count, rng = whole_number(n, "n"), np.random.default_rng(seed)
        if run := self._augmented:
            padded = draw_states(run.system, run.at_estimate, run.smoothed, count, rng)
            padded += np.inner(rng.standard_normal((count, run.spread.shape[2])), run.spread)
            padded[:, run.unknown(smoothed=True)] = np.nan
        else:
            padded = draw_states(self._system, self._filtered, self._smoothed, count, rng)
        return kalman.spread(self._system.layout, padded, np.nan)[:, 1:]

    def _residuals(self) -> tuple[Array, Array]:
        errors = self._filtered.errors
        return errors, errors / np.sqrt(self._filtered.error_variances)

    @property
    def _final_law(self) -> Gaussian:
        return kalman.final_law(self._system.layout, self._filtered)

    def _forecast_with(self, equations: Equations, h: int) -> Forecast:
        """The forecast under the next h periods' equations, if the data determine it."""
        if self.unidentified and self._augmented:
            size, layout = equations.B.shape[2], self._system.layout
            spare = np.zeros((size, self._augmented.spare_directions.shape[1]))
            spare[layout.states[-1, : layout.m[-1]]] = self._augmented.spare_directions[
                : layout.m[-1]
            ]
            for t in range(h):
                B = equations.at(t)[1]
                moved = B @ spare * (np.abs(B @ spare) > 1e-8 * np.abs(B) @ np.abs(spare))
                if moved[size:].any():
                    raise ValueError(f"No forecast {t + 1} ahead. {self._never_identified}")
                spare = moved[:size]
        return linear_forecast(self._history, equations, self._final_law, h)

    def _forecast(self, h: int, seed: Seed) -> Forecast:
        return self._forecast_with(self._system.equations, h)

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
        bounds = normal_bounds(states, self.smoothed_variances[states.columns])
        return series_panels(states, "Smoothed states", bounds=bounds)

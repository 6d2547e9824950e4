"""Results of the location-scale factor model."""

from __future__ import annotations

from collections.abc import Hashable
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from helpers.core.arrays import Array, Seed
from helpers.core.checks import whole_number
from helpers.core.estimation import Estimation
from helpers.core.factor_results import FactorResults
from helpers.core.forecast import Forecast
from helpers.core.inference import normal_bounds
from helpers.core.progress import progress
from helpers.core.responses import ResponseResults, orthogonal_responses
from helpers.location_scale.densities import StudentT
from helpers.location_scale.edges import edges
from helpers.location_scale.filtering import Filtered, Moments, approximate_smoother
from helpers.location_scale.forecast import LocationScaleForecast, mean_and_variance
from helpers.location_scale.layout import Layout
from helpers.location_scale.particles import particle_filter
from helpers.location_scale.quality import Approximation, assess

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Particles(NamedTuple):
    """A particle filter's log-likelihood, its terms, filtered states and effective sample size."""

    loglike: float
    loglike_terms: pd.Series
    filtered_states: pd.DataFrame
    effective: pd.Series


class LocationScaleResults(FactorResults, ResponseResults):
    """Factors, their VAR, tests and diagnostics. The state is f1, …, then h1, ….

    Filtered values use parameters that saw the whole sample: refit in a backtest.

    Attributes
    ----------
    factors, filtered_factors : DataFrame
        The location factors, each in the units of a series whose loading is one.
    scale_factors : DataFrame
        The smoothed scale factors.
    smoothed_states, filtered_states, smoothed_variances, filtered_variances : DataFrame
        Both kinds of factor together.
    common_component, scales : DataFrame
        The smoothed μ and σ. Under an asymmetric Laplace density μ is a quantile.
    loadings, transition, shock_correlation : DataFrame
        [Λ L], Φ, and Σ as correlations.
    passes : Series
        The rounds of regressions in each period's update.
    """

    def __init__(
        self,
        model: Any,
        values: Array,
        estimation: Estimation | None,
        terms: Array,
        layout: Layout,
        filtered: Filtered,
    ) -> None:
        super().__init__(model, values, estimation, terms)
        self._layout, self._system, self._filtered = layout, layout.system(values), filtered

    @cached_property
    def _smoothed(self) -> Moments:
        return approximate_smoother(self._filtered, self._system.Phi)

    def _by_state(
        self, values: Array, index: pd.Index | list[Hashable] | None = None
    ) -> pd.DataFrame:
        index = self.model.data.index if index is None else index
        return pd.DataFrame(values, index, self._layout.states, copy=True)

    @property
    def smoothed_states(self) -> pd.DataFrame:
        """Location and scale factors together, given all the data."""
        return self._by_state(self._smoothed.means)

    @property
    def filtered_states(self) -> pd.DataFrame:
        """Location and scale factors together, given the data so far."""
        return self._by_state(self._filtered.updated.means)

    @property
    def smoothed_variances(self) -> pd.DataFrame:
        """The diagonal of V_{t|T}."""
        return self._by_state(self._smoothed_diagonals()).clip(lower=0.0)

    @property
    def filtered_variances(self) -> pd.DataFrame:
        """The diagonal of V_{t|t}."""
        return self._by_state(np.einsum("tii->ti", self._filtered.updated.variances))

    def _smoothed_means(self) -> Array:
        return self._smoothed.means

    def _filtered_means(self) -> Array:
        return self._filtered.updated.means

    def _smoothed_diagonals(self) -> Array:
        return np.einsum("tii->ti", self._smoothed.variances)

    def _common(self) -> Array:
        return self._system.signals(self._smoothed.means)[0]

    @property
    def scale_factors(self) -> pd.DataFrame:
        """The smoothed scale factors."""
        return self.smoothed_states.iloc[:, self.model.factors :]

    @property
    def loadings(self) -> pd.DataFrame:
        """Λ and then L, one row a series."""
        return self._by_state(self._system.loadings, self.model.data.columns)

    @property
    def transition(self) -> pd.DataFrame:
        """Φ, one row an equation."""
        return self._by_state(self._system.Phi, list(self._layout.states))

    @property
    def shock_correlation(self) -> pd.DataFrame:
        """The correlations that Σ implies."""
        Sigma = self._system.shock_variance
        scale = np.sqrt(Sigma.diagonal())
        return self._by_state(Sigma / np.outer(scale, scale), list(self._layout.states))

    @property
    def scales(self) -> pd.DataFrame:
        """σ at the smoothed scale factors, in the data's units."""
        return self._labelled(np.exp(self._system.signals(self._smoothed.means)[1] / 2))

    @property
    def passes(self) -> pd.Series:
        """How many rounds of regressions each period's update took."""
        return pd.Series(self._filtered.passes, self.model.data.index, name="passes")

    @property
    def boundary(self) -> list[str]:
        found = edges(self.model.data, self._layout, self._system, self._filtered)
        return super().boundary + [edge.finding for edge in found]

    @property
    def cov_type(self) -> str:
        # A product of marginal densities is no density, so its Hessian is no information matrix.
        is_density = self.model.likelihood == "joint" and self.model.density.smooth
        return "hessian" if is_density else "sandwich"

    def conf_int(self, level: float = 0.95, cov_type: str | None = None) -> pd.DataFrame:
        """Intervals that are symmetric in the log of a variance, in 1/ν, and in anything else."""
        table = super().conf_int(level, cov_type)
        if isinstance(self.model.density, StudentT):
            nu, (lower, upper) = self.params["nu"], table.loc["nu"]
            with np.errstate(divide="ignore"):
                table.loc["nu"] = nu**2 / np.maximum([upper, lower], 0)
        return table

    def _response_names(self) -> tuple[list[str], list[str]]:
        return self._layout.states, self._layout.states

    def _response_paths(self, params: pd.Series, horizon: int) -> Array:
        system = self._layout.system(
            params.combine_first(self.params)[self.params.index].to_numpy()
        )
        return orthogonal_responses(system.Phi, system.shock_variance, horizon)

    def _refit(self, sample: pd.DataFrame, held: dict[str, float]) -> pd.Series | None:
        fit = self.model.refit(sample, self.params, held)
        return fit.params if fit.converged else None

    def approximation(self) -> Approximation:
        """The R² of (11) for each cell, and the regressions' residuals.

        Returns
        -------
        Approximation
            With ``r2``, ``residuals``, ``describe()`` and ``plot()``.
        """
        moments = self._system.signal_moments(*self._filtered.updated)
        return assess(self.model.data, moments, self._system.log_density, self.model.nodes)

    def particle_filter(self, particles: int = 10_000, *, seed: Seed = 0) -> Particles:
        """Filter the same data at the same parameters with no Gaussian approximation.

        Parameters
        ----------
        particles : int
            The Monte Carlo error falls with the root of this number.
        seed : int or Generator
            The same seed gives the same result.

        Returns
        -------
        Particles
        """
        count, index = whole_number(particles, "particles", 2), self.model.data.index
        with progress("Particle filter"):
            rng = np.random.default_rng(seed)
            terms, means, effective = particle_filter(self._y, self._system, count, rng)
        return Particles(
            float(terms.sum()),
            pd.Series(terms, index),
            self._by_state(means),
            pd.Series(effective, index),
        )

    def _residuals(self) -> tuple[Array, Array]:
        moments = self._system.signal_moments(*self._filtered.predicted)
        mean, variance = mean_and_variance(self._system, moments)
        return self._y - mean, (self._y - mean) / np.sqrt(variance)

    def _forecast(self, h: int, seed: Seed) -> Forecast:
        means, variances = self._filtered.updated
        return LocationScaleForecast(self._history, self._system, means[-1], variances[-1], h)

    def plot(self) -> Figure:
        """The smoothed location and scale factors, with 90% bands."""
        from helpers.display.figures import series_panels

        states = self.smoothed_states
        bounds = normal_bounds(states, self.smoothed_variances)
        return series_panels(states, "Location (f) and scale (h) factors", bounds=bounds)

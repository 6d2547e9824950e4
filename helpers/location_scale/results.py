"""Results of the location-scale factor model."""

from __future__ import annotations

import warnings
from collections.abc import Hashable
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from helpers.core.arrays import Array, Seed
from helpers.core.checks import one_of, whole_number
from helpers.core.errors import ConvergenceWarning
from helpers.core.forecast import Forecast
from helpers.core.inference import normal_bounds
from helpers.core.responses import ImpulseResponses
from helpers.core.results import Results
from helpers.core.stationary import largest_root
from helpers.core.timeindex import date_text
from helpers.location_scale import inference
from helpers.location_scale.densities import StudentT
from helpers.location_scale.filtering import (
    Filtered,
    Moments,
    approximate_filter,
    approximate_smoother,
)
from helpers.location_scale.forecast import LocationScaleForecast, mean_and_variance
from helpers.location_scale.particles import particle_filter
from helpers.location_scale.quality import Approximation, assess
from helpers.location_scale.recursions import MOST_PASSES
from helpers.location_scale.system import System

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from helpers.location_scale.model import LocationScaleFactor


class Particles(NamedTuple):
    """A particle filter's log-likelihood, its terms, filtered states and effective sample size."""

    loglike: float
    loglike_terms: pd.Series
    filtered_states: pd.DataFrame
    effective: pd.Series


class LocationScaleResults(Results):
    """Factors, their VAR, tests and diagnostics. The state is f1, …, then h1, ….

    Filtered values use parameters that saw the whole sample: refit in a backtest.
    """

    model: LocationScaleFactor

    @cached_property
    def _system(self) -> System:
        return self.model._layout.system(self._values)

    @cached_property
    def _filtered(self) -> Filtered:
        return approximate_filter(self.model._y, self._system, self.model.nodes)

    @cached_property
    def _smoothed(self) -> Moments:
        return approximate_smoother(self._filtered, self._system.Phi)

    def _by_state(
        self, values: Array, index: pd.Index | list[Hashable] | None = None
    ) -> pd.DataFrame:
        index = self.model.data.index if index is None else index
        return pd.DataFrame(values, index, self.model._layout.states, copy=True)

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
        return self._by_state(np.einsum("tii->ti", self._smoothed.variances)).clip(lower=0.0)

    @property
    def filtered_variances(self) -> pd.DataFrame:
        """The diagonal of V_{t|t}."""
        return self._by_state(np.einsum("tii->ti", self._filtered.updated.variances))

    @property
    def factors(self) -> pd.DataFrame:
        """The smoothed location factors, each in the units of a series whose loading is one."""
        return self.smoothed_states.iloc[:, : self.model.factors]

    @property
    def filtered_factors(self) -> pd.DataFrame:
        """The filtered location factors."""
        return self.filtered_states.iloc[:, : self.model.factors]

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
        return self._by_state(self._system.Phi, list(self.model._layout.states))

    @property
    def shock_correlation(self) -> pd.DataFrame:
        """The correlations that Σ implies."""
        Sigma = self._system.shock_variance
        scale = np.sqrt(Sigma.diagonal())
        return self._by_state(Sigma / np.outer(scale, scale), list(self.model._layout.states))

    @property
    def common_component(self) -> pd.DataFrame:
        """The smoothed location c + Λf. Under an asymmetric Laplace density it is a quantile."""
        return self.model._labelled(self._system.signals(self._smoothed.means)[0])

    @property
    def scales(self) -> pd.DataFrame:
        """σ at the smoothed scale factors, in the data's units."""
        return self.model._labelled(np.exp(self._system.signals(self._smoothed.means)[1] / 2))

    @property
    def passes(self) -> pd.Series:
        """How many rounds of regressions each period's update took."""
        return pd.Series(self._filtered.passes, self.model.data.index, name="passes")

    @property
    def boundary(self) -> list[str]:
        system, found = self._system, super().boundary
        if (root := largest_root(system.Phi)) > 0.995:
            found.append(f"The factors are near a unit root ({root:.4f}).")
        if np.linalg.eigvalsh(self.shock_correlation)[0] < 1e-4:
            found.append("The shocks' variance is on its boundary: it is singular.")
        for j, name in enumerate(self.model._layout.states[system.r :], system.r):
            if system.first_variance[j, j] * np.max(system.loadings[:, j] ** 2) < 1e-4:
                found.append(f"{name} has almost no variance, so its scales are constant.")
        for name in self.model.data.columns[self.scales.median() < 0.02 * self.model._spreads]:
            found.append(f"The scale of {name} is near zero, its boundary.")
        if trouble := self._unsettled:
            found.append(trouble)
        return found

    @property
    def _unsettled(self) -> str:
        """A sentence on the periods whose update did not settle. Empty if all did."""
        dates = self.model.data.index[self._filtered.passes >= MOST_PASSES]
        if dates.empty:
            return ""
        periods = f"{len(dates)} period{'s' * (len(dates) > 1)}"
        return f"The update did not settle in {periods}, from {date_text(dates[0])}."

    @property
    def cov_type(self) -> str:
        # A product of marginal densities is no density, so its Hessian is no information matrix.
        is_density = self.model.likelihood == "joint" and self.model.density.smooth
        return "hessian" if is_density else "sandwich"

    def conf_int(self, level: float = 0.95, cov_type: str | None = None) -> pd.DataFrame:
        """Intervals that are symmetric in the log of a variance, in 1/ν, and in anything else."""
        params, errors = self.params, self._std_errors(cov_type)
        half = normal_bounds(0.0, errors**2, level)[1]
        table = pd.DataFrame({"lower": params - half, "upper": params + half})
        for name in (f"cov[{a},{a}]" for a in self.model._layout.states):
            table.loc[name] = params[name] * np.exp(np.array([-1, 1]) * (half / params)[name])
        if isinstance(self.model.density, StudentT):
            with np.errstate(divide="ignore"):
                ends = np.maximum(1 + np.array([1, -1]) * half["nu"] / params["nu"], 0)
                table.loc["nu"] = params["nu"] / ends
        return table

    def bootstrap(self, draws: int = 100, *, seed: Seed = 0) -> pd.DataFrame:
        """Estimates from samples simulated at these, with the same missing cells: one row each.

        Each takes a refit. A row is NaN if its fit did not converge.
        """
        held, rng, rows = self._held("The bootstrap"), np.random.default_rng(seed), []
        for _ in range(whole_number(draws, "draws")):
            sample = self.model.simulate(self.params, seed=rng).where(self.model.data.notna())
            model = self.model._with_data(sample)
            with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
                fit = model.fit(start=self.params, fixed=held | model._sample_means())
            rows.append(fit.params if fit.converged else fit.params * np.nan)
        return pd.DataFrame(rows, range(draws))

    def impulse_responses(
        self,
        horizon: int = 20,
        shock: str = "f1",
        *,
        bootstrap: int | pd.DataFrame | None = None,
        level: float = 0.9,
        seed: Seed = 0,
    ) -> ImpulseResponses:
        """Responses to one standard deviation of a shock. Earlier factors do not react at once.

        For percentile bands, give ``bootstrap`` a number of refits or the frame of ``bootstrap()``.
        """
        layout, steps = self.model._layout, pd.RangeIndex(whole_number(horizon, "horizon") + 1)
        column = layout.states.index(one_of(shock, "shock", layout.states))
        normal_bounds(0.0, 1.0, level)  # refuses a bad level before any refit
        lower = upper = None
        if bootstrap is not None:
            draws: pd.DataFrame = (
                bootstrap
                if isinstance(bootstrap, pd.DataFrame)
                else self.bootstrap(bootstrap, seed=seed)
            )
            systems = [
                layout.system(self.model._resolve(row)[1]) for _, row in draws.dropna().iterrows()
            ]
            if len(systems) < 2:
                raise ValueError(f"Bands need two converged refits or more. Got {len(systems)}.")
            paths = [inference.cholesky_responses(system, column, horizon) for system in systems]
            ends = np.quantile(paths, [(1 - level) / 2, (1 + level) / 2], axis=0)
            lower, upper = (self._by_state(end, steps) for end in ends)
        responses = self._by_state(
            inference.cholesky_responses(self._system, column, horizon), steps
        )
        return ImpulseResponses(shock, responses, lower, upper, level)

    def approximation(self) -> Approximation:
        """The R² of (11) for each cell, and the regressions' residuals."""
        moments = self._system.signal_moments(*self._filtered.updated)
        return assess(self.model.data, moments, self._system.log_density, self.model.nodes)

    def particle_filter(self, particles: int = 10_000, *, seed: Seed = 0) -> Particles:
        """Filter the same data at the same parameters with no Gaussian approximation."""
        count, index = whole_number(particles, "particles", 2), self.model.data.index
        terms, means, effective = particle_filter(
            self.model._y, self._system, count, np.random.default_rng(seed)
        )
        return Particles(
            float(terms.sum()),
            pd.Series(terms, index),
            self._by_state(means),
            pd.Series(effective, index),
        )

    def _residuals(self) -> tuple[Array, Array]:
        moments = self._system.signal_moments(*self._filtered.predicted)
        mean, variance = mean_and_variance(self._system, moments)
        return self.model._y - mean, (self.model._y - mean) / np.sqrt(variance)

    def _forecast(self, h: int, seed: Seed) -> Forecast:
        means, variances = self._filtered.updated
        return LocationScaleForecast(self._history, self._system, means[-1], variances[-1], h)

    def plot(self) -> Figure:
        """The smoothed location and scale factors, with 90% bands."""
        from helpers.display.figures import series_panels

        states = self.smoothed_states
        bounds = normal_bounds(states, self.smoothed_variances)
        return series_panels(states, "Location (f) and scale (h) factors", bounds=bounds)

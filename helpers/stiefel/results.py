"""Results of ``StiefelRegression``: states, coefficients and forecasts."""

from __future__ import annotations

import copy
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self, cast

import numpy as np
import pandas as pd

from helpers.core.arrays import Array, Seed
from helpers.core.checks import Data, horizon
from helpers.core.estimation import Estimation
from helpers.core.forecast import Forecast, NormalMixtureForecast
from helpers.core.results import Results
from helpers.stiefel.filtering import Filtered, StateDraws, langevin_integrals
from helpers.stiefel.forecasting import Futures
from helpers.stiefel.system import Observations, StiefelSystem

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FORECAST_PATHS = 4000


class StiefelResults(Results):
    """A ``StiefelRegression`` at one set of parameters.

    Attributes
    ----------
    smoothed_states, filtered_states : ndarray of shape (T, n, r)
        The moving factor given all the data, and given the data so far. n counts the columns of y
        for α, and those of x for β. Fitted parameters saw the whole sample in either case.
    coefficients, filtered_coefficients : ndarray of shape (T, p, q)
        A_t = α_t β' or α β_t', at those states.
    concentrations : DataFrame
        How sure the filter was of each state before it saw that period.
    system : StiefelSystem
        The parameters as matrices.
    boundary : list of str
        Each edge that the fit reached, with advice.
    """

    def __init__(
        self,
        model: Any,
        values: Array,
        estimation: Estimation | None,
        filtered: Filtered,
        sample: Observations,
    ) -> None:
        super().__init__(model, values, estimation, filtered.loglike_terms)
        self._filtered, self._sample = filtered, sample

    @property
    def system(self) -> StiefelSystem:
        """The parameters as matrices, for x less ``model.origin``. B starts with any intercept."""
        return copy.deepcopy(self._filtered.system)

    @property
    def nobs(self) -> int:
        """The number of periods with all the regressors and some of y."""
        return int(self._sample.seen.any(axis=1).sum())

    @property
    def boundary(self) -> list[str]:
        """Each edge reached, with advice: such as a state that is constant, or pure noise."""
        return list(dict.fromkeys(super().boundary))

    @property
    def filtered_states(self) -> Array:
        """Each state's mode given the data so far, at parameters that saw the whole sample."""
        return self._filtered.modes

    @property
    def smoothed_states(self) -> Array:
        """The states given all the data, by a backward pass. ``gibbs`` has their exact law."""
        return self._filtered.smoothed

    @property
    def states(self) -> Array:
        """Another name for ``smoothed_states``."""
        return self.smoothed_states

    @property
    def coefficients(self) -> Array:
        """A_t at the smoothed states, of shape (T, p, q). It does not depend on the sign rule."""
        return self.system.coefficients(self.smoothed_states)

    @property
    def filtered_coefficients(self) -> Array:
        """A_t at the filtered states."""
        return self.system.coefficients(self.filtered_states)

    @property
    def concentrations(self) -> pd.DataFrame:
        """How sure the filter was of each state before it saw that period, on the scale of D."""
        columns = range(1, self.model.rank + 1)
        return pd.DataFrame(self._filtered.concentrations[:-1], self.model.data.index, columns)

    def gibbs(
        self,
        draws: int = 500,
        *,
        chains: int = 4,
        warmup: int | None = None,
        seed: Seed = 0,
        burn: int | None = None,
    ) -> StateDraws:
        """Draws of the whole path, given all the data and these parameters.

        Parameters
        ----------
        draws, chains : int
            The sweeps that each chain keeps, and the number of chains.
        warmup, burn : int, optional
            Two names for the sweeps that each chain discards first, by default 100.
        seed : int or Generator
            The same seed gives the same draws.

        Returns
        -------
        StateDraws
            With ``draws``, ``mean``, ``orientation``, ``converged`` and ``diagnostics()``.
        """
        return self._filtered.gibbs(draws, chains=chains, warmup=warmup, seed=seed, burn=burn)

    def state_frame(self, states: Array | None = None) -> pd.DataFrame:
        """The smoothed states, or others of their shape, with a labelled column for each entry."""
        model = self.model
        rows = (model.data if model.varying == "alpha" else model.x).columns
        names = [f"{row}, {k + 1}" for row in rows for k in range(model.rank)]
        states = self.smoothed_states if states is None else states
        values = np.reshape(states, (len(model.data), -1))
        return pd.DataFrame(values, model.data.index, rows if model.rank == 1 else names)

    @cached_property
    def _one_step(self) -> tuple[Array, Array]:
        """Each cell's predicted mean and variance.

        Under a Langevin density, the variance of tr(W'X) is its mean's slope as F moves along W.
        """
        system, data, F = self.system, self._sample, self._filtered.predictions[:-1]
        variances = np.tile(system.Omega.diagonal(), (len(F), 1))
        steps = 1e-4 * (self._filtered.concentrations[:-1, -1] + 1)
        for i, unit in enumerate(np.eye(len(system.Omega))):
            if system.varying == "alpha":
                W = unit[:, None] * (data.x @ system.fixed)[:, None, :]
            else:
                W = data.x[:, :, None] * system.fixed[i]
            step = (steps / np.linalg.norm(W, axis=(1, 2)).clip(min=1e-150))[:, None, None]
            ahead, behind = (langevin_integrals(F + sign * step * W)[1] for sign in (1, -1))
            variances[:, i] += np.sum(W * (ahead - behind) / (2 * step), axis=(1, 2))
        return system.mean(langevin_integrals(F)[1], data.x, data.z), variances

    def _residuals(self) -> tuple[Array, Array]:
        means, variances = self._one_step
        errors = np.where(self._sample.seen, self._y - means, np.nan)
        return errors, errors / np.sqrt(variances)

    def _derived(self) -> dict[str, float]:
        if not self.model.intercept:
            return {}
        means = self._one_step[0][self._sample.seen.any(axis=1)].mean(axis=0)
        return {f"mean prediction[{y}]": m for y, m in zip(self.model.data, means, strict=True)}

    def _forecast(
        self, h: int, seed: Seed, x: Data | None = None, z: Data | None = None
    ) -> Forecast:
        model, regressors = self.model, self.model.regressors_ahead(h, x, z)
        prediction, system = self._filtered.predictions[-1], self.system
        futures = Futures(system, prediction, self._y, regressors, model.intercept)
        means = futures.simulate(_FORECAST_PATHS, np.random.default_rng(seed))[0]
        variances = np.broadcast_to(system.Omega.diagonal(), means.shape)
        return NormalMixtureForecast(self._history, means, variances, futures)

    def forecast(
        self, h: Any = 1, *, x: Data | None = None, z: Data | None = None, seed: Seed = 0
    ) -> Forecast:
        """The next periods, as a mixture over simulated states, with the parameters taken as known.

        Parameters
        ----------
        h : int, str or date
            How many periods, or the last one's date.
        x, z : DataFrame or array, optional
            Future regressors: the new rows, or a whole table that holds them. By default, the
            model's rows beyond the end of y. Those still unknown are simulated from their
            regression on the last period's regressors and y, which is exact for lags of y and for
            error-correction terms.
        seed : int or Generator
            For the simulation.

        Returns
        -------
        Forecast
        """
        return self._forecast(horizon(self.model.data.index, h), seed, x, z)

    def append(self, new_rows: Data, *, x: Data | None = None, z: Data | None = None) -> Self:
        """Filter on through more data, with no refit.

        Parameters
        ----------
        new_rows : DataFrame or array
            The periods that follow the data.
        x, z : DataFrame or array, optional
            Their regressors. By default, further columns of ``new_rows``, or else the model's rows
            beyond the end of y.

        Returns
        -------
        StiefelResults
            On the whole sample, at the same parameters.
        """
        model = self.model.extended(new_rows, x=x, z=z)
        return cast(Self, model.smooth(self.params, estimation=self.estimation))

    def plot(self) -> Figure:
        """The smoothed entries of the varying factor."""
        from helpers.display.figures import series_panels

        return series_panels(self.state_frame(), f"Smoothed {self.model.varying}", "entry")

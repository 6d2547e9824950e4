"""Results of ``StiefelRegression``: states, coefficients and forecasts."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Self, cast

import numpy as np
import pandas as pd

from helpers.core.arrays import Array, Seed
from helpers.core.checks import Data, whole_number, with_rows
from helpers.core.forecast import Forecast, NormalMixtureForecast
from helpers.core.results import Results
from helpers.core.timeindex import labels_from_start
from helpers.stiefel.filtering import Filtered, StateDraws, langevin_integrals
from helpers.stiefel.regressors import RegressorLaw
from helpers.stiefel.samplers import draw_paths
from helpers.stiefel.system import StiefelSystem

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from helpers.stiefel.model import StiefelRegression

_FORECAST_PATHS = 4000


class StiefelResults(Results):
    """The states are arrays of shape (T, n, r), where n counts y for α and x for β."""

    model: StiefelRegression

    @cached_property
    def _filtered(self) -> Filtered:
        return self.model._filter(self._values)

    @property
    def system(self) -> StiefelSystem:
        """The parameters as matrices. The first column of B is the intercept, if there is one."""
        return self.model._layout.system(self._values)

    @property
    def nobs(self) -> int:
        """The number of periods with all the regressors and some of y."""
        return int(self.model._sample.seen.any(axis=1).sum())

    @property
    def boundary(self) -> list[str]:
        """A sentence for each edge reached. A concentration of 1e7 means a constant column."""
        return list(dict.fromkeys(super().boundary))

    @property
    def filtered_states(self) -> Array:
        """Each state's mode given the data so far, at parameters that saw the whole sample."""
        return self._filtered.modes

    @property
    def states(self) -> Array:
        """The states given all the data, by a backward pass. ``gibbs`` has their exact law."""
        return self._filtered.smoothed

    @property
    def coefficients(self) -> Array:
        """A_t at the smoothed states, of shape (T, p, q). It does not depend on the sign rule."""
        return self.system.coefficients(self.states)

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
        self, draws: int = 500, *, chains: int = 4, burn: int = 100, seed: Seed = 0
    ) -> StateDraws:
        """Draws of the whole path given all the data and these parameters, with diagnostics."""
        return self._filtered.gibbs(draws, chains=chains, burn=burn, seed=seed)

    def state_frame(self, states: Array | None = None) -> pd.DataFrame:
        """The smoothed states, or others of their shape, with a labelled column for each entry."""
        model = self.model
        rows = (model.data if model.varying == "alpha" else model.x).columns
        names = [f"{row}, {k + 1}" for row in rows for k in range(model.rank)]
        values = np.reshape(self.states if states is None else states, (len(model.data), -1))
        return pd.DataFrame(values, model.data.index, rows if model.rank == 1 else names)

    @cached_property
    def _one_step(self) -> tuple[Array, Array]:
        """Each cell's predicted mean and variance.

        Under a Langevin density, the variance of tr(W'X) is its mean's slope as F moves along W.
        """
        system, data, F = self.system, self.model._sample, self._filtered.predictions[:-1]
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
        errors = np.where(self.model._sample.seen, self.model._y - means, np.nan)
        return errors, errors / np.sqrt(variances)

    def _derived(self) -> dict[str, float]:
        if not self.model.intercept:
            return {}
        means = self._one_step[0][self.model._sample.seen.any(axis=1)].mean(axis=0)
        return {f"mean prediction[{y}]": m for y, m in zip(self.model.data, means, strict=True)}

    def _forecast(
        self, h: int, seed: Seed, x: Data | None = None, z: Data | None = None
    ) -> Forecast:
        periods, system = len(self.model.data), self.system
        model = self.model._with_regressors(
            labels_from_start(self.model.data.index, periods + h), x, z
        )
        known = np.hstack([table.to_numpy()[: periods + h] for table in (model.x, model.z)])
        law, q = RegressorLaw(known[:periods], model._y), model.x.shape[1]
        chain = self._filtered.predictions[-1], system.D, system.start, system.persistence

        def paths(count: int, rng: np.random.Generator) -> tuple[Array, Array]:
            states = draw_paths(*chain, count, h, rng)
            means, y = np.empty((count, h, len(system.Omega))), system.noise((count, h), rng)
            row, last = np.tile(known[periods - 1], (count, 1)), np.tile(model._y[-1], (count, 1))
            for step, given in enumerate(known[periods:]):
                row = np.where(np.isnan(given), law.draw(row, last, rng), given)
                means[:, step] = system.mean(
                    states[:, step], row[:, :q], model._with_intercept(row[:, q:])
                )
                y[:, step] += means[:, step]
                last = y[:, step]
            return means, y

        means = paths(_FORECAST_PATHS, np.random.default_rng(seed))[0]
        variances = np.broadcast_to(system.Omega.diagonal(), means.shape)
        return NormalMixtureForecast(self._history, means, variances, lambda *a: paths(*a)[1])

    def forecast(
        self, h: int = 1, *, x: Data | None = None, z: Data | None = None, seed: Seed = 0
    ) -> Forecast:
        """The next ``h`` periods, as a mixture over simulated states, at known parameters.

        Future regressors are ``x`` and ``z``, or else the model's rows beyond the end of y. Those
        still unknown are simulated from their regression on the last period's regressors and y,
        which is exact for lags of y and for error-correction terms.
        """
        return self._forecast(whole_number(h, "The horizon h"), seed, x, z)

    def append(self, new_rows: Data, *, x: Data | None = None, z: Data | None = None) -> Self:
        """Results on the data followed by ``new_rows``, at the same parameters.

        Their regressors are ``x`` and ``z``, further columns of ``new_rows``, or the model's rows
        beyond the end of y.
        """
        old = self.model
        if isinstance(new_rows, pd.DataFrame):
            rest = new_rows.drop(columns=old.data.columns, errors="ignore")
            x, z = (
                rest
                if given is None and table.size and table.columns.isin(rest.columns).all()
                else given
                for given, table in ((x, old.x), (z, old.z))
            )
            new_rows = new_rows.drop(columns=rest.columns.intersection([*old.x, *old.z]))
        panel = with_rows(old.data, new_rows)
        for letter, given, table in (("x", x, old.x), ("z", z, old.z)):
            if given is None and table.size and len(table) < len(panel):
                raise ValueError(
                    f"{letter} ends at {table.index[-1]}. Give {letter}= for the new rows."
                )
        model = old._with_regressors(panel.index, x, z)._with_data(panel)
        return cast(Self, model._results(self._values, self.estimation))

    def plot(self) -> Figure:
        """The smoothed entries of the varying factor."""
        from helpers.display.figures import series_panels

        return series_panels(self.state_frame(), f"Smoothed {self.model.varying}", "entry")

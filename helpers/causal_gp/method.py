"""What the seven ways of predicting the counterfactual have in common."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from helpers.causal_gp.sample import Sample
from helpers.core.arrays import Array, Indices
from helpers.core.errors import ParameterError
from helpers.core.stationary import normal_draws

FEWEST_PERIODS = 4


class Mixture(NamedTuple):
    """The law (3.43) of a path: equally likely normals, one for each draw of the parameters."""

    means: Array  # (components, periods)
    covariances: Array  # (components, periods, periods), with the noise
    noise: Array  # (components,): the ω² on each diagonal

    def without_noise(self) -> Mixture:
        """The law of f, as in (3.42)."""
        Omega = self.noise[:, None, None] * np.eye(self.means.shape[1])
        return Mixture(self.means, self.covariances - Omega, 0 * self.noise)

    def draws(self, count: int, rng: np.random.Generator) -> Array:
        """Whole paths, from the components in turn."""
        paths, step = np.empty((count, self.means.shape[1])), len(self.means)
        for i, component in enumerate(rng.permutation(step)[:count]):
            shocks = normal_draws(self.covariances[component], len(paths[i::step]), rng)
            paths[i::step] = self.means[component] + shocks
        return paths


class Method(ABC):
    """A model of the untreated outcomes. ``values`` is a vector in the order of ``param_names``."""

    param_names: tuple[str, ...]
    target: Indices  # the treated rows that it can predict: those with all their inputs

    def __init__(self, sample: Sample) -> None:
        self.sample = sample

    @abstractmethod
    def one_step(self, values: Array) -> tuple[Array, Array, Array]:
        """Each period's log-likelihood, and each cell's prediction error and its variance."""

    @abstractmethod
    def counterfactual(self, draws: Array) -> Mixture:
        """The law (3.44) of the target rows, for parameter vectors in the rows of ``draws``."""

    @abstractmethod
    def fitted(self, values: Array) -> Array:
        """The fit to the treated unit in the rows before ``start``."""

    @abstractmethod
    def simulate(self, values: Array, rng: np.random.Generator) -> Array:
        """An untreated panel. Whatever the model takes as given stays as it is."""

    def _set_rows(self, has_inputs: Array) -> Indices:
        """Set ``target``, and return the treated unit's usable rows before ``start``."""
        y, start = self.sample.y[:, self.sample.treated], self.sample.start
        rows = np.flatnonzero(has_inputs & ~np.isnan(y))
        require_periods(self.sample.units[self.sample.treated], len(rows), FEWEST_PERIODS)
        self.target = start + np.flatnonzero(has_inputs[start:])
        if len(self.target) == 0:
            raise ValueError("Every period from start on lacks a covariate or a control's outcome.")
        if np.ptp(y[rows]) == 0:
            raise ValueError(f"The treated unit is constant at {y[rows[0]]:g} before start.")
        return rows

    def _treated_only(self, column: Array) -> Array:
        cells = np.full(self.sample.y.shape, np.nan)
        cells[: len(column), self.sample.treated] = column
        return cells

    def _with_treated(self, column: Array) -> Array:
        panel = self.sample.y.copy()
        panel[:, self.sample.treated] = column
        return panel

    def _require_positive(self, values: Array, strictly: Array, weakly: Array) -> None:
        for i in np.flatnonzero((strictly & (values <= 0)) | (weakly & (values < 0)))[:1]:
            rule = "be positive" if strictly[i] else "not be negative"
            raise ParameterError(f"{self.param_names[i]} is {values[i]:g}, and must {rule}.")


def require_periods(unit: Hashable, count: int, needed: int) -> None:
    """Refuse a unit with too few usable cells."""
    if count < needed:
        raise ValueError(
            f"Unit {unit!r} has {count} untreated periods with an outcome and every input, and "
            f"the model needs at least {needed}."
        )

"""What the eight ways of predicting the counterfactual have in common."""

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
_MOST_UNEXPLAINED = 0.9  # of the treated unit's variance before the intervention
_OWN_LEVEL = (
    "The effect may be that gap. Try a model that gives the unit a level of its own: 'SDID', or "
    "'2FGP' with mean='constant'."
)
_OTHER_CONTROLS = "Try controls that move more like it (see closest_controls), or another model."


class PoorFitWarning(UserWarning):
    """The model does not follow the treated unit before the intervention."""


class Mixture(NamedTuple):
    """The law (3.43) of a path: equally likely normals, one for each draw of the parameters."""

    means: Array  # (components, periods)
    covariances: Array  # (components, periods, periods), with the noise
    noise: Array  # (components,): the ω² on each diagonal

    def without_noise(self) -> Mixture:
        """The law of f alone, which is what (3.40)-(3.42) describe."""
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
    positive_names: tuple[str, ...]  # variances and the like, for which zero is an edge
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

    def free_parameters(self, values: Array) -> int:
        """How many of these values a fit chose freely."""
        return len(values)

    def poor_fit(self, values: Array) -> str:
        """What is wrong with the fit before ``start``, with advice. Empty if nothing is."""
        y = self.sample.y[: self.sample.start, self.sample.treated]
        gaps = y - self.fitted(values)
        y, gaps = y[~np.isnan(gaps)], gaps[~np.isnan(gaps)]
        miss, covariance = np.sqrt(np.mean(gaps**2)), self.counterfactual(values[None])[1][0]
        of_period, of_average = 1.96 * np.sqrt(
            np.abs([covariance.diagonal().mean(), covariance.mean()])
        )
        if abs(gaps.mean()) > of_average:
            return (
                f"it is off by {gaps.mean():.3g} on average, and the effect's interval allows "
                f"only for ±{of_average:.3g}. {_OWN_LEVEL}"
            )
        if miss > of_period:
            fault = f"it misses by {miss:.3g}, and the band allows only for ±{of_period:.3g}"
            return f"{fault}. {_OTHER_CONTROLS}"
        if miss**2 > _MOST_UNEXPLAINED * y.var():
            fault = f"it misses by {miss:.3g}, where a flat line would miss by {y.std():.3g}"
            return f"{fault}. {_OTHER_CONTROLS}"
        return ""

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

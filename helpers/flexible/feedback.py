"""Simulation and forecasts when each period's equations depend on the observations before it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from scipy import linalg

from helpers.core.arrays import Array
from helpers.core.errors import ParameterError
from helpers.core.forecast import Forecast, NormalMixtureForecast
from helpers.flexible.system import Gaussian

_PATHS = 1000


@dataclass(frozen=True)
class Feedback:
    """A system that continues from the rows ``past``, given which the state has law ``state``."""

    step: Callable[[int, Array, int], tuple[Array, Array, Array, np.ndarray]]
    past: Array
    state: Gaussian

    def path(self, shocks: Array) -> Array:
        """Run the filter forward on observations made from these standardised innovations.

        Returns the observations, their one-step means and their one-step variances, stacked.
        """
        first, (a, P) = len(self.past), self.state
        y = np.vstack([self.past, np.full(shocks.shape, np.nan)])
        means, variances = np.full((2, *shocks.shape), np.nan)
        for h, shock in enumerate(shocks):
            b, B, Omega, columns = self.step(first + h, y, len(a))
            mean, V, m = b + B @ a, B @ P @ B.T + Omega, len(b) - len(columns)
            root, failed = linalg.lapack.dpotrf(V[m:, m:], lower=True)
            if failed:
                raise ParameterError(f"Row {first + h}: the predicted variance is singular.")
            gain = np.linalg.solve(root, V[m:, :m]).T
            y[first + h, columns] = mean[m:] + root @ shock[columns]
            means[h, columns], variances[h, columns] = mean[m:], V.diagonal()[m:]
            a, P = mean[:m] + gain @ shock[columns], V[:m, :m] - gain @ gain.T
        return np.array([y[first:], means, variances])

    def paths(self, periods: int, count: int, rng: np.random.Generator) -> Array:
        """``count`` random runs of ``path``."""
        shocks = rng.standard_normal((count, periods, self.past.shape[1]))
        return np.array([self.path(run) for run in shocks])

    def sample(self, periods: int, count: int, rng: np.random.Generator) -> Array:
        """Observations alone, of shape (count, periods, series)."""
        return self.paths(periods, count, rng)[:, 0]


def _linear_response(feedback: Feedback, h: int) -> tuple[Array, Array] | None:
    """The mean path and its response to each innovation, if they predict every other path."""
    shape = h, feedback.past.shape[1]
    units = np.eye(h * shape[1]).reshape(-1, *shape)
    mean = feedback.path(np.zeros(shape))[0]
    responses = np.array([feedback.path(unit)[0] - mean for unit in units])
    tolerance = 1e-9 * (np.abs(mean) + np.abs(responses).sum(axis=0))
    rng = np.random.default_rng(0)
    for size in np.geomspace(1, 30, 24):  # large probes find thresholds that are seldom crossed
        shocks = size * rng.standard_normal(shape)
        gap = feedback.path(shocks)[0] - mean - np.tensordot(shocks.ravel(), responses, 1)
        if np.any(np.abs(gap) > size * tolerance):
            return None
    return mean, responses


def _linear_sample(mean: Array, responses: Array, count: int, rng: np.random.Generator) -> Array:
    return mean + np.tensordot(rng.standard_normal((count, len(responses))), responses, 1)


def feedback_forecast(
    history: pd.DataFrame | pd.Series, feedback: Feedback, h: int, rng: np.random.Generator
) -> Forecast:
    """Exact if the feedback is linear. If not, a mixture of one-step laws along random paths."""
    try:
        linear = _linear_response(feedback, h)
    except (ParameterError, OverflowError):  # a probe went further than the system allows
        linear = None
    if linear is not None:
        mean, responses = linear
        variance, sampler = np.sum(responses**2, axis=0), partial(_linear_sample, *linear)
        return NormalMixtureForecast(history, mean[None], variance[None], sampler)
    paths = feedback.paths(h, _PATHS, rng)
    return NormalMixtureForecast(history, paths[:, 1], paths[:, 2], partial(feedback.sample, h))

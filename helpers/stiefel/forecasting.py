"""Simulated futures: of the state, of regressors that are not yet known, and of y."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from helpers.core.arrays import Array
from helpers.stiefel.samplers import draw_paths
from helpers.stiefel.system import StiefelSystem


class RegressorLaw:
    """Next period's regressors, as a regression on this period's regressors and y.

    It finds the identities of a VAR or VECM exactly, and is a VAR(1) for outside regressors. With
    under three complete rows a coefficient, it falls back on their mean and variance.
    """

    def __init__(self, regressors: Array, y: Array) -> None:
        before, after = np.hstack([regressors, y])[:-1], regressors[1:]
        rows = np.isfinite(before).all(axis=1) & np.isfinite(after).all(axis=1)
        self._slopes = np.zeros((before.shape[1], after.shape[1]))
        self._centre = np.zeros(before.shape[1])
        if rows.sum() >= 3 * before.shape[1]:
            before, after = before[rows], after[rows]
            self._centre, scale = before.mean(axis=0), before.std(axis=0)
            scale[scale == 0] = 1.0
            self._slopes = np.linalg.lstsq((before - self._centre) / scale, after, 1e-10)[0]
            self._slopes /= scale[:, None]
            after = after - (before - self._centre) @ self._slopes
        else:
            after = regressors[np.isfinite(regressors).all(axis=1)]
        self._mean = after.mean(axis=0)
        self._root = np.linalg.qr(after - self._mean, mode="r") / np.sqrt(len(after))

    def draw(self, regressors: Array, y: Array, rng: np.random.Generator) -> Array:
        """One row for each row given. A missing cell counts as average."""
        before = np.nan_to_num(np.hstack([regressors, y]) - self._centre)
        shocks = rng.standard_normal((len(y), len(self._root))) @ self._root
        return np.asarray(self._mean + before @ self._slopes + shocks)


@dataclass(frozen=True, eq=False)
class Futures:
    """The periods after ``y``. ``regressors`` holds x and z for past and future, NaN if unknown."""

    system: StiefelSystem
    prediction: Array  # the F of the first new state's Langevin density
    y: Array
    regressors: Array
    intercept: bool

    def simulate(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Paths of the mean of y given the states and regressors, and of y: (count, h, p)."""
        system, past, future = self.system, *np.split(self.regressors, [len(self.y)])
        law, h, q = (
            RegressorLaw(past, self.y),
            len(future),
            system.coefficients(system.start).shape[1],
        )
        chain = self.prediction, system.D, system.start, system.persistence
        states = draw_paths(*chain, count, h, rng)
        means, y = np.empty((count, h, len(system.Omega))), system.noise((count, h), rng)
        row, last = np.tile(past[-1], (count, 1)), np.tile(self.y[-1], (count, 1))
        ones = np.ones((count, int(self.intercept)))
        for step, given in enumerate(future):
            row = np.where(np.isnan(given), law.draw(row, last, rng), given)
            means[:, step] = system.mean(states[:, step], row[:, :q], np.hstack([ones, row[:, q:]]))
            y[:, step] += means[:, step]
            last = y[:, step]
        return means, y

    def __call__(self, count: int, rng: np.random.Generator) -> Array:
        return self.simulate(count, rng)[1]

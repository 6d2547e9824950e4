"""The exact filter and smoother when the state is a point on the circle: the yardstick."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from helpers.core.arrays import Array
from helpers.stiefel.distributions import polar
from helpers.stiefel.system import Observations, StiefelSystem


class GridResult(NamedTuple):
    """Each period's predictive log density, and the states' means, of shape (T, 2, 1)."""

    loglike_terms: Array
    filtered: Array
    smoothed: Array


def grid_filter(
    system: StiefelSystem, y: ArrayLike, x: ArrayLike, z: ArrayLike | None = None, points: int = 500
) -> GridResult:
    """(26) and (27) as sums over equally spaced angles, which must be closer than any posterior
    standard deviation."""
    if system.start.shape != (2, 1) or system.fixed_span:
        raise ValueError("The grid filter needs a state of one column that roams the circle.")
    data, angles = Observations(y, x, z), 2 * np.pi * np.arange(points) / points
    grid, phi = np.column_stack([np.cos(angles), np.sin(angles)]), system.persistence
    centres = polar((phi * grid + (1 - phi) * system.start.T)[:, :, None])[:, :, 0]
    move = special.softmax(system.D * centres @ grid.T, axis=1)
    predicted = special.softmax(system.D * grid @ system.start[:, 0])
    terms, likes, filtered = [], [], []
    for t, seen in enumerate(data.seen):
        errors = (data.y[t] - system.mean(grid[:, :, None], data.x[t], data.z[t]))[:, seen]
        Omega = system.Omega[np.ix_(seen, seen)]
        logs = -np.sum(errors @ np.linalg.inv(Omega) * errors, axis=1) / 2
        likes.append(np.exp(logs - logs.max()))
        total = predicted @ likes[-1]
        terms.append(np.log(total) + logs.max() - np.linalg.slogdet(2 * np.pi * Omega)[1] / 2)
        filtered.append(predicted * likes[-1] / total)
        predicted = filtered[-1] @ move
    later, smoothed = np.ones(points), []
    for own, like in zip(filtered[::-1], likes[::-1], strict=True):
        smoothed.append(own * later / (own @ later))
        later = move @ (like * later) / (like @ later)
    means = (np.array(weights) @ grid for weights in (filtered, smoothed[::-1]))
    return GridResult(np.array(terms), *(mean[:, :, None] for mean in means))

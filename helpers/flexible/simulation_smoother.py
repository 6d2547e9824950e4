"""Draws of whole state paths given the data."""

from __future__ import annotations

import numpy as np
from scipy import linalg

from helpers.core.arrays import Array
from helpers.core.stationary import normal_draws
from helpers.flexible.kalman import Filtered, Smoothed
from helpers.flexible.system import System


def draw_states(
    system: System, filtered: Filtered, smoothed: Smoothed, count: int, rng: np.random.Generator
) -> Array:
    """Paths of shape (count, T + 1, longest state), by the method of Durbin and Koopman (2002).

    The smoother's error has the same law whatever the data. So simulate the filter's errors,
    smooth them, and add what is left to the smoothed mean. Intercepts, f and g included, are in
    that mean already and must not enter the simulation.
    """
    layout = system.layout
    size, T = layout.known.shape[1], len(layout.y)
    errors = np.zeros((count, *smoothed.means.shape))
    errors[:, 0, : layout.m[0]] = normal_draws(system.initial.variance, count, rng)
    steps = []
    for t in range(T):
        old, new, seen = layout.m[t], layout.m[t + 1], layout.n[t]
        rows = np.r_[size + layout.seen[t, :seen], layout.states[t + 1, :new]]
        _, B, Omega = system.equations.at(t)
        B = B[np.ix_(rows, layout.states[t, :old])]
        L = np.eye(len(rows))
        L[:, :seen] = filtered.elimination[t, : len(rows), :seen]
        joint = errors[:, t, :old] @ B.T + normal_draws(Omega[np.ix_(rows, rows)], count, rng)
        whitened = linalg.solve_triangular(
            L, np.hstack([joint.T, B]), lower=True, unit_diagonal=True, check_finite=False
        )
        errors[:, t + 1, :new] = whitened[seen:, :count].T
        steps.append((whitened[:seen, :count].T / L.diagonal()[:seen], whitened[:, count:].copy()))
    r = np.zeros((count, layout.m[T]))
    for t in reversed(range(T)):
        surprises, loadings = steps[t]
        r, old = np.hstack([surprises, r]) @ loadings, layout.m[t]
        errors[:, t, :old] -= r @ filtered.variances[t, :old, :old]
    return errors + smoothed.means

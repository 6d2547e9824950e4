"""What one backward pass gives besides the states: the exact score, and the smoothed shocks."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from helpers.core.arrays import Array
from helpers.flexible import kalman
from helpers.flexible.diffuse import Augmented
from helpers.flexible.system import System


def changes(system: System, others: Sequence[System]) -> tuple[float, Array] | None:
    """The log-likelihood, and its first-order change on the way to each of some nearby systems.

    The filter and the smoother run once, however many there are. None if the score does not apply.
    """
    b, B, Omega = system.equations
    if any(o.layout is not system.layout or len(o.equations.Omega) != len(Omega) for o in others):
        return None
    moves_B = any(other.equations.B is not B and (other.equations.B != B).any() for other in others)
    entries = len(b), len(B) * moves_B, len(Omega)
    if system.diffuse is None:
        terms, filtered = kalman.kalman_filter(system, moments=moves_B)
        score = kalman.derivatives(system, filtered, entries)
    elif (run := Augmented(system, 1 + moves_B)).is_stiff:
        return None
    else:
        terms, score = run.terms, run.derivatives(entries)
    gains, own = np.zeros(len(others)), (*system.equations, *system.initial)
    for i, other in enumerate(others):
        for slope, here, there in zip(score, own, (*other.equations, *other.initial), strict=True):
            if there is not here and slope.size:
                gains[i] += np.vdot(slope, there - here)
    return float(terms.sum()), gains


def disturbances(system: System, score: kalman.Score) -> tuple[Array, Array, Array]:
    """Given all the data, (ε_t, u_t)'s means and variances, and the variances of those means.

    With r the score in period t's intercept, whose own variance is N, and C the covariance of the
    shocks with η_t, the mean is C r and its variance is C N C' (Koopman 1993).
    """
    size, Omega = system.equations.B.shape[2], system.equations.Omega
    H = np.zeros((1, Omega.shape[1] - size, size)) if system.H is None else system.H
    undo = np.tile(np.eye(Omega.shape[1]), (len(H), 1, 1))
    undo[:, size:, :size] = -H
    C = undo @ Omega
    prior = np.einsum("...ij,...ij->...i", C, undo)
    exists = prior > 1e-13 * np.einsum("tii->ti", Omega)
    r = score.b[:, :, None]
    explained = np.einsum("...ij,...ij->...i", C @ (r * r.mT - 2 * score.Omega), C)
    explained = np.where(exists & (explained > 1e-13 * prior), explained, 0.0)
    return (C @ r)[:, :, 0] * exists, prior * exists - explained, explained

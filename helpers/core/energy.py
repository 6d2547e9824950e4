"""The energy score, which judges a forecast of a whole path."""

from __future__ import annotations

import numpy as np

from helpers.core.arrays import Array


def energy_score(draws: Array, outcome: Array) -> float:
    """E‖X − y‖ − E‖X − X'‖/2 over the rows of ``draws``. Lower is better.

    This is (3.48) of Giudice (2022). For a path of one period it is the CRPS.

    Parameters
    ----------
    draws : ndarray
        Simulated paths, a row each.
    outcome : ndarray
        The path that happened.

    Returns
    -------
    float
    """
    from scipy.spatial.distance import pdist  # slow to import

    miss = np.linalg.norm(draws - outcome, axis=1).mean()
    return float(miss - pdist(draws).sum() / len(draws) ** 2)

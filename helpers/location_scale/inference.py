"""Likelihood-ratio tests and impulse responses."""

from __future__ import annotations

import numpy as np

from helpers.core.arrays import Array
from helpers.location_scale.system import System


def cholesky_responses(system: System, shock: int, horizon: int) -> Array:
    """Φʰ times a column of Σ's Cholesky factor, for h = 0 to ``horizon``."""
    responses = [np.linalg.cholesky(system.shock_variance)[:, shock]]
    for _ in range(horizon):
        responses.append(system.Phi @ responses[-1])
    return np.array(responses)

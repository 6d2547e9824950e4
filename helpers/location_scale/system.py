"""The model (1)-(3) as arrays."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from helpers.core.arrays import Array
from helpers.core.parameters import require_variance
from helpers.core.stationary import simulate_var, stationary_variance
from helpers.location_scale.densities import Curve, Density

_JITTER = 1e-10


@dataclass(frozen=True, eq=False)
class System:
    """y = μ + σe, with μ = c + Λf, ln σ² = κ + Lh, and α − δ = Φ(α₋₁ − δ) + η for α = (f, h).

    ``offsets`` is [c κ], and ``loadings`` is [Λ L], of whose columns the first ``r`` are Λ.
    """

    offsets: Array
    loadings: Array
    r: int
    delta: Array
    Phi: Array
    Sigma: Array
    density: Density
    shape: Array

    @cached_property
    def log_density(self) -> Curve:
        """The log density of e."""
        return self.density.log_density(self.shape)

    @cached_property
    def shock_variance(self) -> Array:
        """Σ, kept just inside the positive definite matrices so that it has an inverse."""
        require_variance(self.Sigma, "The shocks' variance")
        diagonal = self.Sigma.diagonal()
        return np.asarray(self.Sigma + _JITTER * np.diag(np.where(diagonal > 0, diagonal, 1e-3)))

    @cached_property
    def first_variance(self) -> Array:
        """The solution of V = ΦVΦ' + Σ, which the paper's (3) is only in special cases."""
        return stationary_variance(self.Phi, self.shock_variance, "The factors' VAR")

    @cached_property
    def R(self) -> Array:
        """Each series' 2 × k matrix R_i = diag(λ_i', l_i')."""
        is_scale = np.arange(len(self.delta)) >= self.r
        return np.stack([self.loadings * ~is_scale, self.loadings * is_scale], axis=1)

    def signals(self, states: Array) -> tuple[Array, Array]:
        """μ and ln σ² of each series, for states along the last axis."""
        (c, kappa), R = self.offsets.T, self.R
        return c + states @ R[:, 0].T, kappa + states @ R[:, 1].T

    def signal_moments(self, means: Array, variances: Array) -> Array:
        """The five moments of each cell's signal, (T, N, 5), from the states' moments."""
        flat, R = variances.reshape(len(means), -1), self.R
        second = [
            flat @ (R[:, a, :, None] * R[:, b, None, :]).reshape(len(R), -1).T
            for a, b in ((0, 0), (0, 1), (1, 1))
        ]
        return np.stack([*self.signals(means), *second], axis=-1)

    def observe(self, states: Array, rng: np.random.Generator) -> Array:
        """Draw (1) for states along the last axis."""
        location, log_scale = self.signals(states)
        errors = self.density.law(self.shape).rvs(size=location.shape, random_state=rng)
        return np.asarray(location + np.exp(log_scale / 2) * errors)

    def shape_steps(self) -> list[tuple[System, float]]:
        """For each shape parameter: the system with it moved a little, and by how much."""
        moves = np.diag(1e-6 * np.maximum(np.abs(self.shape), 1.0))
        return [(replace(self, shape=self.shape + move), move.sum()) for move in moves]


def simulate(system: System, periods: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """A stationary sample of the series, and the states behind it."""
    _ = system.first_variance, system.log_density  # these refuse parameters outside the model
    states = system.delta + simulate_var(system.Phi, system.Sigma, periods, rng)
    return system.observe(states, rng), states

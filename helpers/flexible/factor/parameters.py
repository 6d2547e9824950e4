"""The factor model's parameters as arrays, and the operations that need no data.

    Y_t = mean + Λ g_t + v_t,    f_t = A (f_{t-1}, ..., f_{t-p}) + N(0, Q),
    v_t = Φ v_{t-1} + N(0, diag R).

This is Qian's (4) with a mean and more lags. For an ordinary series g_t is f_t. For an aggregated
one it is the weighted sum of f_t, f_{t-1}, ... given by the series' row of ``weights``.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from helpers.core.arrays import Array
from helpers.core.errors import ParameterError
from helpers.core.parameters import require_variance
from helpers.core.stationary import (
    companion,
    largest_root,
    simulate_var,
    stationary_variance,
    top_left,
)


class FactorParameters(NamedTuple):
    """``Phi`` is a vector when it is diagonal. A score, or a mask, has the same form."""

    mean: Array
    Lambda: Array
    A: Array
    Q: Array
    Phi: Array
    R: Array

    @property
    def lags(self) -> int:
        """p."""
        return int(self.A.shape[1] // self.A.shape[0])

    @property
    def full_Phi(self) -> Array:
        """Φ as a matrix."""
        return np.diag(self.Phi) if self.Phi.ndim == 1 else self.Phi

    def check(self) -> None:
        """Refuse variances that are not positive, and a unit root in a diagonal Φ."""
        require_variance(self.Q, "The variance of the factors' shocks")
        if not self.R.min() > 0:
            raise ParameterError(f"Each sigma2 must be positive. Got {self.R.min():g}.")
        if self.Phi.ndim == 1 and not np.abs(self.Phi).max() < 1:
            raise ParameterError(
                f"An idiosyncratic term is not stationary: |phi| is {np.abs(self.Phi).max():g}."
            )

    def factor_form(self, depth: int) -> tuple[Array, Array]:
        """The transition and the shock variance of (f_t, ..., f_{t-depth+1})."""
        return companion(self.A, depth), top_left(self.Q, depth * len(self.Q))

    def factor_variance(self, depth: int) -> Array:
        """The stationary variance of (f_t, ..., f_{t-depth+1})."""
        return stationary_variance(*self.factor_form(depth), "The factors' VAR")

    def idiosyncratic_variance(self) -> Array:
        """The stationary variance of v_t, as a matrix."""
        return stationary_variance(self.full_Phi, np.diag(self.R), "The idiosyncratic VAR")

    def lag_loadings(self, weights: Array, depth: int) -> Array:
        """The loadings on (f_t, ..., f_{t-depth+1})."""
        padded = np.pad(weights, ((0, 0), (0, depth - weights.shape[1])))
        return (padded[:, :, None] * self.Lambda[:, None, :]).reshape(len(weights), -1)

    def rescaled(self, centre: Array, scale: Array) -> FactorParameters:
        """The same model for the data centre + scale · Y."""
        Phi = self.Phi if self.Phi.ndim == 1 else self.Phi * np.outer(scale, 1 / scale)
        mean, Lambda = centre + scale * self.mean, scale[:, None] * self.Lambda
        return self._replace(mean=mean, Lambda=Lambda, Phi=Phi, R=scale**2 * self.R)

    def rotated(self, basis: Array) -> FactorParameters:
        """The same model for the factors basis⁻¹ f_t."""
        inverse = np.linalg.inv(basis)
        A, Q = inverse @ self.A @ np.kron(np.eye(self.lags), basis), inverse @ self.Q @ inverse.T
        return self._replace(Lambda=self.Lambda @ basis, A=A, Q=(Q + Q.T) / 2)

    def sizes(self) -> FactorParameters:
        """A change in each parameter that is neither negligible nor out of range."""
        deviations = np.sqrt(self.Q.diagonal())
        room = min(1.0, 100 * (1 - largest_root(companion(self.A))))
        return FactorParameters(
            np.ones_like(self.mean),
            np.ones_like(self.Lambda) / deviations,
            room * np.outer(deviations, np.tile(1 / deviations, self.lags)),
            np.outer(deviations, deviations),
            1 - self.Phi**2 if self.Phi.ndim == 1 else np.ones_like(self.Phi),
            self.R,
        )

    def where(self, mask: FactorParameters, other: FactorParameters) -> FactorParameters:
        """These values where ``mask`` is true, and the other's elsewhere."""
        return FactorParameters(*map(np.where, mask, self, other))


class FactorSmooth(NamedTuple):
    """What either form of the model knows after a forward and a backward pass."""

    filtered: Array  # (T, r)
    lagged: Array  # (T, lags, r): smoothed f_t, f_{t-1}, ...
    variances: Array  # (T, r), smoothed
    errors: Array  # (T, N), one step ahead
    error_variances: Array
    completed: Array  # (T, N): the data, with each missing cell's smoothed mean
    state_lengths: np.ndarray


class Moments(NamedTuple):
    """Expected second moments of a VAR's variables x given the data, for the EM algorithm."""

    transitions: Array  # Σ_t E[z z'] for z = (x_t, x_{t-1}, ..., x_{t-p}, 1)
    first: Array  # E[z z'] for z = (the p values that the first transition starts from, 1)


def with_constant(mean: Array, variance: Array) -> Array:
    """Σ_t E[z z'] for z = (x_t, 1), from each row's mean and the sum of the variances."""
    z = np.column_stack([mean, np.ones(len(mean))])
    return np.asarray(z.T @ z + top_left(variance, z.shape[1]))


def common_component(parameters: FactorParameters, weights: Array, lagged: Array) -> Array:
    """mean + Λ g_t, from the (T, lags, r) array of f_t, f_{t-1}, ..."""
    loadings = parameters.lag_loadings(weights, lagged.shape[1])
    return parameters.mean + lagged.reshape(len(lagged), -1) @ loadings.T


def simulate_factor_model(
    parameters: FactorParameters, weights: Array, periods: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """A stationary sample of the series, and the factors behind it."""
    parameters.check()
    depth, phi = max(parameters.lags, weights.shape[1]), parameters.Phi
    lagged = simulate_var(*parameters.factor_form(depth), periods, rng).reshape(periods, depth, -1)
    if phi.ndim == 2:
        v = simulate_var(phi, np.diag(parameters.R), periods, rng)
    else:
        v = np.sqrt(parameters.R) * rng.standard_normal((periods, len(phi)))
        v[0] /= np.sqrt(1 - phi**2)
        for t in range(1, periods):
            v[t] += phi * v[t - 1]
    return common_component(parameters, weights, lagged) + v, lagged[:, 0]

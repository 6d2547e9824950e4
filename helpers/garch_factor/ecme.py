"""ECME on standardised data: as section 1.3.2 has it, and accelerated.

Plain ECME is slow for one reason. With many series the smoother all but observes the factors, in
whatever scale and rotation the current Λ implies, so the regression (1.26) hardly changes either.
The accelerated version lets the likelihood step replace Λ by ΛA for any k × k matrix A.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from helpers.core.arrays import Array
from helpers.core.errors import ParameterError
from helpers.core.squarem import Ascent, squarem
from helpers.garch_factor.filtering import (
    Collapsed,
    Panel,
    collapse,
    regression_moments,
    residual_squares,
    run_filter,
    run_smoother,
    score,
)
from helpers.garch_factor.likelihood_step import Climber, Coordinates
from helpers.garch_factor.parameters import SMALLEST_NOISE, Parameters

_HALVINGS = 8


class _Point(NamedTuple):
    Lambda: Array
    Gamma: Array
    x: Array  # the dynamics, in ``Coordinates``


class _Ecme:
    """What the two versions share."""

    def __init__(self, panel: Panel, coordinates: Coordinates) -> None:
        self.panel, self.coordinates, self.spec = panel, coordinates, coordinates.spec
        self.k = self.spec.size
        self.held = self.k * self.spec.unit_loadings  # the rows of Λ that IC2 fixes

    def first_point(self, start: Parameters) -> _Point:
        x = self.coordinates.start(start.dynamics)
        if not self.spec.unit_loadings:
            x[self.k : 2 * self.k] = 0.0
        # A series with no noise would pin a factor to itself for good.
        return _Point(start.Lambda, np.maximum(start.Gamma, 1e-3), x)

    def parameters(self, point: _Point) -> Parameters:
        dynamics = self.coordinates.dynamics(point.x)
        return Parameters(np.zeros(len(point.Gamma)), point.Lambda, point.Gamma, dynamics)

    def regress(self, first: Array, second: Array) -> tuple[Array, Array]:
        """(1.26) and (1.28), from the factors' first and second moments."""
        xF, FF = regression_moments(self.panel, first, second)
        if len(self.panel.seen) == 1:  # every series has the same regressors
            Lambda = xF @ np.linalg.inv(FF[0])
        else:
            Lambda = np.linalg.solve(FF, xF[:, :, None])[:, :, 0]
        Lambda[: self.held] = np.eye(self.k)[: self.held]
        Gamma = residual_squares(self.panel, Lambda, xF, FF) / self.panel.counts
        return Lambda, np.maximum(Gamma, SMALLEST_NOISE)


class _Plain(_Ecme):
    def __init__(self, panel: Panel, coordinates: Coordinates, tolerance: float) -> None:
        super().__init__(panel, coordinates)
        blocks = [
            coordinates.of_factor(j, phi=False, variance=self.held > 0) for j in range(self.k)
        ]
        blocks.append(coordinates.of_correlations)
        self.climbers = [Climber(block, tolerance) for block in blocks if block]

    def step(self, point: _Point) -> tuple[float, _Point]:
        """The log-likelihood at this point, and the next point."""
        dynamics, r = self.coordinates.dynamics(point.x), self.spec.factors
        filtered = run_filter(collapse(self.panel, point.Lambda, point.Gamma), dynamics)
        F, V, lagged, _ = run_smoother(filtered, dynamics.phi)
        second = V + np.einsum("ti,tj->tij", F, F)
        Lambda, Gamma = self.regress(F, second)
        products = np.einsum("ti,ti->i", F[1:], F[:-1]) + np.einsum("ti->i", lagged)
        phi = products / np.einsum("tii->i", second[:-1])  # (1.27)
        x = np.concatenate([self.coordinates.phi_coordinates(phi[:r]), point.x[r:]])
        objective = self.coordinates.objective(collapse(self.panel, Lambda, Gamma))
        for climber in self.climbers:
            x = climber.climb(objective, x)[1]
        loglike = self.panel.constant(point.Gamma) + float(filtered.terms.sum())
        return loglike, _Point(Lambda, Gamma, x)


class _Expanded(_Ecme):
    def __init__(self, panel: Panel, coordinates: Coordinates, tolerance: float) -> None:
        super().__init__(panel, coordinates)
        k, free_variance = self.k, self.held > 0
        moved = [
            p for j in range(k) for p in coordinates.of_factor(j, phi=True, variance=free_variance)
        ]
        moved = [k * k + position for position in moved + coordinates.of_correlations]
        self.climber = Climber([*range(k * k), *moved], tolerance, maxiter=30)
        held = slice(self.held)
        self.anchors = Panel(panel.x[:, held], panel.seen[:, held], *(a[held] for a in panel[2:]))

    def likelihood_step(self, Lambda: Array, Gamma: Array, x: Array) -> tuple[float, _Point]:
        """Maximise the actual likelihood over the dynamics and A together."""
        k, held = self.k, self.held
        fixed = collapse(self.anchors, Lambda[:held], Gamma[:held])
        b, M, exact = collapse(self.panel, Lambda, Gamma)
        b, M = b - fixed.b, M - fixed.M

        def objective(both: Array) -> tuple[float, Array]:
            A = both[: k * k].reshape(k, k)
            MA = M @ A
            data = Collapsed(fixed.b + b @ A, fixed.M + A.T @ MA, exact)
            found = self.coordinates.score(data, both[k * k :])
            by_A = b.T @ found.b + 2 * np.einsum("tij,tjk->ik", MA, found.M)
            return found.value, np.concatenate([by_A.ravel(), found.dynamics])

        value, both = self.climber.climb(objective, np.r_[np.eye(k).ravel(), x])
        Lambda = np.vstack([Lambda[:held], Lambda[held:] @ both[: k * k].reshape(k, k)])
        return value + self.panel.constant(Gamma), _Point(Lambda, Gamma, both[k * k :])

    def step(self, point: _Point) -> tuple[float, _Point]:
        """The moments come from the exact score, so a fixed point is a stationary point."""
        data = collapse(self.panel, point.Lambda, point.Gamma)
        found = score(data, self.coordinates.dynamics(point.x))
        loglike = found.value + self.panel.constant(point.Gamma)
        if not np.isfinite(loglike):
            raise ParameterError("The log-likelihood is not finite.")
        Lambda, Gamma = self.regress(found.b, -2 * found.M)
        for _ in range(_HALVINGS):  # with feedback, a whole step is not sure to climb
            value, following = self.likelihood_step(Lambda, Gamma, point.x)
            if value >= loglike - 1e-8:
                return loglike, following
            Lambda, Gamma = (Lambda + point.Lambda) / 2, (Gamma + point.Gamma) / 2
        return loglike, self.likelihood_step(*point)[1]

    def flatten(self, point: _Point) -> Array:
        return np.concatenate([point.Lambda.ravel(), np.log(point.Gamma), point.x])

    def unflatten(self, vector: Array) -> _Point:
        n = len(self.panel.counts)
        Lambda, logs, x = np.split(vector, [n * self.k, n * (self.k + 1)])
        return _Point(Lambda.reshape(n, -1), np.exp(logs.clip(np.log(SMALLEST_NOISE), 5)), x)


def plain_ecme(
    panel: Panel, start: Parameters, coordinates: Coordinates, maxiter: int, tolerance: float
) -> Ascent[Parameters]:
    """The thesis's algorithm, until an iteration changes the likelihood by under ``tolerance``.

    Steps (1.26)-(1.28) ignore that q_t depends on Λ, Γ and φ, so the trace can fall.
    """
    ecme = _Plain(panel, coordinates, tolerance)
    point = ecme.first_point(start)
    loglike, following = ecme.step(point)
    trace, failure = [loglike], f"the limit of {maxiter} iterations was reached"
    for _ in range(maxiter):
        point = following
        loglike, following = ecme.step(point)
        trace.append(loglike)
        if abs(trace[-1] - trace[-2]) < tolerance:
            failure = ""
            break
    return Ascent(ecme.parameters(point), trace, len(trace) - 1, failure)


def accelerated_ecme(
    panel: Panel, start: Parameters, coordinates: Coordinates, maxiter: int, tolerance: float
) -> Ascent[Parameters]:
    """Parameter-expanded ECME under squared extrapolation. It climbs to a maximum of (1.29)."""
    ecme = _Expanded(panel, coordinates, tolerance)
    run = squarem(
        ecme.step,
        ecme.first_point(start),
        ecme.flatten,
        ecme.unflatten,
        maxiter=maxiter,
        tolerance=tolerance,
        cycles=2,
    )
    return Ascent(ecme.parameters(run.parameters), run.trace, run.iterations, run.failure)

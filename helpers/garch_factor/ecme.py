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
from helpers.core.progress import tick
from helpers.core.search import iteration_limit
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
from helpers.garch_factor.likelihood_step import Bfgs, Coordinates, where_free
from helpers.garch_factor.parameters import SMALLEST_NOISE, Parameters

_HALVINGS = 8


class Point(NamedTuple):
    """What ECME moves."""

    Lambda: Array
    Gamma: Array
    x: Array  # the dynamics, in ``Coordinates``
    trace: tuple[float, ...] = ()  # the log-likelihoods on the way here


class Ecme:
    """What the two versions share. ``held`` has the fixed values, and NaN elsewhere."""

    def __init__(self, panel: Panel, coordinates: Coordinates, held: Parameters) -> None:
        self.panel, self.coordinates, self.spec = panel, coordinates, coordinates.spec
        self.k, self.held = self.spec.size, held
        self.anchored: Array = np.asarray(~np.isnan(held.Lambda).all(axis=1))  # has a fixed loading

    def _held(self, Lambda: Array, Gamma: Array) -> tuple[Array, Array]:
        Gamma = np.maximum(where_free(self.held.Gamma, Gamma), SMALLEST_NOISE)
        return where_free(self.held.Lambda, Lambda), Gamma

    def first_point(self, start: Parameters) -> Point:
        """The start, moved off every bound."""
        x = self.coordinates.start(start.dynamics)
        if not self.spec.unit_loadings:
            x[self.k : 2 * self.k] = 0.0
        # A series with no noise would pin a factor to itself for good.
        return Point(*self._held(start.Lambda, np.maximum(start.Gamma, 1e-3)), x)

    def parameters(self, point: Point) -> Parameters:
        """The model at this point, with means of zero."""
        dynamics = self.coordinates.dynamics(point.x)
        return Parameters(np.zeros(len(point.Gamma)), point.Lambda, point.Gamma, dynamics)

    def loglike(self, point: Point) -> float:
        """(1.29), or −∞ where it is not finite."""
        data = collapse(self.panel, point.Lambda, point.Gamma)
        terms = run_filter(data, self.coordinates.dynamics(point.x)).terms
        value = self.panel.constant(point.Gamma) + float(terms.sum())
        return value if np.isfinite(value) else -np.inf

    def regress(self, first: Array, second: Array) -> tuple[Array, Array]:
        """(1.26) and (1.28), from the factors' first and second moments."""
        xF, FF = regression_moments(self.panel, first, second)
        if len(self.panel.seen) == 1:  # every series has the same regressors
            Lambda = xF @ np.linalg.inv(FF[0])
        else:
            Lambda = np.linalg.solve(FF, xF[:, :, None])[:, :, 0]
        if self.anchored.any():  # a fixed loading's normal equation gives way to its value
            rows, held = self.anchored, self.held.Lambda[self.anchored]
            left = np.where(
                np.isnan(held)[:, :, None], FF[rows] if len(FF) > 1 else FF, np.eye(self.k)
            )
            Lambda[rows] = np.linalg.solve(left, where_free(held, xF[rows])[:, :, None])[:, :, 0]
        Gamma = residual_squares(self.panel, Lambda, xF, FF) / self.panel.counts
        return self._held(Lambda, Gamma)

    def flatten(self, point: Point) -> Array:
        """Λ, log Γ and the dynamics' coordinates, end to end."""
        return np.concatenate([point.Lambda.ravel(), np.log(point.Gamma), point.x])

    def unflatten(self, vector: Array) -> Point:
        """The inverse of ``flatten``."""
        n = len(self.panel.counts)
        Lambda, logs, x = np.split(vector, [n * self.k, n * (self.k + 1)])
        return Point(*self._held(Lambda.reshape(n, -1), np.exp(logs.clip(max=5))), x)


class _Plain(Ecme):
    def __init__(self, ecme: Ecme, tolerance: float) -> None:
        super().__init__(ecme.panel, ecme.coordinates, ecme.held)
        coordinates, free_variance = self.coordinates, self.spec.unit_loadings
        blocks = [
            coordinates.of_factor(j, phi=False, variance=free_variance) for j in range(self.k)
        ]
        blocks.append(coordinates.of_correlations)
        self.climbers = [Bfgs(block, tolerance) for block in blocks if block]

    def step(self, point: Point) -> tuple[float, Point]:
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
        return loglike, Point(Lambda, Gamma, x)


class _Expanded(Ecme):
    def __init__(self, ecme: Ecme, tolerance: float) -> None:
        super().__init__(ecme.panel, ecme.coordinates, ecme.held)
        k, coordinates, free_variance = self.k, self.coordinates, self.spec.unit_loadings
        moved = [
            p for j in range(k) for p in coordinates.of_factor(j, phi=True, variance=free_variance)
        ]
        moved = [k * k + position for position in moved + coordinates.of_correlations]
        self.climber = Bfgs([*range(k * k), *moved], tolerance, maxiter=30)
        x, seen, counts, squares = self.panel
        rows = self.anchored
        self.anchors = Panel(x[:, rows], seen[:, rows], counts[rows], squares[rows])

    def likelihood_step(self, Lambda: Array, Gamma: Array, x: Array) -> tuple[float, Point]:
        """Maximise the actual likelihood over the dynamics and A, which leaves anchored rows be."""
        k, rows = self.k, self.anchored
        fixed = collapse(self.anchors, Lambda[rows], Gamma[rows])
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
        Lambda = np.where(rows[:, None], Lambda, Lambda @ both[: k * k].reshape(k, k))
        return value + self.panel.constant(Gamma), Point(Lambda, Gamma, both[k * k :])

    def step(self, point: Point) -> tuple[float, Point]:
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
        return loglike, self.likelihood_step(point.Lambda, point.Gamma, point.x)[1]


def plain_ecme(ecme: Ecme, point: Point, maxiter: int, tolerance: float) -> Ascent[Point]:
    """The thesis's algorithm, until an iteration changes the likelihood by under ``tolerance``.

    An iteration is ``textbook.ecme_step``. Steps (1.26)-(1.28) ignore that q_t depends on Λ, Γ and
    φ, so the trace can fall.
    """
    step = _Plain(ecme, tolerance).step
    loglike, following = step(point)
    trace, failure = [loglike], iteration_limit(maxiter)
    for _ in range(maxiter):
        tick()
        point = following
        loglike, following = step(point)
        if not np.isfinite(loglike):
            raise ParameterError("The log-likelihood is not finite.")
        trace.append(loglike)
        if abs(trace[-1] - trace[-2]) < tolerance:
            failure = ""
            break
    return Ascent(point, trace, len(trace) - 1, failure)


def accelerated_ecme(ecme: Ecme, point: Point, maxiter: int, tolerance: float) -> Ascent[Point]:
    """Parameter-expanded ECME under squared extrapolation. It climbs to a maximum of (1.29)."""
    step = _Expanded(ecme, tolerance).step
    return squarem(
        step, point, ecme.flatten, ecme.unflatten, maxiter=maxiter, tolerance=tolerance, cycles=2
    )

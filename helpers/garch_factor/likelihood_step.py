"""ECME's steps on the actual likelihood. They see only collapsed data, so n does not matter."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy import optimize

from helpers.core.arrays import Array
from helpers.garch_factor.filtering import Collapsed, Score, score
from helpers.garch_factor.parameters import Dynamics, Specification

Objective = Callable[[Array], tuple[float, Array]]

_NUDGE = 0.02  # the slope on a bound is zero, so a start is moved this far inside
_LARGEST_PHI = 0.9999


def where_free(held: Array, free: Array) -> Array:
    """``held``, with its NaN cells taken from ``free``."""
    return np.where(np.isnan(held), free, held)


@dataclass(frozen=True, eq=False)
class Coordinates:
    """Unconstrained numbers for the dynamics.

    They are k for φ, k log variances of the factors, k + 1 angles for α and a, k + 1 for β and b
    (the sine transformation of section 1.5.2), and a triangular root of C̄. Variance targeting
    holds the log variances at zero. ``held`` has the fixed values, and NaN elsewhere. The
    coordinate of a fixed parameter has no effect.
    """

    spec: Specification
    max_persistence: float
    held: Dynamics | None = None

    def of_factor(self, j: int, *, phi: bool, variance: bool) -> list[int]:
        """The positions of factor j's GARCH parameters, and perhaps of its φ and variance."""
        k, volatility = self.spec.size, self.spec.volatility
        wanted = {
            j: phi and j < self.spec.factors,
            k + j: variance,
            2 * k + j: volatility != "constant",
            3 * k + 1 + j: volatility == "garch",
        }
        return [position for position, moves in wanted.items() if moves]

    @property
    def of_correlations(self) -> list[int]:
        """The positions of a, b and C̄."""
        k = self.spec.size
        return [3 * k, 4 * k + 1, *range(4 * k + 2, 4 * k + 2 + k * (k - 1) // 2)] * self.spec.dcc

    @cached_property
    def angles(self) -> list[int]:
        """The positions of those α, β, a and b that the model has."""
        k = self.spec.size
        garch = [p for j in range(k) for p in self.of_factor(j, phi=False, variance=False)]
        return garch + self.of_correlations[:2]

    @cached_property
    def _fixed(self) -> tuple[Array, ...] | None:
        """φ, ω, α and a, β and b, and C̄, if any named parameter among them is held."""
        if self.held is None or np.isnan(self.spec.named(self.held)).all():
            return None
        phi, omega, alpha, beta, dcc, C = self.held
        return phi, omega, np.r_[alpha, dcc[0]], np.r_[beta, dcc[1]], C

    @cached_property
    def _news_range(self) -> Array | float:
        """How large α and a may be: what a fixed β or b leaves of the bound."""
        if self._fixed is None:
            return self.max_persistence
        return np.asarray(self.max_persistence - np.nan_to_num(self._fixed[3])).clip(1e-12)

    def _hold(self, part: int, free: Array) -> Array:
        return free if self._fixed is None else where_free(self._fixed[part], free)

    @cached_property
    def _below(self) -> tuple[Array, ...]:
        return np.tril_indices(self.spec.size, -1)

    def _vectors(self, x: Array) -> Array:
        """``Dynamics.vector`` for each row of x, which may be complex."""
        k, cap = self.spec.size, self.max_persistence
        phi, sines = _LARGEST_PHI * np.tanh(x[:, :k]), np.sin(x[:, 2 * k : 4 * k + 2]) ** 2
        phi, news = self._hold(0, phi), self._hold(2, self._news_range * sines[:, : k + 1])
        memory = self._hold(3, (cap - news) * (news.real < cap) * sines[:, k + 1 :])
        omega = self._hold(1, np.exp(x[:, k : 2 * k]) * (1 - phi**2) * (1 - news - memory)[:, :k])
        C = np.zeros((len(x), k, k), x.dtype) + np.eye(k)
        if self.spec.dcc:
            C[:, self._below[0], self._below[1]] = np.sinh(x[:, 4 * k + 2 :])
            C /= np.sqrt(np.sum(C**2, axis=2, keepdims=True))
            C = self._hold(4, C @ C.transpose(0, 2, 1))
        parts = phi, omega, news[:, :k], memory[:, :k], news[:, k:], memory[:, k:]
        return np.concatenate([*parts, C.reshape(len(x), -1)], axis=1)

    def dynamics(self, x: Array) -> Dynamics:
        """The parameters at x."""
        return Dynamics.from_vector(self._vectors(x[None])[0], self.spec.size)

    def score(self, data: Collapsed, x: Array) -> Score:
        """The score, with the dynamics' gradient in these coordinates (by a complex step)."""
        vectors = self._vectors(x + 1e-20j * np.eye(len(x)))
        dynamics = Dynamics.from_vector(vectors[0].real.copy(), self.spec.size)
        found = score(data, dynamics)
        if (
            self._fixed
            and self.spec.dcc
            and not np.linalg.eigvalsh(np.nan_to_num(dynamics.C))[0] > 0
        ):
            found = found._replace(value=-np.inf)  # a fixed correlation does not suit the others
        return found._replace(dynamics=vectors.imag @ found.dynamics * 1e20)

    def objective(self, data: Collapsed) -> Objective:
        """The log-likelihood of these data, and its gradient, as a function of x."""

        @lru_cache(maxsize=1)  # one step starts where the last one ended
        def evaluate(x: bytes) -> tuple[float, Array]:
            found = self.score(data, np.frombuffer(x))
            return found.value, found.dynamics

        return lambda x: evaluate(x.tobytes())

    def phi_coordinates(self, phi: Array) -> Array:
        """The first k coordinates."""
        return np.arctanh(np.clip(phi / _LARGEST_PHI, -0.9999, 0.9999))

    def start(self, dynamics: Dynamics) -> Array:
        """The coordinates of these dynamics, moved off any bound."""
        phi, _, alpha, beta, dcc, C = dynamics
        k, cap, kind = self.spec.size, self.max_persistence, self.spec.volatility
        news = np.minimum(np.r_[alpha, dcc[0]], 0.99 * self._news_range)
        shares = np.r_[news / self._news_range, np.minimum(np.r_[beta, dcc[1]] / (cap - news), 1.0)]
        present = np.r_[
            [kind != "constant"] * k, self.spec.dcc, [kind == "garch"] * k, self.spec.dcc
        ]
        angles = present * np.arcsin(np.sqrt(shares)).clip(_NUDGE, np.pi / 2 - _NUDGE)
        root = np.linalg.cholesky(C)
        return np.r_[
            self.phi_coordinates(phi),
            np.log(dynamics.shock_variance / (1 - phi**2)),
            angles,
            np.arcsinh((root / root.diagonal()[:, None])[self._below]),
        ]


class Bfgs:
    """BFGS over some coordinates, which remembers the curvature from one call to the next.

    It moves in units of standard errors, so ``tolerance`` bounds the log points left to gain.
    """

    def __init__(self, positions: list[int], tolerance: float, maxiter: int = 200) -> None:
        self._positions = np.array(positions, dtype=int)
        self._options = {"gtol": min(0.1, 0.3 * np.sqrt(tolerance)), "maxiter": maxiter}
        self._root: Array | None = None
        self.converged = True

    def _first_root(self, objective: Objective, x: Array, slope: Array) -> Array:
        steps = 1e-5 * np.eye(len(x))[self._positions]
        hessian = np.array([objective(x + step)[1] - slope for step in steps]) / 1e-5
        hessian = np.nan_to_num(hessian[:, self._positions])
        curvatures, axes = np.linalg.eigh(hessian + hessian.T)
        return np.asarray(axes / np.sqrt(np.abs(curvatures / 2).clip(min=4.0)))

    def climb(self, objective: Objective, x: Array) -> tuple[float, Array]:
        """The highest value found from x, and where."""
        with np.errstate(all="ignore"):
            base, slope = objective(x)
            if not len(self._positions) or not np.isfinite(base + slope.sum()):
                return base, x
            if self._root is None:
                self._root = self._first_root(objective, x, slope)
            axes = np.zeros((len(x), len(self._positions)))
            axes[self._positions] = self._root
            self.converged = np.abs(slope @ axes).max() < self._options["gtol"]
            if self.converged:
                return base, x

            def cost(move: Array) -> tuple[float, Array]:
                value, gradient = objective(x + axes @ move) if move.any() else (base, slope)
                if not np.isfinite(value + gradient.sum()):
                    return 1e3, np.zeros(len(move))  # a wall for the line search to back off from
                return base - value, -gradient @ axes

            origin = np.zeros(len(self._positions))
            found = optimize.minimize(cost, origin, jac=True, method="BFGS", options=self._options)
        self.converged = bool(found.success or np.abs(found.jac).max() < 0.03)
        variances, turned = np.linalg.eigh(self._root @ found.hess_inv @ self._root.T)
        self._root = turned * np.sqrt(variances.clip(1e-12, 1.0))
        return base - found.fun, x + axes @ found.x

"""Maximum likelihood by EM, on standardised data, as a ``Climber`` for the shared search."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np

from helpers.core.arrays import Array
from helpers.core.errors import ParameterError
from helpers.core.progress import tick
from helpers.core.search import Climb, Climber, higher_along, iteration_limit
from helpers.core.squarem import squarem
from helpers.flexible.factor.layout import FactorLayout
from helpers.flexible.factor.parameters import FactorParameters
from helpers.flexible.factor.starts import from_principal_components
from helpers.flexible.factor.updates import (
    LARGEST_PHI,
    SMALLEST_VARIANCE,
    update_factors,
    var_score,
)

_SMALL_VARIANCE = 0.01  # below this share of a series' variance, EM moves a sigma2 very slowly


def _flatten(parameters: FactorParameters) -> Array:
    """Coordinates in which extrapolation keeps the variances positive."""
    Phi = np.arctanh(parameters.Phi) if parameters.Phi.ndim == 1 else parameters.Phi
    free = parameters._replace(Q=np.linalg.cholesky(parameters.Q), Phi=Phi, R=np.log(parameters.R))
    return np.concatenate([part.ravel() for part in free])


def _unflatten(vector: Array, like: FactorParameters) -> FactorParameters:
    pieces = np.split(vector, np.cumsum([part.size for part in like])[:-1])
    free = FactorParameters(*(x.reshape(part.shape) for x, part in zip(pieces, like, strict=True)))
    Phi = np.tanh(free.Phi).clip(-LARGEST_PHI, LARGEST_PHI) if free.Phi.ndim == 1 else free.Phi
    R = np.exp(free.R.clip(np.log(SMALLEST_VARIANCE), 50))
    return free._replace(Q=free.Q @ free.Q.T, Phi=Phi, R=R)


class Path(NamedTuple):
    """A point, and the log-likelihoods on the way to it."""

    parameters: FactorParameters
    trace: tuple[float, ...] = ()


class FactorEM(Climber[Path]):
    """``fixed`` and the vectors of the search are in the data's units; all else is standardised."""

    def __init__(
        self, y: Array, layout: FactorLayout, fixed: Mapping[int, float], tolerance: float
    ) -> None:
        self.centre, self.scale = np.nanmean(y, axis=0), np.nanstd(y, axis=0)
        self.form, self.layout = layout.form((y - self.centre) / self.scale), layout
        self.tolerance = tolerance
        # Fixed values that nearly just set the rotation make a ridge, along which EM crawls.
        self._patience = 30 if fixed else 300
        is_free, values = np.ones(len(layout.names)), np.zeros(len(layout.names))
        is_free[list(fixed)], values[list(fixed)] = 0.0, list(fixed.values())
        self.free = FactorParameters(*(part > 0 for part in layout.unpack(is_free)))
        self._held = self._standardized(values)

    def _standardized(self, values: Array) -> FactorParameters:
        return self.layout.unpack(values).rescaled(-self.centre / self.scale, 1 / self.scale)

    def values(self, parameters: FactorParameters) -> Array:
        """The parameter vector, in the data's units."""
        return self.layout.pack(parameters.rescaled(self.centre, self.scale))

    def _restored(self, vector: Array) -> FactorParameters:
        return _unflatten(vector, self._held).where(self.free, self._held)

    def loglike(self, parameters: FactorParameters) -> float:
        """The log-likelihood, or −∞ outside the model."""
        try:
            return float(self.form.loglike_terms(parameters).sum())
        except ParameterError:
            return -np.inf

    def step(self, parameters: FactorParameters) -> tuple[float, FactorParameters]:
        """The log-likelihood here, and better parameters: see ``textbook.factor_em_step``."""
        loglike, series, factors = self.form.expectations(parameters)
        updated = series.update(parameters, self.free)
        return loglike, update_factors(updated, self.layout.weights, factors, self.free)

    def score(self, parameters: FactorParameters) -> tuple[float, Array]:
        """The log-likelihood and its exact gradient, in the order of the parameters' names."""
        loglike, series, factors = self.form.expectations(parameters)
        A, Q = var_score(parameters.A, parameters.Q, factors)
        twice = 2 * Q - np.diag(Q.diagonal())  # a covariance stands on both sides of the diagonal
        return loglike, self.layout.pack(series.score(parameters)._replace(A=A, Q=twice))

    @cached_property
    def two_step(self) -> tuple[FactorParameters, Array, bool]:
        """See ``from_principal_components``."""
        return from_principal_components(self.form.y, self.layout)

    def starts(self) -> Iterator[Array]:
        """The two-step estimate, with each factor in the units that a fixed value asks for."""
        start, units = self.two_step[0], np.ones(self.layout.factors)
        for j, held in enumerate(self._held.Lambda.T):
            if (rows := np.flatnonzero(held * start.Lambda[:, j])).size:
                units[j] = held[rows[0]] / start.Lambda[rows[0], j]
            elif self._held.Q[j, j] > 0:
                units[j] = np.sqrt(start.Q[j, j] / self._held.Q[j, j])
        yield self.values(start.rotated(np.diag(units)))

    def safe_start(self) -> Array:
        """White noise throughout, which suits almost any fixed values."""
        start = self.two_step[0]
        return self.values(start._replace(A=0 * start.A, Q=np.eye(len(start.Q)), Phi=0 * start.Phi))

    def enter(self, values: Array) -> Path:
        parameters = self._standardized(values)
        self.form.loglike_terms(parameters)
        if not np.linalg.eigvalsh(parameters.Q)[0] > 0:
            raise ParameterError("EM needs a positive definite variance of the factors' shocks.")
        return Path(parameters)

    def climb(self, point: Path, maxiter: int) -> Climb[Path]:
        """EM, which alone decides that it has converged. Where it is slow, L-BFGS takes a turn."""
        (here, trace), used = point, 0
        while True:
            turn = min(self._patience, maxiter - used)
            try:
                run = squarem(
                    self.step,
                    here,
                    _flatten,
                    self._restored,
                    maxiter=turn,
                    tolerance=self.tolerance,
                )
            except (ParameterError, np.linalg.LinAlgError):
                failure = "the factors' variance became singular"
                return Climb(Path(here, trace), self.loglike(here), used, failure)
            here, trace, used = run.parameters, (*trace, *run.trace), used + run.iterations
            is_slow = run.failure == iteration_limit(turn)
            if not is_slow or used >= maxiter:
                failure = iteration_limit(maxiter) if is_slow else run.failure
                return Climb(Path(here, trace), trace[-1], used, failure)
            here, steps = self._quasi_newton(here, trace[-1], min(300, maxiter - used))
            used += steps

    def _quasi_newton(
        self, start: FactorParameters, level: float, maxiter: int
    ) -> tuple[FactorParameters, int]:
        """A point no lower than ``level``, the start's log-likelihood, and the steps taken."""
        layout, periods = self.layout, len(self.form.y)
        sizes = layout.pack(start.sizes()) * layout.pack(self.free) / np.sqrt(periods)
        origin, best = layout.pack(start), (level, start)

        def cost(move: Array) -> tuple[float, Array]:
            nonlocal best
            tick()
            there = layout.unpack(origin + sizes * move)
            with suppress(ParameterError, np.linalg.LinAlgError):
                loglike, gradient = self.score(there)
                if there.R.min() >= min(SMALLEST_VARIANCE, start.R.min()) and loglike > level - 100:
                    best = max(best, (loglike, there), key=lambda pair: pair[0])
                    return level - loglike, -sizes * gradient
            return 100.0, 0 * move  # a finite wall, from which the line search can come back

        options = {"maxiter": maxiter, "maxcor": 40, "ftol": 1e-12, "gtol": 1e-4}
        from scipy import optimize  # slow to import

        found = optimize.minimize(cost, 0 * origin, jac=True, method="L-BFGS-B", options=options)
        return best[1], int(found.nit)

    def nearby(self, point: Path, rng: np.random.Generator) -> Path:
        """Random loadings about the old ones, so that other series may lead the factors."""
        old, r = point.parameters, self.layout.factors
        spread = np.sqrt(old.factor_variance(old.lags).diagonal()[:r])
        Lambda = old.Lambda + rng.standard_normal(old.Lambda.shape) / spread
        return Path(old._replace(Lambda=Lambda, R=old.R.clip(min=0.5)).where(self.free, old))

    def _small_variances(self, parameters: FactorParameters) -> Array:
        return np.flatnonzero(self.free.R & (parameters.R < _SMALL_VARIANCE))

    def escape(self, end: Climb[Path]) -> Path | None:
        """Walk on where EM was creeping, and along what it cannot move.

        That is a log sigma2 near its bound, and a φ near zero whose series is never seen twice
        running: the likelihood then depends on φ², φ³ or a higher power.
        """
        here, trace = end.point
        x, n, seen = _flatten(here), len(here.R), ~np.isnan(self.form.y)
        positions = [len(x) - n + i for i in self._small_variances(here)]
        if here.Phi.ndim == 1:
            is_flat = self.free.Phi & (np.abs(here.Phi) < 0.3) & ~(seen[1:] & seen[:-1]).any(axis=0)
            positions += [len(x) - 2 * n + i for i in np.flatnonzero(is_flat)]

        def at(vector: Array) -> FactorParameters:
            there = self._restored(vector)
            if here.Phi.ndim == 2:
                return there
            kept = (
                there.R * (1 - there.Phi**2) / (1 - here.Phi**2)
            )  # φ alone leaves Var(v) as it is
            return there._replace(R=np.where(self.free.R & is_flat, kept, there.R))

        directions = [0.05 * np.eye(1, len(x), position)[0] for position in positions]
        with suppress(ParameterError, np.linalg.LinAlgError):
            onward = _flatten(self.step(here)[1]) - x
            directions.append(0.02 * onward / (np.linalg.norm(onward) + 1e-300))
        higher = higher_along(lambda vector: self.loglike(at(vector)), x, end.value, directions)
        if higher is None or self.loglike(at(higher)) < end.value + 10 * self.tolerance:
            return None
        return Path(at(higher), trace)

    def is_doubtful(self, end: Climb[Path]) -> bool:
        """A factor that copies one series, or that explains nothing, is often a local maximum."""
        here, r = end.point.parameters, self.layout.factors
        explained = here.Lambda.T @ here.Lambda @ here.factor_variance(here.lags)[:r, :r]
        return bool(
            self._small_variances(here).size
            or np.linalg.eigvals(explained).real.min() < _SMALL_VARIANCE
            or end.value < self.loglike(self.two_step[0].where(self.free, self._held))
        )

    def vanishing(self, parameters: FactorParameters) -> list[int]:
        """The series whose sigma2 can go (almost) all the way to zero at no cost."""
        suspects, R = self._small_variances(parameters), parameters.R
        level = self.loglike(parameters) - 1e-4 if suspects.size else 0.0
        return [
            i
            for i in suspects
            if R[i] < 1e-5
            or self.loglike(parameters._replace(R=R * np.where(np.arange(len(R)) == i, 0.01, 1)))
            > level
        ]

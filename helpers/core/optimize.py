"""Maximum likelihood by BFGS: the optimiser of every model that has none of its own."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from helpers.core.arrays import Array
from helpers.core.errors import ParameterError
from helpers.core.estimation import WithCovariance, estimate_covariance, jacobian
from helpers.core.likelihood import Likelihood
from helpers.core.newton import ascend
from helpers.core.parameters import Bounded, Unbounded
from helpers.core.search import (
    REAL_GAIN,
    SEARCH_ADVICE,
    Climb,
    Climber,
    Search,
    higher_along,
    iteration_limit,
)

# Slopes are in log-likelihood points per standard error, so these mean the same in any model.
_SLOPE_AIMED_AT = 2e-4
_SLOPE_ACCEPTED = 5e-3
_NEGLIGIBLE_GAIN = 1e-4
_ABSURD = -1e7  # log points a period: so far down, rounding hides every slope
_ROUNDS = 8
_LONG_SAMPLE = 500
_FAR = 1e3  # times a parameter's usual size
_WEAK_CURVATURE = 0.01  # beside the one that each axis is scaled to


@dataclass(frozen=True, eq=False)
class _Place:
    """Free numbers, and the size of a meaningful step in each."""

    likelihood: Likelihood
    free: Array
    scale: Array
    known_hessian: Array | None = None

    @cached_property
    def hessian(self) -> Array:
        if self.known_hessian is not None:
            return self.known_hessian
        return self.likelihood.hessian(self.free, self.scale)


def _bfgs(likelihood: Likelihood, origin: Array, scale: Array, maxiter: int) -> tuple[Array, int]:
    from scipy import optimize  # slow to import, and many fits end without it

    periods = likelihood.periods
    # A finite wall lets the line search interpolate its way back from an inadmissible point.
    wall = -likelihood(origin) / periods + 10

    def cost(move: Array) -> tuple[float, Array]:
        value, gradient = likelihood.with_gradient(origin + scale * move, scale)
        if -value / periods > wall:
            return wall, np.zeros(len(move))
        return -value / periods, -gradient * scale / periods

    options = {"gtol": _SLOPE_AIMED_AT / np.sqrt(periods), "maxiter": maxiter}
    found = optimize.minimize(cost, np.zeros(len(origin)), jac=True, method="BFGS", options=options)
    return origin + scale * found.x, found.nit


def _climb(likelihood: Likelihood, start: Array, maxiter: int) -> Climb[_Place]:
    """Rounds of BFGS, each rescaled. Our own look at the slopes decides whether it is a maximum."""
    free, iterations = start, 0
    if likelihood.is_smooth:
        free, value, iterations, hessian = ascend(likelihood, start, maxiter)
        if hessian is not None and value > _ABSURD * likelihood.periods:
            scale = np.sqrt(-likelihood.periods / hessian.diagonal())
            return Climb(_Place(likelihood, free, scale, hessian), value, iterations, "")
    value = likelihood(free)
    scale = likelihood.survey(free, np.ones(len(free)))[0]
    failure = "the likelihood still has a slope where the search stalled"
    for _ in range(_ROUNDS):
        before = value
        free, used = _bfgs(likelihood, free, scale, maxiter - iterations)
        value, iterations = likelihood(free), iterations + used
        scale, slope, curvature = likelihood.survey(free, scale)
        level = np.abs(slope).max() < _SLOPE_ACCEPTED and value > _ABSURD * likelihood.periods
        if level and iterations == 0 and np.abs(curvature).max() < 1e-6:
            failure = "the search stopped at its start, where the likelihood is flat"
            break
        if level and curvature.min() > -1e-3:
            failure = ""
            break
        if iterations >= maxiter:
            failure = iteration_limit(maxiter)
            break
        if level:  # a saddle: step off it along the axis that curves upward
            trial = free + 0.1 * scale * (curvature == curvature.min())
            free = trial if likelihood(trial) > value else free
        elif value <= before:
            failure = failure if iterations else "the search could not leave its start"
            break
    return Climb(_Place(likelihood, free, scale), likelihood(free), iterations, failure)


def _scout(likelihood: Likelihood, free: Array, steps: int) -> tuple[float, Array]:
    """Where a few BHHH steps lead. They take the curvature from the periods' own slopes."""
    here, identity = likelihood.by_period(free), np.eye(len(free))
    for _ in range(steps):
        slopes = np.array([likelihood.by_period(free + h) - here for h in 1e-7 * identity]) / 1e-7
        if not np.isfinite(slopes).all():
            break
        # The ridge keeps the move short along directions that the data say little about.
        move = np.linalg.solve(slopes @ slopes.T + 2 * identity, slopes.sum(axis=1))
        for share in (1.0, 0.3, 0.1, 0.03):
            there = likelihood.by_period(free + share * move)
            if here.sum() < there.sum() < np.inf:
                free, here = free + share * move, there
                break
        else:
            break
    return float(here.sum()), free


def _promising(
    likelihood: Likelihood, starts: list[Array], best: Climb[_Place], maxiter: int
) -> list[Array]:
    """The best two starts after three steps, if they may lead to a higher peak than ``best``.

    Only in a long sample is the likelihood close enough to quadratic for three steps to tell.
    """

    def on_another_hill(value: float, free: Array) -> bool:
        return (
            value > best.value + _NEGLIGIBLE_GAIN
            or likelihood((free + best.point.free) / 2) < value
        )

    scouts = [_scout(likelihood, free, min(3, maxiter)) for free in starts]
    near = sorted((s for s in scouts if s[0] > best.value - 0.5), key=lambda scout: scout[0])
    return [free for value, free in near if on_another_hill(value, free)][-2:]


@dataclass(frozen=True)
class _Bfgs(Climber[_Place]):
    likelihood: Likelihood
    further_starts: Callable[[Array], Iterable[Array]]

    def _at(self, free: Array) -> _Place:
        return _Place(self.likelihood, free, np.ones(len(free)))

    def enter(self, values: Array) -> _Place:
        space = self.likelihood.space
        free = space.unconstrain(values)
        if not np.isfinite(self.likelihood.terms(space.constrain(free)).sum()):
            raise ParameterError("The log-likelihood is not finite at the starting values.")
        return self._at(free)

    def climb(self, point: _Place, maxiter: int) -> Climb[_Place]:
        if not len(point.free):
            return Climb(point, self.likelihood(point.free), 0, "")
        return _climb(self.likelihood, point.free, maxiter)

    def nearby(self, point: _Place, rng: np.random.Generator) -> _Place:
        jump = np.minimum(point.scale, 1.0) * rng.standard_normal(len(point.free))
        while self.likelihood(point.free + jump) == -np.inf:
            jump /= 2
        return self._at(point.free + jump)

    def escape(self, end: Climb[_Place]) -> _Place | None:
        """Walk along each axis and each eigenvector on which the likelihood hardly curves down."""
        free, scale = end.point.free, end.point.scale
        if not len(free):
            return None
        curvature = -end.point.hessian * np.outer(scale, scale) / self.likelihood.periods
        weak = [*np.eye(len(free))[~(curvature.diagonal() > 0.5)]]
        if np.isfinite(curvature).all():
            roots, vectors = np.linalg.eigh(curvature)
            weak += [*vectors.T[roots < _WEAK_CURVATURE]]
        steps = [1e-3 * scale * direction for direction in weak]
        higher = higher_along(self.likelihood, free, end.value, steps)
        return None if higher is None else self._at(higher)

    def _others(self, best: Climb[_Place]) -> list[Array]:
        likelihood, starts = self.likelihood, []
        if not likelihood.space.size:
            return []
        for values in self.further_starts(likelihood.space.constrain(best.point.free)):
            with suppress(ParameterError):
                if np.isfinite(values).all():
                    starts.append(self.enter(values).free)
        return starts

    def is_doubtful(self, end: Climb[_Place]) -> bool:
        return self.likelihood.is_smooth and any(
            _scout(self.likelihood, free, 1)[0] > end.value + REAL_GAIN
            for free in self._others(end)
        )

    def rivals(self, best: Climb[_Place], maxiter: int) -> list[_Place]:
        likelihood, starts = self.likelihood, self._others(best)
        if likelihood.periods >= _LONG_SAMPLE:
            starts = _promising(likelihood, starts, best, maxiter)
        return [self._at(free) for free in starts]


@dataclass(frozen=True, kw_only=True)
class Maximum(WithCovariance):
    """A maximum-likelihood estimate, and what its standard errors are computed from."""

    place: _Place

    @property
    def likelihood(self) -> Likelihood:
        """What was maximised."""
        return self.place.likelihood

    @property
    def free(self) -> Array:
        """The estimates, as the optimiser sees them."""
        return self.place.free

    @property
    def values(self) -> Array:
        """The estimates."""
        return self.likelihood.space.constrain(self.free)

    def covariance(self, kind: str) -> Array:
        likelihood, free, steps = self.likelihood, self.free, 1e-5 * self.place.scale
        space, chain = likelihood.space, np.zeros((len(likelihood.names), 0))
        if len(free):
            chain = jacobian(space.constrain, free, steps)
        chain[space.fixed + [likelihood.names.index(name) for name in self.boundary]] = np.nan
        return estimate_covariance(
            kind,
            chain,
            lambda: self.place.hessian,
            lambda: jacobian(lambda x: likelihood.terms(space.constrain(x)), free, steps),
        )


def bounds_reached(
    likelihood: Likelihood, free: Array, value: float, hessian: Array | None = None
) -> dict[str, str]:
    """A parameter is on its bound if moving it (almost) all the way there costs nothing."""
    reached = {}
    for block, positions, span in likelihood.space.parts:
        if not isinstance(block, Bounded):
            continue
        for position, i in zip(positions, range(span.start, span.stop), strict=True):
            two_sided = np.isfinite(block.high - block.low)
            edge = np.round(free[i] / (np.pi / 2)) * np.pi / 2 if two_sided else 0.0
            if hessian is not None and -hessian[i, i] * (free[i] - edge) ** 2 > 4:
                continue  # it is two standard errors away
            trial = free.copy()
            trial[i] = edge + 0.01 * (trial[i] - edge)
            if likelihood(trial) > value - _NEGLIGIBLE_GAIN:
                bound = float(block.constrain(np.array([edge]), trial)[0])
                name = likelihood.names[position]
                reached[name] = f"{name} is on its boundary, {bound:g}."
    return reached


def _runaways(place: _Place) -> list[str]:
    """Parameters that followed a ridge towards infinity, where it grows too level to climb.

    Each is far beyond its usual size, and sharply fixed if the others are held, but not otherwise.
    """
    likelihood, free = place.likelihood, place.free
    far = {
        likelihood.names[position]: i
        for block, positions, span in likelihood.space.parts
        for position, i in zip(positions, range(span.start, span.stop), strict=False)
        if isinstance(block, Unbounded) and abs(free[i]) > _FAR
    }
    if not far:
        return []
    sizes = np.diag(np.maximum(np.abs(free), place.scale))
    hessian = sizes @ place.hessian @ sizes
    spread = estimate_covariance("hessian", np.eye(len(free)), lambda: hessian, lambda: hessian)
    return [name for name, i in far.items() if -hessian[i, i] > 10 and not spread[i, i] < 1]


def maximize(
    likelihood: Likelihood,
    search: Search,
    starts: Callable[[], Iterable[Array]],
    safe_start: Callable[[], Array] | None = None,
    further_starts: Callable[[Array], Iterable[Array]] = lambda values: (),
) -> Maximum:
    """Run the search with BFGS. ``further_starts`` sees the best estimate and may propose more."""
    best = search.run(_Bfgs(likelihood, further_starts), starts, safe_start)
    with np.errstate(all="ignore"):
        boundary = bounds_reached(likelihood, best.point.free, best.value, best.point.known_hessian)
        runaways = [] if best.failure else _runaways(best.point)
    failure, advice = best.failure, SEARCH_ADVICE
    if runaways:
        failure = f"{', '.join(runaways)} ran off towards infinity, along a ridge"
        advice = "Try starts of the other sign, or fix another parameter to set the scale."
    return Maximum(
        "maximum likelihood",
        not failure,
        best.iterations,
        likelihood.space.size,
        boundary,
        search.verdict(failure, advice),
        search.held,
        place=best.point,
    )

"""The maximum-likelihood driver: starts, restarts, an honest verdict, and standard errors."""

import inspect
import warnings
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize

from helpers.core.arrays import Array, Seed
from helpers.core.checks import one_of
from helpers.core.errors import ConvergenceWarning, ParameterError
from helpers.core.parameters import Bounded, ParameterSpace

# Slopes are in log-likelihood points per standard error, so these mean the same in any model.
_SLOPE_AIMED_AT = 2e-4
_SLOPE_ACCEPTED = 5e-3
_NEGLIGIBLE_GAIN = 1e-4
_ROUNDS = 8
_LONG_SAMPLE = 500
SEARCH_ADVICE = "Try a larger maxiter, restarts=5, another start, or a smaller model."


def jacobian(function: Callable[[Array], Array], x: Array, steps: Array) -> Array:
    """Central differences: one column for each element of x."""
    columns = [(function(x + step) - function(x - step)) / 2 for step in np.diag(steps)]
    return np.asarray(np.stack(columns, axis=-1) / steps)


@dataclass(frozen=True)
class Likelihood:
    """A log-likelihood as the optimiser sees it, in unconstrained numbers."""

    names: Sequence[str]
    space: ParameterSpace
    terms: Callable[[Array], Array]  # each period's contribution, at the natural parameters
    periods: int
    score: Callable[[Array], tuple[float, Array]] | None = None  # value and exact gradient

    def by_period(self, free: Array) -> Array:
        """Each period's contribution, or one −∞ outside the model."""
        try:
            return self.terms(self.space.constrain(free))
        except (ParameterError, OverflowError):
            return np.array([-np.inf])

    def __call__(self, free: Array) -> float:
        value = float(self.by_period(free).sum())
        return value if value < np.inf else -np.inf

    def with_gradient(self, free: Array, scale: Array) -> tuple[float, Array]:
        """The value and its gradient. ``scale`` is the size of a meaningful step in each number."""
        steps = 1e-7 * scale
        if self.score is not None:
            values = self.space.constrain(free)
            try:
                value, gradient = self.score(values)
            except ParameterError:
                return -np.inf, np.zeros(len(free))
            moves = np.array([self.space.constrain(free + step) for step in np.diag(steps)])
            return value, (moves - values) @ gradient / steps
        value, gradient = self(free), np.zeros(len(free))
        if value > -np.inf:
            for i, step in enumerate(np.diag(steps)):
                ahead = self(free + step)
                gradient[i] = ahead - value if ahead > -np.inf else value - self(free - step)
        return value, np.where(np.isfinite(gradient), gradient / steps, 0.0)

    def survey(self, free: Array, scale: Array) -> tuple[Array, Array, Array]:
        """Along each axis: a new scale of unit curvature per period, the slope, the curvature."""
        value, largest = self(free), 10 * np.maximum(np.abs(free), 1.0)
        for _ in range(6):  # differences are only accurate once the scale is about right
            steps = np.diag(1e-4 * scale)
            ahead, behind = (np.array([self(free + s) for s in way]) for way in (steps, -steps))
            inside = np.isfinite(ahead + behind)
            curvature = np.where(inside, (2 * value - ahead - behind) / (1e-8 * self.periods), 1e4)
            stretch = np.minimum(np.abs(curvature).clip(min=1e-4) ** -0.5, largest / scale)
            scale = scale * stretch
            if np.abs(np.log10(stretch)).max() < 1:
                break
        slope = np.where(inside, (ahead - behind) / 2e-4 * stretch / np.sqrt(self.periods), np.inf)
        return scale, slope, curvature

    def hessian(self, free: Array, scale: Array) -> Array:
        """Second derivatives by central differences."""
        if self.score is not None:
            matrix = jacobian(lambda x: self.with_gradient(x, scale)[1], free, 1e-4 * scale)
            return (matrix + matrix.T) / 2
        steps = np.diag(3e-4 * scale)
        matrix = np.empty(steps.shape)
        for i, j in zip(*np.triu_indices(len(free)), strict=True):
            along, across = steps[i] + steps[j], steps[i] - steps[j]
            matrix[i, j] = matrix[j, i] = (
                self(free + along) + self(free - along) - self(free + across) - self(free - across)
            ) / (4 * steps[i, i] * steps[j, j])
        return matrix


class _Climb(NamedTuple):
    free: Array
    scale: Array
    value: float
    iterations: int
    failure: str  # empty at a maximum


def _bfgs(likelihood: Likelihood, origin: Array, scale: Array, maxiter: int) -> tuple[Array, int]:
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


def _climb(likelihood: Likelihood, start: Array, maxiter: int) -> _Climb:
    """Rounds of BFGS, each rescaled. Our own look at the slopes decides whether it is a maximum."""
    free, value, iterations = start, likelihood(start), 0
    scale = likelihood.survey(free, np.ones(len(free)))[0]
    failure = "the likelihood still has a slope where the search stalled"
    for _ in range(_ROUNDS):
        before = value
        free, used = _bfgs(likelihood, free, scale, maxiter - iterations)
        value, iterations = likelihood(free), iterations + used
        scale, slope, curvature = likelihood.survey(free, scale)
        level = np.abs(slope).max() < _SLOPE_ACCEPTED
        if level and iterations == 0 and np.abs(curvature).max() < 1e-6:
            failure = "the search stopped at its start, where the likelihood is flat"
            break
        if level and curvature.min() > -1e-3:
            failure = ""
            break
        if iterations >= maxiter:
            failure = f"the limit of {maxiter} iterations was reached"
            break
        if level:  # a saddle: step off it along the axis that curves upward
            trial = free + 0.1 * scale * (curvature == curvature.min())
            free = trial if likelihood(trial) > value else free
        elif value <= before:
            failure = failure if iterations else "the search could not leave its start"
            break
    return _Climb(free, scale, likelihood(free), iterations, failure)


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
    likelihood: Likelihood, starts: list[Array], best: _Climb, maxiter: int
) -> list[Array]:
    """The best two starts after three steps, if they may lead to a higher peak than ``best``.

    Only in a long sample is the likelihood close enough to quadratic for three steps to tell.
    """

    def on_another_hill(value: float, free: Array) -> bool:
        return value > best.value + _NEGLIGIBLE_GAIN or likelihood((free + best.free) / 2) < value

    scouts = [_scout(likelihood, free, min(3, maxiter)) for free in starts]
    near = sorted((s for s in scouts if s[0] > best.value - 0.5), key=lambda scout: scout[0])
    return [free for value, free in near if on_another_hill(value, free)][-2:]


@dataclass(frozen=True)
class Estimation:
    """How a set of estimates was reached."""

    method: str
    converged: bool
    iterations: int
    free_parameters: int
    boundary: dict[str, str] = field(default_factory=dict)  # parameter name: what happened
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Maximum(Estimation):
    """A maximum-likelihood estimate, and what its standard errors are computed from."""

    likelihood: Likelihood
    free: Array
    scale: Array

    @property
    def values(self) -> Array:
        """The estimates."""
        return self.likelihood.space.constrain(self.free)

    def covariance(self, kind: str) -> Array:
        """The estimates' covariance, from the ``"hessian"`` or the ``"sandwich"``.

        Fixed parameters and those on a boundary get NaN. So do all, if the maximum is not strict.
        """
        one_of(kind, "cov_type", ("hessian", "sandwich"))
        likelihood, space, steps = self.likelihood, self.likelihood.space, 1e-5 * self.scale
        undefined = np.full((len(likelihood.names),) * 2, np.nan)
        if space.size == 0:
            return undefined
        try:
            with np.errstate(all="ignore"):
                information = -likelihood.hessian(self.free, self.scale)
            covariance = linalg.cho_solve(linalg.cho_factor(information), np.eye(space.size))
            if kind == "sandwich":
                scores = jacobian(lambda x: likelihood.terms(space.constrain(x)), self.free, steps)
                covariance = covariance @ (scores.T @ scores) @ covariance
        except ValueError:  # not positive definite, not finite, or beside the edge of the model
            return undefined
        chain = jacobian(space.constrain, self.free, steps)
        chain[space.fixed + [likelihood.names.index(name) for name in self.boundary]] = np.nan
        return np.asarray(chain @ covariance @ chain.T)


def _bounds_reached(likelihood: Likelihood, best: _Climb) -> dict[str, str]:
    """A parameter is on its bound if moving it (almost) all the way there costs nothing."""
    reached = {}
    for block, positions, span in likelihood.space.parts:
        if not isinstance(block, Bounded):
            continue
        for position, i in zip(positions, range(span.start, span.stop), strict=True):
            two_sided = np.isfinite(block.high - block.low)
            edge = np.round(best.free[i] / (np.pi / 2)) * np.pi / 2 if two_sided else 0.0
            trial = best.free.copy()
            trial[i] = edge + 0.01 * (trial[i] - edge)
            if likelihood(trial) > best.value - _NEGLIGIBLE_GAIN:
                bound = float(block.constrain(np.array([edge]), trial)[0])
                name = likelihood.names[position]
                reached[name] = f"{name} is on its boundary, {bound:g}."
    return reached


def warn_not_converged(reason: str, advice: str) -> None:
    """The one warning of a fit that did not reach a maximum. It points at the caller's own line."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("helpers."):
        frame, level = frame.f_back, level + 1
    message = f"The fit did not converge: {reason}. {advice}"
    warnings.warn(message, ConvergenceWarning, stacklevel=level)


def maximize(
    likelihood: Likelihood,
    starts: Iterable[Array],
    *,
    safe_start: Array,
    further_starts: Callable[[Array], Iterable[Array]] = lambda values: (),
    restarts: int = 0,
    maxiter: int = 500,
    seed: Seed = 0,
) -> Maximum:
    """Climb from each admissible start, and keep the highest point.

    ``safe_start`` is used if no start is admissible. ``further_starts`` sees the best estimate
    and may propose more. Each of the ``restarts`` begins at a random point near the best so far.
    """
    space, notes = likelihood.space, []

    def admissible(values: Array) -> Array:
        if not np.isfinite(values).all():
            raise ParameterError("A starting value is not finite.")
        free = space.unconstrain(values)
        if not np.isfinite(likelihood.terms(space.constrain(free)).sum()):
            raise ParameterError("The log-likelihood is not finite at the starting values.")
        return free

    def usable(candidates: Iterable[Array]) -> list[Array]:
        points = []
        for values in candidates:
            with suppress(ParameterError):
                points.append(admissible(values))
        return points

    def highest(climbs: list[_Climb]) -> _Climb:
        return max(climbs, key=lambda climb: climb.value - _NEGLIGIBLE_GAIN * bool(climb.failure))

    with np.errstate(all="ignore"):
        if space.size == 0:
            best = _Climb(admissible(safe_start), np.empty(0), 0.0, 0, "")
        else:
            if not (points := usable(starts)):
                notes.append("The starting values were not admissible, so a safe start was used.")
                try:
                    points = [admissible(safe_start)]
                except ParameterError as error:
                    held = " that suits the fixed values" if space.fixed else ""
                    raise ParameterError(
                        f"Give a start{held}: none is admissible. {error}"
                    ) from None
            best = highest([_climb(likelihood, free, maxiter) for free in points])
            rivals = usable(further_starts(space.constrain(best.free)))
            if likelihood.periods >= _LONG_SAMPLE:
                rivals = _promising(likelihood, rivals, best, maxiter)
            best = highest([best, *(_climb(likelihood, free, maxiter) for free in rivals)])
            rng = np.random.default_rng(seed)
            for _ in range(restarts):
                jump = np.minimum(best.scale, 1.0) * rng.standard_normal(space.size)
                while likelihood(best.free + jump) == -np.inf:
                    jump /= 2
                best = highest([best, _climb(likelihood, best.free + jump, maxiter)])
        boundary = _bounds_reached(likelihood, best)
    if best.failure:
        notes.append(f"Not converged: {best.failure}.")
        warn_not_converged(best.failure, SEARCH_ADVICE)
    return Maximum(
        "maximum likelihood",
        not best.failure,
        best.iterations,
        space.size,
        boundary,
        tuple(notes),
        likelihood=likelihood,
        free=best.free,
        scale=best.scale,
    )

"""Maximising a likelihood whose period-by-period scores are known."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, cast

import numpy as np

from helpers.core.arrays import Array
from helpers.core.errors import ParameterError
from helpers.core.estimation import jacobian
from helpers.core.parameters import ParameterSpace, Unbounded
from helpers.core.progress import tick
from helpers.core.search import Climb, iteration_limit
from helpers.location_scale.objective import Objective

BROKEN = "the search was stopped where the filter breaks down"
_PATIENCE = 3  # broken points in a row, after which a search is hopeless
_MEMORY = 25
_HALVINGS = 12
_KINK_STEP, _KINKS = 0.02, 20  # a kink nearer than this share of a step is crossed, so many times


class Point(NamedTuple):
    """Free numbers, with the log-likelihood and each period's score there."""

    free: Array
    value: float
    scores: Array
    unsettled: float  # the share of periods whose update did not settle

    @property
    def is_broken(self) -> bool:
        return self.unsettled > 0.1

    @property
    def gradient(self) -> Array:
        return np.asarray(self.scores.sum(axis=0))

    def outer_product(self) -> Array:
        """Σ s s', made safely positive definite. Free numbers are scaled so that I is small."""
        periods, size = self.scores.shape
        product = self.scores.T @ self.scores
        return np.asarray(product + np.diag(1 + (size / periods / 2) ** 4 * product.diagonal()))

    def distance(self) -> float:
        """About how many standard errors away the maximum is: the root of the score statistic."""
        gradient = self.gradient
        return float(np.sqrt(gradient @ np.linalg.solve(self.outer_product(), gradient)))


@dataclass(frozen=True)
class Surface:
    """A log-likelihood over free numbers."""

    objective: Objective
    space: ParameterSpace
    is_rough: bool = False  # if so, a search stops early

    @property
    def has_kinks(self) -> bool:
        return not self.objective.layout.density.smooth

    @property
    def tolerance(self) -> float:
        """The distance that counts as arrival. A kinked density's gradient never vanishes."""
        return 0.3 if self.is_rough or self.has_kinks else 0.005

    def chain(self, free: Array) -> Array:
        """The derivatives of the parameters in the free numbers."""
        values = self.space.constrain(free)
        chain = np.zeros((len(values), len(free)))
        for block, positions, span in self.space.parts:  # no block depends on another
            if isinstance(block, Unbounded):
                chain[positions, np.arange(span.start, span.stop)] = block.scale
            else:
                own, steps = partial(block.constrain, values=values), np.maximum(abs(free[span]), 1)
                chain[positions, span] = jacobian(own, free[span], 1e-6 * steps)
        return chain

    def above(self, free: Array, floor: float) -> Point | float:
        """The point, or only its height if that is no more than ``floor``: scores are costly.

        Raises ParameterError where the model is not defined.
        """
        objective = self.objective
        try:
            with np.errstate(all="ignore"):
                system, filtered = objective.filter(self.space.constrain(free))
                if floor > -np.inf:
                    value = float(objective.terms(system, filtered).sum())
                    if -np.inf < value <= floor:
                        return value
                terms, scores = objective.scored(system, filtered)
                scores = scores @ self.chain(free)
                is_finite = np.isfinite(terms.sum() + np.sum(scores**2))
        except np.linalg.LinAlgError:
            raise ParameterError("A variance in the filter is singular.") from None
        if not is_finite:
            raise ParameterError("The log-likelihood is not finite at these parameters.")
        return Point(free, float(terms.sum()), scores, float(filtered.unsettled.mean()))

    def at(self, free: Array) -> Point:
        """The point, with its scores."""
        return cast(Point, self.above(free, -np.inf))

    def height(self, free: Array) -> float:
        """The log-likelihood, or −∞ outside the model."""
        try:
            return cast(float, self.above(free, np.inf))
        except ParameterError:
            return -np.inf


def _direction(point: Point, secants: deque[tuple[Array, Array]]) -> Array:
    """The limited-memory BFGS step, with the scores' outer product as its first curvature."""
    direction, sizes = point.gradient, []
    for move, change in reversed(secants):
        sizes.append(move @ direction / (move @ change))
        direction = direction - sizes[-1] * change
    direction = np.linalg.solve(point.outer_product(), direction)
    for (move, change), size in zip(secants, reversed(sizes), strict=True):
        direction = direction + move * (size - change @ direction / (move @ change))
    return np.asarray(direction / max(1.0, np.abs(direction).max()))


def _line_search(surface: Surface, point: Point, direction: Array) -> Point | None:
    step, slope = 1.0, float(point.gradient @ direction)
    for _ in range(_HALVINGS):
        if surface.has_kinks and step < _KINK_STEP:
            break
        try:
            trial = surface.above(point.free + step * direction, point.value + 1e-4 * step * slope)
        except ParameterError:
            step /= 2
            continue
        if isinstance(trial, Point):
            return trial
        gain = trial - point.value
        step *= min(max(step * slope / (2 * (step * slope - gain)), 0.2), 0.5)
    return None


def _across_kink(surface: Surface, point: Point, direction: Array) -> Point:
    """The point, with the mix of its own scores and those beyond a kink that has the least slope.

    That mix points along the ridge which the kink makes, and it vanishes at a maximum.
    """
    try:
        beyond = surface.at(point.free + _KINK_STEP * direction)
    except ParameterError:
        return point
    change = point.gradient - beyond.gradient
    weighted = np.linalg.solve(point.outer_product(), change)
    share = np.clip(point.gradient @ weighted / (change @ weighted + 1e-300), 0, 1)
    return point._replace(scores=point.scores + share * (beyond.scores - point.scores))


def climb(surface: Surface, point: Point, maxiter: int) -> Climb[Point]:
    """Berndt, Hall, Hall and Hausman's steps, corrected by secants where the model fits badly.

    ``textbook.maximise`` is the same search without the secants.
    """
    secants: deque[tuple[Array, Array]] = deque(maxlen=_MEMORY)
    iterations, failure, broken = 0, "", [point] * point.is_broken
    kinks = 0
    while point.distance() > surface.tolerance:
        tick()
        if iterations >= maxiter:
            failure = iteration_limit(maxiter)
            break
        if len(broken) >= _PATIENCE and point.unsettled >= broken[-_PATIENCE].unsettled:
            break
        trial = _line_search(surface, point, direction := _direction(point, secants))
        if trial is None:
            if secants:
                secants.clear()
            elif surface.has_kinks and (kinks := kinks + 1) <= _KINKS:
                point = _across_kink(surface, point, direction)
            else:
                failure = "the likelihood still has a slope where the search stalled"
                break
            continue
        move, change = trial.free - point.free, point.gradient - trial.gradient
        if move @ change > 0.05 * abs(move @ point.gradient):
            secants.append((move, change))
        point, iterations, kinks = trial, iterations + 1, 0
        broken = [*broken, point] if point.is_broken else []
    if broken and iterations < maxiter:  # the later steps followed slopes that mean nothing
        point, failure = broken[0], BROKEN
    return Climb(point, point.value, iterations, failure)

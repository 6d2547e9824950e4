"""Maximising a likelihood whose period-by-period scores are known."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg

from helpers.core.arrays import Array
from helpers.core.checks import one_of
from helpers.core.errors import ParameterError
from helpers.core.estimation import WithCovariance, jacobian
from helpers.core.parameters import ParameterSpace

_MEMORY = 25
_HALVINGS = 12


class Point(NamedTuple):
    """Free numbers, with the log-likelihood and each period's score there."""

    free: Array
    value: float
    scores: Array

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
    """A log-likelihood over free numbers. ``scored`` gives its terms and their scores."""

    scored: Callable[[Array], tuple[Array, Array]]
    space: ParameterSpace
    smooth: bool

    @property
    def tolerance(self) -> float:
        """The distance that counts as arrival. A kinked density's gradient never vanishes."""
        return 0.005 if self.smooth else 0.3

    def chain(self, free: Array) -> Array:
        """The derivatives of the parameters in the free numbers."""
        if not len(free):
            return np.zeros((len(self.space.constrain(free)), 0))
        return jacobian(self.space.constrain, free, 1e-6 * np.maximum(np.abs(free), 1.0))

    def at(self, free: Array) -> Point:
        """The point. Raises ParameterError where the model is not defined."""
        try:
            with np.errstate(all="ignore"):
                terms, scores = self.scored(self.space.constrain(free))
                point = Point(free, float(terms.sum()), scores @ self.chain(free))
        except np.linalg.LinAlgError:
            raise ParameterError("A variance in the filter is singular.") from None
        if not np.isfinite(point.value + np.sum(point.scores**2)):
            raise ParameterError("The log-likelihood is not finite at these parameters.")
        return point


class Ascent(NamedTuple):
    """Where a search ended. ``failure`` is empty at a maximum."""

    point: Point
    iterations: int
    failure: str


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
        try:
            trial = surface.at(point.free + step * direction)
        except ParameterError:
            step /= 2
            continue
        gain = trial.value - point.value
        if gain > 1e-4 * step * slope:
            return trial
        step *= min(max(step * slope / (2 * (step * slope - gain)), 0.2), 0.5)
    return None


def climb(surface: Surface, point: Point, maxiter: int) -> Ascent:
    """Berndt, Hall, Hall and Hausman's steps, corrected by secants where the model fits badly."""
    secants: deque[tuple[Array, Array]] = deque(maxlen=_MEMORY)
    iterations = 0
    while point.distance() > surface.tolerance:
        if iterations >= maxiter:
            return Ascent(point, iterations, f"the limit of {maxiter} iterations was reached")
        trial = _line_search(surface, point, _direction(point, secants))
        if trial is None:
            if not secants:
                slope = "the likelihood still has a slope where the search stalled"
                return Ascent(point, iterations, slope)
            secants.clear()
            continue
        move, change = trial.free - point.free, point.gradient - trial.gradient
        if move @ change > 0.05 * abs(move @ point.gradient):
            secants.append((move, change))
        point, iterations = trial, iterations + 1
    return Ascent(point, iterations, "")


@dataclass(frozen=True, kw_only=True)
class ScoredMaximum(WithCovariance):
    """An estimate whose standard errors come from the exact scores."""

    names: tuple[str, ...]
    surface: Surface
    point: Point

    @cached_property
    def _inverse_information(self) -> Array:
        # Steps of equal statistical length. For a kinked density they must span many kinks.
        length = 0.002 if self.surface.smooth else 0.5
        steps = length * np.linalg.inv(np.linalg.cholesky(self.point.outer_product())).T

        def slopes(x: Array) -> Array:
            return np.asarray(steps.T @ self.surface.at(self.point.free + steps @ x).gradient)

        size = len(self.point.free)
        try:
            hessian = jacobian(slopes, np.zeros(size), np.ones(size))
            factor = linalg.cho_factor(-(hessian + hessian.T) / 2)
        except ValueError:  # not a strict maximum, or beside the edge of the model
            return np.full((size, size), np.nan)
        return np.asarray(steps @ linalg.cho_solve(factor, steps.T))

    def covariance(self, kind: str) -> Array:
        one_of(kind, "cov_type", ("hessian", "sandwich"))
        names, chain = self.names, self.surface.chain(self.point.free)
        if not len(self.point.free):
            return np.full((len(names),) * 2, np.nan)
        covariance, scores = self._inverse_information, self.point.scores
        if kind == "sandwich":
            covariance = covariance @ scores.T @ scores @ covariance
        chain[self.surface.space.fixed + [names.index(name) for name in self.boundary]] = np.nan
        return np.asarray(chain @ covariance @ chain.T)

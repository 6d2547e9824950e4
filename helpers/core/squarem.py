"""Varadhan and Roland's (2008) squared extrapolation, for any iteration that climbs like EM."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from helpers.core.arrays import Array
from helpers.core.errors import ParameterError
from helpers.core.progress import tick
from helpers.core.search import iteration_limit

Point = TypeVar("Point")


@dataclass(frozen=True)
class Ascent(Generic[Point]):
    """Where an iteration ended, and the log-likelihood at each point that it accepted."""

    parameters: Point
    trace: list[float]
    iterations: int
    failure: str  # empty if it converged


def squarem(
    step: Callable[[Point], tuple[float, Point]],
    start: Point,
    flatten: Callable[[Point], Array],
    unflatten: Callable[[Array], Point],
    *,
    maxiter: int,
    tolerance: float,
    cycles: int = 3,
) -> Ascent[Point]:
    """Iterate ``step``, which returns the log-likelihood at a point and a point no lower.

    Two steps set a direction and a length, in the coordinates of ``flatten``. The leap is kept only
    if it raises the likelihood, so the trace never falls. It has converged when ``cycles`` such
    cycles together gain less than ``tolerance``.
    """
    loglike, first = step(start)
    current, trace, iterations, longest, marks = start, [loglike], 0, 4.0, [loglike]
    while iterations < maxiter:
        tick()
        try:
            loglike, second = step(first)
            points = [flatten(parameters) for parameters in (current, first, second)]
        except (ParameterError, np.linalg.LinAlgError):
            return Ascent(current, trace, iterations, "the factors' variance became singular")
        current, first, iterations = first, second, iterations + 1
        trace.append(loglike)
        slope, bend = points[1] - points[0], points[2] - 2 * points[1] + points[0]
        length = np.clip(np.linalg.norm(slope) / (np.linalg.norm(bend) + 1e-300), 1.0, longest)
        if iterations + 2 <= maxiter:
            iterations += 2
            try:
                leap = unflatten(points[0] + 2 * length * slope + length**2 * bend)
                with np.errstate(all="ignore"):
                    settled = step(leap)[1]
                    loglike, following = step(settled)
            except (ValueError, np.linalg.LinAlgError):
                loglike = -np.inf
            if loglike >= trace[-1]:
                current, first = settled, following
                trace.append(loglike)
                longest *= 4 if length == longest else 1
            else:
                longest = max(length / 4, 1.0)
        marks.append(trace[-1])
        if len(marks) > cycles and marks[-1] - marks[-1 - cycles] < tolerance:
            return Ascent(current, trace, iterations, "")
    return Ascent(current, trace, iterations, iteration_limit(maxiter))

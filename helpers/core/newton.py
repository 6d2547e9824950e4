"""A frugal search for a likelihood with one clear peak nearby, which is the usual case.

The periods' own slopes give the first curvature (Berndt, Hall, Hall and Hausman), BFGS updates it,
and one Hessian serves for the verdict, the last step and the standard errors. It takes a third of
the evaluations of the general search in ``optimize.py``, which takes over if anything is amiss.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from helpers.core.arrays import Array
from helpers.core.likelihood import Likelihood

_CLOSE = 2.5e-5  # the squared distance from the peak, in standard errors
_MOST_STEPS = 60


class Ascent(NamedTuple):
    """Where the search ended. Only a certain maximum has a Hessian."""

    free: Array
    value: float
    iterations: int
    hessian: Array | None = None


def _first_look(likelihood: Likelihood, free: Array) -> tuple[float, Array, Array] | None:
    """The value, the gradient, and the outer product of the periods' slopes."""
    here = likelihood.by_period(free)
    moved = [likelihood.by_period(point) for point in free + 1e-7 * np.eye(len(free))]
    if any(len(terms) != len(here) for terms in moved):
        return None
    slopes = (np.array(moved) - here) / 1e-7
    product = slopes @ slopes.T
    if not (np.isfinite(product).all() and product.diagonal().min() > 0):
        return None
    return float(here.sum()), slopes.sum(axis=1), product + 1e-4 * np.diag(product.diagonal())


def _is_concave(likelihood: Likelihood, hessian: Array, scale: Array) -> bool:
    """Whether the Hessian is clearly negative definite, and its steps were of a fitting size."""
    scaled = -hessian * scale * scale[:, None] / likelihood.periods
    bends = scaled.diagonal()
    is_sound = np.isfinite(scaled).all() and bends.min() > 1e-2 and bends.max() < 1e2
    return bool(is_sound and np.linalg.eigvalsh(scaled)[0] > 1e-5)


def ascend(likelihood: Likelihood, free: Array, maxiter: int) -> Ascent:
    """Climb from ``free`` for as long as the likelihood behaves."""
    if (first := _first_look(likelihood, free)) is None:
        return Ascent(free, -np.inf, 0)
    (value, gradient, curvature), radius, steps = first, 0.5, 0
    while steps < min(maxiter, _MOST_STEPS):
        try:
            move = np.linalg.solve(curvature, gradient)
        except np.linalg.LinAlgError:
            break
        scale = np.sqrt(likelihood.periods / curvature.diagonal())
        if gradient @ move < _CLOSE:
            gradient, hessian = likelihood.curvature(free, scale, value)
            if not _is_concave(likelihood, hessian, scale):
                break
            curvature, move = -hessian, np.linalg.solve(-hessian, gradient)
            if gradient @ move < 4 * _CLOSE:
                if (higher := likelihood(free + move)) > value:
                    return Ascent(free + move, higher, steps, hessian)
                return Ascent(free, value, steps, hessian if gradient @ move < 1e-7 else None)
        # Short moves keep the search on the hill where it started.
        share, promised = min(1.0, radius / np.abs(move).max()), gradient @ move
        for tries in range(8):
            higher, slope = likelihood.with_gradient(free + share * move, scale, above=value)
            if higher > value:
                radius *= 2.0 if share < 1 and not tries else 1.0
                break
            share *= max(0.1, 0.5 / (1 + (value - higher) / (share * promised)))
        else:
            break
        move, change = share * move, gradient - slope
        expected = curvature @ move
        bend, met = move @ expected, move @ change
        if met < 0.2 * bend:  # Powell's damping keeps the curvature positive
            change, met = expected + 0.8 * bend / (bend - met) * (change - expected), 0.2 * bend
        curvature = curvature + change[:, None] * change / met - expected[:, None] * expected / bend
        free, value, gradient, steps = free + move, higher, slope, steps + 1
    return Ascent(free, value, steps)

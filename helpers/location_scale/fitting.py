"""The optimiser as the shared driver sees it, the rough first fit, and standard errors."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from helpers.core.arrays import Array
from helpers.core.errors import ParameterError
from helpers.core.estimation import WithCovariance, estimate_covariance, jacobian
from helpers.core.search import Climb, Climber, higher_along
from helpers.location_scale.climb import BROKEN, Point, Surface, climb
from helpers.location_scale.objective import Objective
from helpers.location_scale.system import System

_PILOT_ITERATIONS = 100
_FAR_BELOW = 10.0  # log points


def pilot(
    objective: Objective, sketches: Sequence[System], spreads: Array, held: Mapping[str, float]
) -> System:
    """A rough fit with no anchors, from which to choose them.

    Anchors chosen blindly may load alike, or not at all, and the other loadings then diverge.
    """
    layout = objective.layout
    space = layout.space(sketches[1], spreads, held)
    surface = Surface(objective.rough(), space, is_rough=True)
    points = [surface.at(space.unconstrain(layout.values(rough))) for rough in sketches]
    ends = [climb(surface, point, _PILOT_ITERATIONS) for point in points]
    best = max(ends, key=lambda end: end.value - Ascent.tie * bool(end.failure))
    if best.point.is_broken:  # perhaps only for want of nodes
        surface = Surface(objective, space, is_rough=True)
        best = climb(surface, surface.at(best.point.free), _PILOT_ITERATIONS)
    return layout.system(space.constrain(best.point.free))


@dataclass
class Ascent(Climber[Point]):
    """Climbs ``surface``. ``default`` is the model's own start, beside which others are judged."""

    surface: Surface
    default: Array
    follows_pilot: bool
    tie = 0.01
    _first_height = np.nan

    def enter(self, values: Array) -> Point:
        return self.surface.at(self.surface.space.unconstrain(values))

    def climb(self, point: Point, maxiter: int) -> Climb[Point]:
        if np.isnan(self._first_height):
            self._first_height = point.value
        if point.is_broken and self.follows_pilot:  # which has tried already
            return Climb(point, point.value, 0, BROKEN)
        return climb(self.surface, point, maxiter)

    def nearby(self, point: Point, rng: np.random.Generator) -> Point:
        jump = 0.5 * rng.standard_normal(len(point.free))
        for shrink in 0.5 ** np.arange(10):
            with suppress(ParameterError):
                return self.surface.at(point.free + shrink * jump)
        raise ParameterError("No point near the estimates is admissible.")

    def _suspects(self, point: Point) -> list[int]:
        """Variances, scales, shapes and own lags in which no period's term has much slope."""
        layout, space = self.surface.objective.layout, self.surface.space
        own = {f"{kind}[{a},{a}]" for kind in ("cov", "ar1") for a in layout.states}
        own |= {layout.names[at] for at in layout.at["log_scale"] + layout.at["shape"]}
        names = [layout.names[at] for _, positions, _ in space.parts for at in positions]
        flat = np.flatnonzero(np.sum(point.scores**2, axis=0) < 1).tolist()
        return [j for j in flat if names[j] in own]

    def escape(self, end: Climb[Point]) -> Point | None:
        free, surface = end.point.free, self.surface
        sizes = np.maximum(np.abs(free), 1.0)

        def height(x: Array) -> float:
            return surface.height(x) if np.all(np.abs(x) <= np.abs(free) + 4) else -np.inf

        steps = np.diag(sizes / 32)[self._suspects(end.point)]
        if (higher := higher_along(height, free, end.value, steps)) is not None:
            with suppress(ParameterError):
                point = surface.at(higher)  # a kinked likelihood has small rises everywhere
                return point if point.value > end.value + surface.tolerance**2 else None
        return None

    def is_doubtful(self, end: Climb[Point]) -> bool:
        """A start far below ours says little about which hill is the highest."""
        with suppress(ParameterError):
            ours = self.surface.height(self.surface.space.unconstrain(self.default))
            return end.iterations > 0 and self._first_height < ours - _FAR_BELOW
        return False


@dataclass(frozen=True, kw_only=True)
class ScoredMaximum(WithCovariance):
    """An estimate whose standard errors come from the exact scores."""

    surface: Surface
    point: Point

    @cached_property
    def _steps(self) -> Array:
        """Columns of equal statistical length. For a kinked density they must span many kinks."""
        length = 0.5 if self.surface.has_kinks else 0.002
        return length * np.linalg.inv(np.linalg.cholesky(self.point.outer_product())).T

    @cached_property
    def _hessian(self) -> Array:
        def slopes(x: Array) -> Array:
            return self.surface.at(self.point.free + self._steps @ x).gradient @ self._steps

        return jacobian(slopes, np.zeros(len(self._steps)), np.ones(len(self._steps)))

    def covariance(self, kind: str) -> Array:
        surface, steps = self.surface, self._steps
        chain, names = surface.chain(self.point.free) @ steps, surface.objective.layout.names
        chain[surface.space.fixed + [names.index(name) for name in self.boundary]] = np.nan
        return estimate_covariance(
            kind, chain, lambda: self._hessian, lambda: self.point.scores @ steps
        )

"""Transforms between parameters and the unconstrained numbers that an optimiser moves.

Bounds are reached at finite points (by sin and sinh²) rather than in the limit (by tanh and exp),
so an estimate on a boundary is an ordinary maximum that the optimiser can reach and recognise.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from types import EllipsisType

import numpy as np

from helpers.core.arrays import Array, compiled
from helpers.core.errors import ParameterError

# A start exactly on a bound has zero gradient, so it is moved this far inside.
_NUDGE = 1e-3


@dataclass(frozen=True, eq=False)
class Block(ABC):
    """Parameters that are transformed together, given by their positions in the whole vector."""

    positions: Sequence[int]

    @abstractmethod
    def constrain(self, free: Array, values: Array) -> Array:
        """This block's parameters. ``values`` holds the fixed ones and those of earlier blocks."""

    @abstractmethod
    def unconstrain(self, own: Array, values: Array) -> Array:
        """The inverse of ``constrain``. Raises ParameterError outside the block's range."""

    @abstractmethod
    def without(self, fixed: Sequence[int]) -> Block:
        """What remains to be moved when some of these positions are fixed."""

    def _kept(self, fixed: Sequence[int]) -> list[int]:
        return [position for position in self.positions if position not in fixed]


@dataclass(frozen=True, eq=False)
class Unbounded(Block):
    """Any real numbers, each of about the size ``scale``."""

    scale: Array | float = 1.0

    def constrain(self, free: Array, values: Array) -> Array:
        return free * self.scale

    def unconstrain(self, own: Array, values: Array) -> Array:
        return own / self.scale

    def without(self, fixed: Sequence[int]) -> Block:
        scale = np.broadcast_to(self.scale, len(self.positions))
        return Unbounded(self._kept(fixed), scale[~np.isin(self.positions, fixed)])


@dataclass(frozen=True, eq=False)
class Bounded(Block):
    """Numbers between ``low`` and ``high``, of which one may be infinite."""

    low: float = 0.0
    high: float = np.inf
    scale: float = 1.0

    def constrain(self, free: Array, values: Array) -> Array:
        if self.high == np.inf:
            return self.low + self.scale * np.sinh(free) ** 2
        if self.low == -np.inf:
            return self.high - self.scale * np.sinh(free) ** 2
        return self.low + (self.high - self.low) * np.sin(free) ** 2

    def unconstrain(self, own: Array, values: Array) -> Array:
        if np.any(own < self.low) or np.any(own > self.high):
            raise ParameterError(f"{own} is outside the bounds [{self.low}, {self.high}].")
        if np.isfinite(self.high - self.low):
            angle = np.arcsin(np.sqrt((own - self.low) / (self.high - self.low)))
            return np.clip(angle, _NUDGE, np.pi / 2 - _NUDGE)
        distance = np.minimum(own - self.low, self.high - own)
        return np.maximum(np.arcsinh(np.sqrt(distance / self.scale)), _NUDGE)

    def without(self, fixed: Sequence[int]) -> Block:
        return Bounded(self._kept(fixed), self.low, self.high, self.scale)


@compiled
def _from_partial_correlations(free: Array, moving_average: bool) -> Array:
    coefficients, earlier = np.empty(len(free)), np.empty(len(free))
    for k in range(len(free)):
        partial = np.sin(free[k]) if moving_average else free[k] / np.sqrt(1 + free[k] ** 2)
        for j in range(k):
            earlier[j] = coefficients[j]
        for j in range(k):
            coefficients[j] -= partial * earlier[k - 1 - j]
        coefficients[k] = partial
    return -coefficients if moving_average else coefficients


@dataclass(frozen=True, eq=False)
class LagPolynomial(Block):
    """Stationary AR or invertible MA coefficients, by the Durbin-Levinson recursion.

    An MA root may reach the unit circle, where the likelihood exists. An AR root may not.
    """

    moving_average: bool = False

    def constrain(self, free: Array, values: Array) -> Array:
        return _from_partial_correlations(free, self.moving_average)

    def unconstrain(self, own: Array, values: Array) -> Array:
        partials = -own if self.moving_average else own.copy()
        for k in reversed(range(len(own))):
            if not abs(partials[k]) < 1:
                raise ParameterError("The lag polynomial has a root on or inside the unit circle.")
            partials[:k] = (partials[:k] + partials[k] * partials[:k][::-1]) / (
                1 - partials[k] ** 2
            )
        return np.arcsin(partials) if self.moving_average else partials / np.sqrt(1 - partials**2)

    def without(self, fixed: Sequence[int]) -> Block:
        # No transform keeps one coefficient fixed, so the likelihood itself guards the region.
        return Unbounded(self._kept(fixed))


@dataclass(frozen=True, eq=False)
class Covariance(Block):
    """The lower triangle, row by row, of a variance matrix of series with these ``scales``."""

    scales: Array

    def constrain(self, free: Array, values: Array) -> Array:
        lower = np.tri(len(self.scales), dtype=bool)
        root = np.zeros(lower.shape)
        root[lower] = free
        root *= self.scales[:, None]
        return np.asarray((root @ root.T)[lower])

    def unconstrain(self, own: Array, values: Array) -> Array:
        try:
            root = np.linalg.cholesky(symmetric_from_triangle(own))
        except np.linalg.LinAlgError:
            raise ParameterError("The variance matrix is not positive definite.") from None
        return np.asarray((root / self.scales[:, None])[np.tril_indices(len(root))])

    def without(self, fixed: Sequence[int]) -> Block:
        scale = np.outer(self.scales, self.scales)[np.tril_indices(len(self.scales))]
        return Unbounded(self.positions, scale).without(fixed)


@dataclass(frozen=True, eq=False)
class Intercept(Block):
    """Intercepts of an autoregression, moved as deviations from ``centre`` of the data.

    When a series is far from zero, its intercept and lag coefficients form a narrow ridge.
    Centring removes it. ``lags[i, l, j]`` is the position of series j's lag l in equation i.
    """

    lags: np.ndarray
    centre: Array
    scale: Array
    equations: Sequence[int] | EllipsisType = ...  # those that are not held fixed

    def _at_centre(self, values: Array) -> Array:
        return np.asarray(self.centre - values[self.lags].sum(axis=1) @ self.centre)[self.equations]

    def constrain(self, free: Array, values: Array) -> Array:
        return self._at_centre(values) + self.scale * free

    def unconstrain(self, own: Array, values: Array) -> Array:
        return (own - self._at_centre(values)) / self.scale

    def without(self, fixed: Sequence[int]) -> Block:
        kept = np.flatnonzero(~np.isin(self.positions, fixed)).tolist()
        return Intercept(self._kept(fixed), self.lags, self.centre, self.scale[kept], kept)


def symmetric_from_triangle(triangle: Array) -> Array:
    """The symmetric matrix with this lower triangle, given row by row."""
    lower = np.tri(int(np.sqrt(2 * len(triangle))), dtype=bool)
    matrix = np.empty(lower.shape)
    matrix[lower] = triangle
    matrix.T[lower] = triangle
    return matrix


def require_variance(matrix: Array, name: str) -> None:
    """Refuse a matrix that is not symmetric and positive semi-definite."""
    diagonal = matrix.diagonal()
    if diagonal.min(initial=0.0) < 0:
        raise ParameterError(f"{name} has a negative variance, {diagonal.min():g}.")
    if np.count_nonzero(matrix) == np.count_nonzero(diagonal):
        return
    scale = np.sqrt(np.where(diagonal > 0, diagonal, 1.0))
    correlation = matrix / np.outer(scale, scale)
    if np.abs(correlation - correlation.T).max() > 1e-8:
        raise ParameterError(f"{name} is not symmetric, so it is not a variance matrix.")
    if not np.linalg.eigvalsh(correlation)[0] > -1e-8:
        raise ParameterError(f"{name} is not positive semi-definite.")


class ParameterSpace:
    """A model's blocks with some parameters held fixed, as one map from free numbers to values."""

    def __init__(self, blocks: Sequence[Block], fixed: Mapping[int, float]) -> None:
        self._template = np.zeros(sum(len(block.positions) for block in blocks))
        self.fixed = list(fixed)
        self._template[self.fixed] = list(fixed.values())
        self.parts: list[tuple[Block, np.ndarray, slice]] = []
        self.size = 0
        for block in blocks:
            if not fixed.keys().isdisjoint(block.positions):
                block = block.without(self.fixed)
            if count := len(block.positions):
                span = slice(self.size, self.size + count)
                self.parts.append((block, np.array(block.positions), span))
                self.size += count
        # Variances and their like are mapped in one go, since a quick likelihood feels each call.
        simple = [p for p in self.parts if type(p[0]) is Bounded and p[0].high == np.inf]
        self._others = [part for part in self.parts if not any(part is p for p in simple)]
        cells = [
            (position, i, block.low, block.scale)  # type: ignore[attr-defined]
            for block, positions, span in simple
            for i, position in enumerate(positions.tolist(), span.start)
        ]
        positions, places, self._lows, self._scales = np.reshape(cells, (-1, 4)).T.copy()
        self._positions, self._places = positions.astype(int), places.astype(int)

    def constrain(self, free: Array) -> Array:
        """The whole parameter vector."""
        values = self._template.copy()
        roots = np.sinh(free[self._places])
        values[self._positions] = self._lows + self._scales * (roots * roots)
        for block, positions, span in self._others:
            values[positions] = block.constrain(free[span], values)
        return values

    def unconstrain(self, values: Array) -> Array:
        """The free numbers that give these values, the fixed ones aside."""
        values = values.copy()
        values[self.fixed] = self._template[self.fixed]
        free = np.empty(self.size)
        for block, positions, span in self.parts:
            free[span] = block.unconstrain(values[positions], values)
        return free

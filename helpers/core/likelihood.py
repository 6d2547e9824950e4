"""A log-likelihood in unconstrained numbers, with its slopes and curvature."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from helpers.core.arrays import Array
from helpers.core.errors import ParameterError
from helpers.core.estimation import jacobian
from helpers.core.parameters import ParameterSpace
from helpers.core.progress import tick


@dataclass(frozen=True)
class Likelihood:
    """A log-likelihood as the optimiser sees it, in unconstrained numbers."""

    names: Sequence[str]
    space: ParameterSpace
    terms: Callable[[Array], Array]  # each period's contribution, at the natural parameters
    periods: int
    score: Callable[[Array], tuple[float, Array]] | None = None  # value and exact gradient
    # Or the value, and its first-order change on the way to each row of nearby parameters.
    changes: Callable[[Array, Array], tuple[float, Array] | None] | None = None
    is_smooth: bool = False  # exact to rounding, so that ``newton.ascend`` may go first

    def by_period(self, free: Array) -> Array:
        """Each period's contribution, or one −∞ outside the model."""
        try:
            return self.terms(self.space.constrain(free))
        except (ParameterError, OverflowError):
            return np.array([-np.inf])

    def __call__(self, free: Array) -> float:
        value = float(self.by_period(free).sum())
        return value if value < np.inf else -np.inf

    def with_gradient(
        self, free: Array, scale: Array, above: float = -np.inf
    ) -> tuple[float, Array]:
        """The value and its gradient, which is not wanted unless the value is ``above`` this.

        ``scale`` is the size of a meaningful step in each number.
        """
        tick()
        steps = 1e-7 * scale
        if self.score is not None:
            values = self.space.constrain(free)
            try:
                value, gradient = self.score(values)
            except ParameterError:
                return -np.inf, np.zeros(len(free))
            moves = np.array([self.space.constrain(free + step) for step in np.diag(steps)])
            return value, (moves - values) @ gradient / steps
        if self.changes is not None:
            moves = np.array([self.space.constrain(free + step) for step in np.diag(steps)])
            found = self.changes(self.space.constrain(free), moves)
            if found and np.isfinite(found[0] + found[1].sum()):
                return found[0], found[1] / steps
        value, gradient = self(free), np.zeros(len(free))
        if value > above:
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
        return self.curvature(free, scale, self(free))[1]

    def curvature(self, free: Array, scale: Array, value: float) -> tuple[Array, Array]:
        """First and second derivatives by central differences, around this ``value``."""
        sizes = 3e-4 * scale
        steps, matrix, slopes = np.diag(sizes), np.zeros((len(free),) * 2), np.zeros(len(free))
        for i, step in enumerate(steps):
            ahead, behind = self(free + step), self(free - step)
            slopes[i], matrix[i, i] = (ahead - behind) / 2, ahead + behind - 2 * value
            for j in range(i):
                tick()
                both = self(free + (step + steps[j])) + self(free - (step + steps[j])) - 2 * value
                matrix[i, j] = matrix[j, i] = (both - matrix[j, j] - matrix[i, i]) / 2
        return slopes / sizes, matrix / (sizes[:, None] * sizes)

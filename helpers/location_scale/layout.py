"""The parameters' names and order, and the transforms that keep them admissible."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from helpers.core.arrays import Array
from helpers.core.errors import ParameterError
from helpers.core.parameters import (
    Block,
    Bounded,
    Covariance,
    ParameterSpace,
    Unbounded,
    symmetric_from_triangle,
)
from helpers.core.pca import factor_names
from helpers.location_scale.densities import Density, StudentT
from helpers.location_scale.system import System


@dataclass(frozen=True, eq=False)
class _DegreesOfFreedom(Bounded):
    """Moved as 1/ν, in which the likelihood is nearly quadratic. The bounds are those of 1/ν."""

    def constrain(self, free: Array, values: Array) -> Array:
        return 1 / super().constrain(free, values)

    def unconstrain(self, own: Array, values: Array) -> Array:
        return super().unconstrain(1 / own * (1 + 1e-12 * np.sign(own - 10)), values)


@dataclass(frozen=True, eq=False)
class _PartlyFixedCovariance(Covariance):
    """A Cholesky factor, in which an element is solved for where Σ's own is fixed."""

    triangle: Sequence[int] = ()  # the positions of all the elements, fixed or not

    def constrain(self, free: Array, values: Array) -> Array:
        lower = np.tril_indices(len(self.scales))
        root, remaining = np.zeros((len(self.scales),) * 2), iter(free)
        for position, i, j in zip(self.triangle, *lower, strict=True):
            if position in self.positions:
                root[i, j] = next(remaining) * self.scales[i]
                continue
            rest = values[position] - root[i, :j] @ root[j, :j]
            if (rest < 0) if i == j else (rest != 0 and root[j, j] == 0):
                raise ParameterError("No variance matrix of the shocks has these elements.")
            root[i, j] = np.sqrt(rest) if i == j else rest / (root[j, j] or 1.0)
        return np.asarray((root @ root.T)[lower][np.isin(self.triangle, self.positions)])

    def unconstrain(self, own: Array, values: Array) -> Array:
        Sigma = symmetric_from_triangle(values[list(self.triangle)])
        Sigma += np.diag(np.where(Sigma.diagonal() == 0, 1.0, 1e-9 * Sigma.diagonal()))
        free = super().unconstrain(Sigma[np.tril_indices(len(Sigma))], values)
        return np.asarray(free[np.isin(self.triangle, self.positions)])

    def without(self, fixed: Sequence[int]) -> Block:
        return _PartlyFixedCovariance(self._kept(fixed), self.scales, self.positions)


class Layout:
    """Maps the vector of named parameters to a ``System``, and back."""

    def __init__(
        self, series: Sequence[Hashable], r: int, q: int, density: Density, intercepts: bool
    ) -> None:
        self.series, self.r, self.density, self.intercepts = list(series), r, density, intercepts
        self.states = states = [*factor_names(r), *(f"h{j + 1}" for j in range(q))]
        groups = {
            "mean": [f"mean[{y}]" for y in series],
            "log_scale": [f"log_scale[{y}]" for y in series if intercepts],
            "loading": [f"loading[{y},{a}]" for y in series for a in states],
            "shape": list(density.shapes),
            "delta": [f"delta[{a}]" for a in states],
            "ar1": [f"ar1[{a},{b}]" for a in states for b in states],
            "cov": [f"cov[{a},{b}]" for i, a in enumerate(states) for b in states[: i + 1]],
        }
        self.names = tuple(name for group in groups.values() for name in group)
        ends = np.cumsum([len(group) for group in groups.values()])
        self.at = dict(zip(groups, np.split(np.arange(ends[-1]), ends[:-1]), strict=True))

    def system(self, values: Array) -> System:
        """The model at these values."""
        part, k = {name: values[at] for name, at in self.at.items()}, len(self.states)
        kappa = part["log_scale"] if self.intercepts else np.zeros(len(self.series))
        return System(
            np.column_stack([part["mean"], kappa]),
            part["loading"].reshape(-1, k),
            self.r,
            part["delta"],
            part["ar1"].reshape(k, k),
            symmetric_from_triangle(part["cov"]),
            self.density,
            part["shape"],
        )

    def values(self, system: System) -> Array:
        """The inverse of ``system``."""
        offsets = system.offsets.T[: 1 + self.intercepts]
        triangle = system.Sigma[np.tril_indices(len(self.states))]
        parts = offsets, system.loadings, system.shape, system.delta, system.Phi, triangle
        return np.concatenate([part.ravel() for part in parts])

    def scores(self, columns: Array) -> Array:
        """From the columns of ``period_scores`` to one for each named parameter."""
        N, k, (i, j) = len(self.series), len(self.states), np.tril_indices(len(self.states))
        offsets = [columns[:, side : 2 * N : 2] for side in range(1 + self.intercepts)]
        Sigma = columns[:, -k * k :].reshape(-1, k, k)
        triangle = Sigma[:, i, j] + (i != j) * Sigma[:, j, i]
        return np.hstack([*offsets, columns[:, 2 * N : -k * k], triangle])

    def space(self, typical: System, spreads: Array, fixed: Mapping[str, float]) -> ParameterSpace:
        """Free numbers in which a unit step is large, whatever the ``spreads`` of the series."""
        at = {name: positions.tolist() for name, positions in self.at.items()}
        sizes = np.sqrt(typical.first_variance.diagonal())
        sizes[self.r :] = np.maximum(sizes[self.r :], 0.5)
        is_location = np.arange(len(sizes)) < self.r
        blocks: list[Block] = [
            Unbounded(at["mean"], spreads),
            Unbounded(at["log_scale"]),
            Unbounded(at["loading"], (np.where(is_location, spreads[:, None], 1) / sizes).ravel()),
            Unbounded(at["delta"], sizes),
            Unbounded(at["ar1"], 0.5 * np.outer(sizes, 1 / sizes).ravel()),
            _PartlyFixedCovariance(at["cov"], 0.5 * sizes, at["cov"]),
        ]
        for position, (_, low, high) in zip(at["shape"], self.density.shapes.values(), strict=True):
            if isinstance(self.density, StudentT):
                blocks.append(_DegreesOfFreedom([position], 1 / high, 1 / low))
            else:
                blocks.append(Bounded([position], low, high))
        position_of = {name: position for position, name in enumerate(self.names)}
        return ParameterSpace(blocks, {position_of[name]: value for name, value in fixed.items()})

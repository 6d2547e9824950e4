"""The parameters' names and order, and the transforms that keep them admissible."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from helpers.core.arrays import Array
from helpers.core.errors import ParameterError
from helpers.core.packing import Group, Packing, lag_matrices, matrix, symmetric, vector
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
        self._packing = Packing(
            mean=vector("mean", series),
            log_scale=vector("log_scale", series if intercepts else []),
            loading=matrix("loading", series, states),
            shape=Group(list(density.shapes)),
            delta=vector("delta", states),
            ar1=lag_matrices(states, 1),
            cov=symmetric("cov", states),
        )
        self.names = self._packing.names
        self.at = {key: list(positions) for key, positions in self._packing.at.items()}

    def system(self, values: Array) -> System:
        """The model at these values."""
        part = self._packing.unpack(np.array(values))
        kappa = part["log_scale"] if self.intercepts else np.zeros(len(self.series))
        offsets, dynamics = np.column_stack([part["mean"], kappa]), (part["ar1"], part["cov"])
        return System(
            offsets, part["loading"], self.r, part["delta"], *dynamics, self.density, part["shape"]
        )

    def values(self, system: System) -> Array:
        """The inverse of ``system``."""
        return self._packing.pack(
            mean=system.offsets[:, 0],
            log_scale=system.offsets[:, 1],
            loading=system.loadings,
            shape=system.shape,
            delta=system.delta,
            ar1=system.Phi,
            cov=system.Sigma,
        )

    def scores(self, columns: Array) -> Array:
        """From the columns of ``period_scores`` to one for each named parameter."""
        N, k, (i, j) = len(self.series), len(self.states), np.tril_indices(len(self.states))
        offsets = [columns[:, side : 2 * N : 2] for side in range(1 + self.intercepts)]
        Sigma = columns[:, -k * k :].reshape(-1, k, k)
        triangle = Sigma[:, i, j] + (i != j) * Sigma[:, j, i]
        return np.hstack([*offsets, columns[:, 2 * N : -k * k], triangle])

    def space(self, typical: System, spreads: Array, fixed: Mapping[str, float]) -> ParameterSpace:
        """Free numbers in which a unit step is large, whatever the ``spreads`` of the series."""
        at, sizes = self.at, np.sqrt(typical.first_variance.diagonal())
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

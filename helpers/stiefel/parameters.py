"""The parameter vector of ``StiefelRegression``, and the free numbers that an optimiser moves."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from helpers.core.arrays import Array
from helpers.core.errors import ParameterError
from helpers.core.packing import Group, Packing, matrix, symmetric, vector
from helpers.core.parameters import (
    Block,
    Bounded,
    Covariance,
    ParameterSpace,
    Unbounded,
)
from helpers.stiefel.score import Parts
from helpers.stiefel.system import StiefelSystem, as_frame

# The persistence of each transition. None is a parameter to estimate.
TRANSITIONS = {"random-walk": 1.0, "independent": 0.0, "mean-reverting": None}
# Where the search ends. A step is then under 0.02 degrees, and the gradient still has its digits.
LARGEST_CONCENTRATION = 1e7
# The state's steps can stand in for the noise, and drive Ω to singularity. The search stops at
# this share of the residual variances, where the likelihood can still be computed.
NOISE_FLOOR = 1e-4


@dataclass(frozen=True, eq=False)
class Concentration(Bounded):
    """d, moved as the step's variance 1/d, so that its largest value is a reachable boundary."""

    def constrain(self, free: Array, values: Array) -> Array:
        return 1 / (1 / LARGEST_CONCENTRATION + super().constrain(free, values))

    def unconstrain(self, own: Array, values: Array) -> Array:
        if not own.min() > 0:
            raise ParameterError("A concentration must be positive.")
        return super().unconstrain(np.maximum(1 / own - 1 / LARGEST_CONCENTRATION, 0), values)

    def without(self, fixed: Sequence[int]) -> Block:
        return Concentration(self._kept(fixed), scale=self.scale)


@dataclass(frozen=True, eq=False)
class FlooredCovariance(Covariance):
    """A variance matrix that exceeds the floor in every direction."""

    def _floor(self) -> Array:
        return np.diag(NOISE_FLOOR * self.scales**2)[np.tri(len(self.scales), dtype=bool)]

    def constrain(self, free: Array, values: Array) -> Array:
        return super().constrain(free, values) + self._floor()

    def unconstrain(self, own: Array, values: Array) -> Array:
        return super().unconstrain(own - 0.99 * self._floor(), values)  # the floor is admissible


@dataclass(frozen=True, eq=False)
class Frame(Block):
    """An orthonormal n × r matrix, from nr − r(r + 1)/2 numbers by the Cayley transform.

    Zeros give the first r columns of the orthogonal matrix ``axes``.
    """

    axes: Array
    rank: int

    def constrain(self, free: Array, values: Array) -> Array:
        n, r = len(self.axes), self.rank
        K, turn = free[: (n - r) * r].reshape(-1, r), np.zeros((r, r))
        turn[np.tri(r, k=-1, dtype=bool)] = free[(n - r) * r :]
        Z, unit = K.T @ K + turn - turn.T, np.eye(r)
        return np.ravel(self.axes @ np.vstack([unit - Z, 2 * K]) @ np.linalg.inv(unit + Z))

    def unconstrain(self, own: Array, values: Array) -> Array:
        r = self.rank
        Y = self.axes.T @ as_frame(own.reshape(-1, r))
        if abs(np.linalg.det(np.eye(r) + Y[:r])) < 1e-8:
            raise ParameterError("The start is opposite to the centre of the search.")
        inverse = np.linalg.inv(np.eye(r) + Y[:r])
        turn = (inverse - inverse.T)[np.tri(r, k=-1, dtype=bool)]
        return np.concatenate([np.ravel(Y[r:] @ inverse), turn])

    def without(self, fixed: Sequence[int]) -> Block:
        if self._kept(fixed):
            raise ValueError("The start is orthonormal, so fix all of its entries or none.")
        return Unbounded([])


class FrameSpace(ParameterSpace):
    """A space that ends in a ``Frame``, which has fewer free numbers than entries."""

    def __init__(self, blocks: Sequence[Block], fixed: Mapping[int, float]) -> None:
        super().__init__(blocks, fixed)
        self.signs = np.ones(len(self._template))  # set after a fit, to apply the sign rule
        if self.parts and isinstance(frame := self.parts[-1][0], Frame):
            _, positions, span = self.parts.pop()
            self.size -= frame.rank * (frame.rank + 1) // 2
            self.parts.append((frame, positions, slice(span.start, self.size)))

    def constrain(self, free: Array) -> Array:
        return np.asarray(self.signs * super().constrain(free))


class Layout:
    """Names and positions: the fixed factor, B, Ω, D, the persistence if it is free, the start."""

    def __init__(
        self,
        y: Sequence[Hashable],
        x: Sequence[Hashable],
        z: Sequence[Hashable],
        *,
        rank: int,
        varying: str,
        intercept: bool,
        full: bool,
        transition: str,
    ) -> None:
        self.rank, self.varying, self.full = rank, varying, full
        self.persistence, columns = TRANSITIONS[transition], range(1, rank + 1)
        label, constant, moving = ("beta", x, y) if varying == "alpha" else ("alpha", y, x)
        B = [n for a in y for n in [f"intercept[{a}]"] * intercept + [f"B[{a},{b}]" for b in z]]
        self._packing = Packing(
            fixed=matrix(label, constant, columns),
            B=Group(B, (len(y), intercept + len(z))),
            Omega=symmetric("cov", y) if full else vector("sigma2", y),
            D=vector("concentration", columns),
            persistence=Group(["persistence"] * (self.persistence is None)),
            start=matrix("start", moving, columns),
        )
        self.names, self.at = self._packing.names, self._packing.at

    def unpack(self, values: Array) -> Parts:
        """The vector as arrays."""
        fixed, B, Omega, D, free, start = self._packing.unpack(values.copy()).values()
        phi = float(free[0]) if self.persistence is None else self.persistence
        return Parts(fixed, B, Omega if self.full else np.diag(Omega), D, phi, start)

    def system(self, values: Array) -> StiefelSystem:
        """The model at this vector."""
        return StiefelSystem(varying=self.varying, **self.unpack(values)._asdict())

    def pack(self, parts: Parts) -> Array:
        """The arrays as a vector."""
        Omega = parts.Omega if self.full else parts.Omega.diagonal()
        return self._packing.pack(**parts._replace(Omega=Omega)._asdict())

    def signs(self, values: Array, wanted: Mapping[int, float]) -> Array:
        """Sign changes, of a column in both factors, that leave the model as it is.

        They agree with the ``wanted`` entries, or else make the fixed factor's first row positive.
        """
        factors = np.array([*self.at["fixed"], *self.at["start"]])
        target = np.nan_to_num([wanted.get(position, 0.0) for position in factors])
        votes = (values[factors] * target).reshape(-1, self.rank).sum(axis=0)
        signs = np.ones(len(values))
        flips = np.where(np.where(votes == 0, values[: self.rank], votes) < 0, -1.0, 1.0)
        signs[factors] = np.resize(flips, len(factors))
        return signs

    def blocks(self, centre: Array, y: Array, x: Array, z: Array) -> list[Block]:
        """The constraints around the frame ``centre``, for residuals and regressors this large."""
        fixed, B, Omega, D, phi, start = map(list, self.at.values())
        size = y.mean() / x if self.varying == "alpha" else y / x.mean()
        variances = [
            Bounded([i], NOISE_FLOOR * s**2, scale=s**2) for i, s in zip(Omega, y, strict=False)
        ]
        complement = np.linalg.svd(centre)[0][:, self.rank :]
        return [
            Unbounded(fixed, np.repeat(size, self.rank)),
            Unbounded(B, np.outer(y, 1 / z).ravel()),
            *([FlooredCovariance(Omega, y)] if self.full else variances),
            Concentration(D, scale=0.01 / len(centre)),
            Bounded(phi, 0.0, 1.0),
            Frame(start, np.hstack([centre, complement]), self.rank),
        ]

"""The model's parameters as arrays, and which of them a specification has.

A shared idiosyncratic term, (2.1)-(2.6), is a factor with φ = 0. So all code here works with
k = r + m "factors", the r proper ones first.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from helpers.core import packing
from helpers.core.arrays import Array
from helpers.core.errors import ParameterError
from helpers.core.pca import factor_names

SMALLEST_NOISE = 1e-6  # an estimate of Γ, as a share of its series' variance
_NO_NOISE = 1e-9  # what sigma2 = 0 is computed as, relative to the shocks' effect on the series


class Dynamics(NamedTuple):
    """The law of the factors: (1.2)-(1.4), and (2.28) with ``dcc`` = (a, b) and ``C`` = C̄."""

    phi: Array
    omega: Array
    alpha: Array
    beta: Array
    dcc: Array
    C: Array

    @classmethod
    def targeted(cls, phi: Array, alpha: Array, beta: Array) -> Self:
        """Uncorrelated factors of unit variance."""
        omega = (1 - phi**2) * (1 - alpha - beta)
        return cls(phi, omega, alpha, beta, np.zeros(2), np.eye(len(phi)))

    @classmethod
    def from_vector(cls, vector: Array, k: int) -> Self:
        """The inverse of ``vector``."""
        phi, omega, alpha, beta = vector[: 4 * k].reshape(4, k)
        dcc, C = vector[4 * k : 4 * k + 2], vector[4 * k + 2 :].reshape(k, k)
        return cls(phi, omega, alpha, beta, dcc, C)

    @property
    def vector(self) -> Array:
        """All the fields, end to end."""
        return np.concatenate([part.ravel() for part in self])

    @property
    def shock_variance(self) -> Array:
        """The unconditional variance of each η."""
        return self.omega / (1 - self.alpha - self.beta)

    def making_room(self, held: Dynamics) -> Dynamics:
        """Lower a free α or β (a or b) that leaves too little for its partner, which is held."""
        pairs = np.array([np.r_[self.alpha, self.dcc[0]], np.r_[self.beta, self.dcc[1]]])
        others = np.array([np.r_[held.beta, held.dcc[1]], np.r_[held.alpha, held.dcc[0]]])
        crowded = np.isnan(others[::-1]) & (others > 0) & (others < 1) & (pairs + others >= 1)
        pairs = np.where(crowded, 0.8 * (1 - others), pairs)
        return self._replace(alpha=pairs[0, :-1], beta=pairs[1, :-1], dcc=pairs[:, -1].copy())

    def check(self, names: list[str]) -> None:
        """Refuse what Assumptions 1 and 1' rule out."""
        for name, phi, omega in zip(names, self.phi, self.omega, strict=True):
            if abs(phi) >= 1:
                raise ParameterError(f"phi[{name}] is {phi:g}, so the factor is not stationary.")
            if omega <= 0:
                raise ParameterError(f"omega[{name}] is {omega:g}, and must be positive.")
        labels = [*(f"alpha[{name}] and beta[{name}]" for name in names), "dcc_a and dcc_b"]
        pairs = [*zip(self.alpha, self.beta, strict=True), tuple(self.dcc)]
        for label, (news, memory) in zip(labels, pairs, strict=True):
            if min(news, memory) < 0 or news + memory >= 1:
                raise ParameterError(
                    f"{label} are {news:g} and {memory:g}. Neither may be negative, and their sum "
                    "must be below one."
                )
        if np.linalg.eigvalsh(self.C)[0] <= 0:
            raise ParameterError("The correlations corr[...] are not positive definite.")


class Parameters(NamedTuple):
    """x_t = mean + Λ F_t + ξ_t, with ``Gamma`` the diagonal of Var ξ."""

    mean: Array
    Lambda: Array
    Gamma: Array
    dynamics: Dynamics

    @property
    def common_variances(self) -> Array:
        """The unconditional variance that each factor, on its own, gives each series."""
        return self.Lambda**2 * self.dynamics.shock_variance / (1 - self.dynamics.phi**2)

    def rescaled(self, series: Array, factors: Array) -> Parameters:
        """The same model with each series and each factor multiplied by a number."""
        signs, old = np.sign(factors), self.dynamics
        dynamics = old._replace(omega=old.omega * factors**2, C=old.C * np.outer(signs, signs))
        Lambda = self.Lambda * series[:, None] / factors
        return Parameters(self.mean * series, Lambda, self.Gamma * series**2, dynamics)

    def reordered(self, order: Array) -> Parameters:
        """The same model with its factors in another order."""
        phi, omega, alpha, beta, dcc, C = self.dynamics
        dynamics = Dynamics(
            phi[order], omega[order], alpha[order], beta[order], dcc, C[np.ix_(order, order)]
        )
        return self._replace(Lambda=self.Lambda[:, order], dynamics=dynamics)


@dataclass(frozen=True)
class Specification:
    """A choice of model, and the names of its dynamics."""

    factors: int
    shared: int = 0
    volatility: str = "garch"
    dcc: bool = False
    unit_loadings: bool = False  # IC2; otherwise IC1

    @property
    def size(self) -> int:
        """k = r + m."""
        return self.factors + self.shared

    @property
    def columns(self) -> list[str]:
        """The names of the factors, then of the shared terms."""
        return factor_names(self.factors) + [f"s{j + 1}" for j in range(self.shared)]

    @cached_property
    def cells(self) -> dict[str, list[int]]:
        """Each named parameter of the dynamics, and where it sits in ``Dynamics.vector``."""
        k, names = self.size, self.columns
        counts = {
            "phi": self.factors,
            "omega": k,
            "alpha": k * (self.volatility != "constant"),
            "beta": k * (self.volatility == "garch"),
        }
        cells = {
            f"{kind}[{names[j]}]": [row * k + j]
            for row, (kind, count) in enumerate(counts.items())
            for j in range(count)
        }
        if self.dcc:
            cells |= {"dcc_a": [4 * k], "dcc_b": [4 * k + 1]}
            corner = 4 * k + 2
            for i, j in np.argwhere(np.tri(k, k=-1)).tolist():
                cells[f"corr[{names[i]},{names[j]}]"] = [corner + i * k + j, corner + j * k + i]
        return cells

    def dynamics(self, named: Array) -> Dynamics:
        """From a value for each of ``cells``. What the model lacks is zero."""
        vector = np.r_[np.zeros(4 * self.size + 2), np.eye(self.size).ravel()]
        for cells, value in zip(self.cells.values(), named, strict=True):
            vector[cells] = value
        return Dynamics.from_vector(vector, self.size)

    def named(self, dynamics: Dynamics) -> Array:
        """The inverse of ``dynamics``."""
        return dynamics.vector[[cells[0] for cells in self.cells.values()]]


class Layout(packing.Packing):
    """The means, loadings, noise variances and dynamics of these series, end to end."""

    def __init__(self, spec: Specification, series: Sequence[Hashable]) -> None:
        self.spec, self.series = spec, series
        super().__init__(
            mean=packing.vector("mean", series),
            Lambda=packing.matrix("loading", series, spec.columns),
            Gamma=packing.vector("sigma2", series),
            dynamics=packing.Group(list(spec.cells)),
        )

    def parameters(self, values: Array) -> Parameters:
        """The values as arrays, unchecked."""
        mean, Lambda, Gamma, named = self.unpack(values).values()
        return Parameters(mean, Lambda, Gamma, self.spec.dynamics(named))

    def values(self, parameters: Parameters) -> Array:
        """The inverse of ``parameters``."""
        return self.pack(
            **parameters._asdict() | {"dynamics": self.spec.named(parameters.dynamics)}
        )

    def checked(self, parameters: Parameters) -> Parameters:
        """The parameters, if the model is defined at them."""
        _, Lambda, Gamma, dynamics = parameters
        dynamics.check(self.spec.columns)
        least = _NO_NOISE * Lambda**2 @ dynamics.omega
        for i in np.flatnonzero((Gamma < 0) | (Gamma + least == 0))[:1]:
            raise ParameterError(f"sigma2[{self.series[i]}] is {Gamma[i]:g}, and must be positive.")
        return parameters._replace(Gamma=np.maximum(Gamma, least))

    def held(self, fixed: Mapping[int, float]) -> Parameters:
        """The values that a fit may not move, IC2's loadings among them. The rest are NaN."""
        values, k = np.full(len(self.names), np.nan), self.spec.size
        values[list(fixed)] = list(fixed.values())
        if self.spec.unit_loadings:
            for place, unit in zip(self.at["Lambda"], np.eye(k).ravel(), strict=False):
                if not np.isclose(fixed.get(place, unit), unit):
                    raise ValueError(
                        f"IC2 sets {self.names[place]} to {unit:g}, so it cannot be fixed at "
                        f"{fixed[place]:g}. Put other series first."
                    )
                values[place] = unit
        return self.parameters(values)

    @property
    def normalised(self) -> list[int]:
        """The positions that identification determines: the first k × k loadings, or each ω."""
        if self.spec.unit_loadings:
            return list(self.at["Lambda"][: self.spec.size**2])
        return [i for i in self.at["dynamics"] if self.names[i].startswith("omega[")]

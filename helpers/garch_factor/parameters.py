"""The model's parameters as arrays, and which of them a specification has.

A shared idiosyncratic term, (2.1)-(2.6), is a factor with φ = 0. So all code here works with
k = r + m "factors", the r proper ones first.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from helpers.core.arrays import Array
from helpers.core.errors import ParameterError
from helpers.core.pca import factor_names

SMALLEST_NOISE = 1e-6  # an estimate of Γ, as a share of its series' variance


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
    """A choice of model, and the map between its named parameters and ``Parameters``."""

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

    def unpack(self, values: Array, n: int) -> Parameters:
        """From the means, loadings, noise variances and dynamics of n series, end to end."""
        k = self.size
        mean, Lambda, Gamma, named = np.split(values, np.cumsum([n, n * k, n]))
        vector = np.r_[np.zeros(4 * k + 2), np.eye(k).ravel()]
        for cells, value in zip(self.cells.values(), named, strict=True):
            vector[cells] = value
        return Parameters(mean, Lambda.reshape(n, k), Gamma, Dynamics.from_vector(vector, k))

    def pack(self, parameters: Parameters) -> Array:
        """The inverse of ``unpack``."""
        mean, Lambda, Gamma, dynamics = parameters
        named = dynamics.vector[[cells[0] for cells in self.cells.values()]]
        return np.concatenate([mean, Lambda.ravel(), Gamma, named])

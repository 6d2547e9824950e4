"""A covariance matrix of low rank plus a diagonal, kept in that form."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from helpers.core.arrays import Array


@dataclass(frozen=True, repr=False, eq=False)
class FactorCovariance:
    """Σ = Λ P Λ' + Γ for ``series``, with Γ diagonal. Only ``to_frame`` forms an n × n matrix."""

    loadings: Array
    factor_covariance: Array
    noise: Array
    series: pd.Index

    def to_frame(self) -> pd.DataFrame:
        """The whole matrix."""
        matrix = self.loadings @ self.factor_covariance @ self.loadings.T + np.diag(self.noise)
        return pd.DataFrame(matrix, self.series, self.series)

    def solve(self, vector: ArrayLike) -> Array:
        """Σ⁻¹ times a vector, by Woodbury's identity, in time linear in the number of series."""
        P, weighted = self.factor_covariance, self.loadings / self.noise[:, None]
        values = np.asarray(vector, dtype=float)
        if values.shape != self.noise.shape:
            raise ValueError(f"Give one number for each of the {len(self.noise)} series.")
        core = np.eye(len(P)) + weighted.T @ self.loadings @ P
        return values / self.noise - weighted @ (P @ np.linalg.solve(core, values @ weighted))

    def __repr__(self) -> str:
        return "<Covariance of {} series, with {} factors>".format(*self.loadings.shape)

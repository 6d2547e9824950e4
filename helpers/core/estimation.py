"""How a set of estimates was reached, and their covariance: the Hessian and the sandwich."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np
from scipy import linalg

from helpers.core.arrays import Array
from helpers.core.progress import tick

COV_TYPES = ("hessian", "sandwich")


def jacobian(function: Callable[[Array], Array], x: Array, steps: Array) -> Array:
    """Central differences: one column for each element of x."""
    columns = []
    for step in np.diag(steps):
        columns.append((function(x + step) - function(x - step)) / 2)
        tick()
    return np.asarray(np.stack(columns, axis=-1) / steps)


def estimate_covariance(
    kind: str, chain: Array, hessian: Callable[[], Array], scores: Callable[[], Array]
) -> Array:
    """C H⁻¹ C', or with ``kind="sandwich"`` C H⁻¹ (Σ s s') H⁻¹ C', where H is minus the Hessian.

    The Hessian and the periods' scores s are in any coordinates, and ``chain`` (C) holds the
    parameters' derivatives in those. A parameter whose row of C is NaN gets NaN. So do all, if the
    maximum is not strict.
    """
    undefined = np.full((len(chain),) * 2, np.nan)
    if chain.shape[1] == 0:
        return undefined
    try:
        with np.errstate(all="ignore"):
            H = -hessian()
            inverse = linalg.cho_solve(linalg.cho_factor((H + H.T) / 2), np.eye(len(H)))
            if kind == "sandwich":
                half = scores() @ inverse
                inverse = half.T @ half
    except ValueError:  # not positive definite, not finite, or beside the edge of the model
        return undefined
    return np.asarray(chain @ inverse @ chain.T)


@dataclass(frozen=True)
class Estimation:
    """How a set of estimates was reached."""

    method: str
    converged: bool
    iterations: int
    free_parameters: int
    boundary: dict[str, str] = field(default_factory=dict)  # parameter name: what happened
    notes: tuple[str, ...] = ()
    fixed: Mapping[str, float] = field(default_factory=dict)  # the parameters that were held

    @property
    def is_maximum(self) -> bool:
        """Whether the method maximises the likelihood, as a likelihood-ratio test needs."""
        return False


@dataclass(frozen=True, kw_only=True)
class WithCovariance(Estimation, ABC):
    """Estimates that have standard errors."""

    @property
    def is_maximum(self) -> bool:
        return True

    @abstractmethod
    def covariance(self, kind: str) -> Array:
        """By ``estimate_covariance``. NaN for a parameter that is fixed or on a boundary."""

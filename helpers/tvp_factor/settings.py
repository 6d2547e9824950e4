"""What the researcher chooses: the discount factors and the priors."""

from __future__ import annotations

from dataclasses import dataclass, fields
from numbers import Real
from typing import Any, NamedTuple, Self

import numpy as np

from helpers.core.arrays import Array
from helpers.core.checks import one_of

VOLATILITIES = {"ewma": "EWMA", "wishart": "Wishart discounting"}


class Discounts(NamedTuple):
    """How fast the past is forgotten. One means never."""

    forgetting: Array  # μ₁, for each series' loadings
    var_forgetting: float  # μ₂, for the VAR's coefficients
    decay: float  # δ₁, for the series' variances
    var_decay: float  # δ₂, for the variance of the VAR's shocks


def _require_positive(prior: Any, may_be: dict[str, object]) -> None:
    for name in (field.name for field in fields(prior)):
        value = getattr(prior, name)
        if name in may_be and value == may_be[name]:
            continue
        if not isinstance(value, Real) or not 0 < float(value) < np.inf:
            raise ValueError(f"The prior's {name} must be a positive number. Got {value!r}.")


@dataclass(frozen=True, kw_only=True)
class Prior:
    """Initial conditions of the two-step estimators, for standardised data. See section 5.1.

    Means are zero. The VAR's prior is Minnesota: lag j has variance coefficients / j^lag_power.
    """

    loadings: float = 4.0  # the variance of λ₀
    factors: float = 4.0  # the variance of f₀
    coefficients: float = 0.1
    lag_power: float = 2.0
    variance: float = 1.0  # V₀
    factor_variance: float = 1.0  # Q₀; the principal components have unit variance
    degrees: float = 3.0  # n₀: how many periods V₀ and Q₀ are worth under Wishart discounting

    def __post_init__(self) -> None:
        _require_positive(self, {"lag_power": 0})

    @classmethod
    def for_spreads(cls, volatility: str) -> Self:
        """The priors of section 5.2. Its inverse Wishart (I, 3) has harmonic mean 1/3."""
        start = 0.1 if one_of(volatility, "volatility", VOLATILITIES) == "ewma" else 1 / 3
        return cls(coefficients=1.0, lag_power=0.0, variance=start, factor_variance=start)

    def coefficient_variances(self, factors: int, lags: int) -> Array:
        """The prior variance of each element of vec(B')."""
        by_lag = self.coefficients / np.arange(1.0, lags + 1) ** self.lag_power
        return np.tile(np.repeat(by_lag, factors), factors)


@dataclass(frozen=True, kw_only=True)
class GibbsPrior:
    """Priors of the two Gibbs samplers. The first six are the paper's, from section 5.2.

    The variance of each random walk's steps is inverse gamma: it is worth ``drift_degrees``
    steps, whose squares had the mean that the last three give.
    """

    loadings: float = 4.0
    factors: float = 4.0
    coefficients: float = 1.0
    initial_variance: float = 0.5  # V₀ and Q₀ under stochastic volatility
    variance_shape: float = 0.01  # V and Q are inverse gamma in the constant model
    variance_scale: float = 0.01
    drift_degrees: float = 10.0
    loading_drift: float = 1e-3
    coefficient_drift: float = 1e-4
    volatility_drift: float = 0.1

    def __post_init__(self) -> None:
        _require_positive(self, {})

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
    """Initial conditions of the two-step estimators, for standardised data. All means are zero.

    The defaults follow section 5.1 of the paper, which does not give the VAR's variance.

    Parameters
    ----------
    loadings, factors : float
        The variance of each loading, and of each factor, before the first period.
    coefficients, lag_power : float
        A Minnesota prior: the VAR's coefficients on lag j have variance coefficients / j^lag_power.
    variance, factor_variance : float
        V₀ and Q₀. The series and the principal components have unit variance.
    degrees : float
        n₀: how many periods V₀ and Q₀ are worth under Wishart discounting.
    """

    loadings: float = 4.0
    factors: float = 4.0
    coefficients: float = 0.1
    lag_power: float = 2.0
    variance: float = 1.0
    factor_variance: float = 1.0
    degrees: float = 3.0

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
    """Priors of the Gibbs samplers, for standardised data. The first six are from section 5.2.

    Parameters
    ----------
    loadings, factors, coefficients : float
        The variance of each loading, factor and VAR coefficient before the first period.
    initial_variance : float
        V₀ and Q₀ under stochastic volatility.
    variance_shape, variance_scale : float
        The inverse gamma prior of V and Q in the constant model.
    drift_degrees : float
        The variance of each random walk's steps has an inverse gamma prior, worth this many steps.
    loading_drift, coefficient_drift, volatility_drift : float
        The mean square of those steps, for a loading, a VAR coefficient and a log variance.
    """

    loadings: float = 4.0
    factors: float = 4.0
    coefficients: float = 1.0
    initial_variance: float = 0.5
    variance_shape: float = 0.01
    variance_scale: float = 0.01
    drift_degrees: float = 10.0
    loading_drift: float = 1e-3
    coefficient_drift: float = 1e-4
    volatility_drift: float = 0.1

    def __post_init__(self) -> None:
        _require_positive(self, {})

    @classmethod
    def for_spreads(cls) -> Self:
        """Drift as slow as the paper's, held firmly: for persistent series such as bond spreads.

        Forgetting at μ settles at steps of variance (1 - μ)² V / E f². With the paper's μ = 0.99
        and V₀ = Q₀ = 0.1, and a factor of unit variance, that is 1e-5. The paper fixes μ, so the
        prior is worth 1,000 steps, which all but fixes the steps' variances, the volatilities' too.

        Where a factor stays away from zero for years, a looser prior lets λ_t f_t trace each
        series by itself. The series' own variances then collapse, and the chains do not mix.
        """
        return cls(drift_degrees=1000.0, loading_drift=1e-5, coefficient_drift=1e-5)

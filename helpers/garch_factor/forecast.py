"""Means and covariances h periods ahead: section 1.4.2."""

from __future__ import annotations

import numpy as np
import pandas as pd

from helpers.core.arrays import Array
from helpers.core.checks import whole_number
from helpers.core.factor_covariance import FactorCovariance
from helpers.core.forecast import NormalMixtureForecast
from helpers.core.stationary import normal_draws
from helpers.garch_factor.filtering import Filtered
from helpers.garch_factor.parameters import Dynamics, Parameters
from helpers.garch_factor.simulation import continue_factors, observe


def correlations(R: Array) -> Array:
    """(2.29), for one matrix or a stack."""
    scale = np.sqrt(np.einsum("...ii->...i", R))
    return R / scale[..., :, None] / scale[..., None, :]


def series_variances(Lambda: Array, P: Array, Gamma: Array) -> Array:
    """The diagonal of Λ P_t Λ' + Γ for each matrix P_t."""
    products = (Lambda[:, :, None] * Lambda[:, None, :]).reshape(len(Lambda), -1)
    return P.reshape(len(P), -1) @ products.T + Gamma


def factor_forecast(
    dynamics: Dynamics, f: Array, V: Array, q: Array, R: Array, h: int
) -> tuple[Array, Array, Array]:
    """(1.49)-(1.51) from F_{T|T}, P_{T|T}, q_{T+1|T} and R_{T+1|T}: means, covariances and q.

    In (1.50), Φʲ belongs with the shock at T + h − j, and (2.36) decays at the rate a + b.
    """
    phi, _, alpha, beta, dcc, C = dynamics
    steps, level = np.arange(h)[:, None], dynamics.shock_variance
    variances = level + (alpha + beta) ** steps * (q - level)
    P = C + dcc.sum() ** steps[:, :, None] * (correlations(R) - C)
    P *= np.sqrt(variances[:, :, None] * variances[:, None, :])
    for step in range(h):
        P[step] += np.outer(phi, phi) * (P[step - 1] if step else V)
    return phi ** (steps + 1) * f, P, variances


class GarchForecast(NormalMixtureForecast):
    """Normal laws with the model's means and variances, as in the thesis.

    Beyond one period the model's own law has heavier tails. ``draws`` follow it, and so suit
    extreme quantiles. ``GarchFactorResults.forecast`` makes these.

    Parameters
    ----------
    history : DataFrame
        The data.
    parameters : Parameters
        The model's arrays.
    filtered : Filtered
        The filter's output, whose last period is the origin.
    h : int
        The number of periods.
    names : list of str
        The factors and shared terms.

    Attributes
    ----------
    mean, variance : DataFrame
        (1.52), and the diagonal of (1.53), for each period.
    factor_variances : DataFrame
        The shocks' expected variances, (1.51).
    """

    def __init__(
        self,
        history: pd.DataFrame,
        parameters: Parameters,
        filtered: Filtered,
        h: int,
        names: list[str],
    ) -> None:
        mean, Lambda, Gamma, dynamics = self._parameters = parameters
        self._origin = tuple(x[-1].copy() for x in (filtered.f, filtered.V, filtered.q, filtered.R))
        f, V, q, R = self._origin
        factors, self._P, q = factor_forecast(dynamics, f, V, q, R, h)
        means, variances = mean + factors @ Lambda.T, series_variances(Lambda, self._P, Gamma)
        super().__init__(history, means[None], variances[None], self._sample)
        self.factor_variances = pd.DataFrame(q, self.index, names)

    def _sample(self, count: int, rng: np.random.Generator) -> Array:
        (f, V, q, R), dynamics = self._origin, self._parameters.dynamics
        last = f + normal_draws(V, count, rng)
        paths = continue_factors(dynamics, last, q, R, len(self.index), rng)
        return observe(self._parameters, paths.factors, rng)

    def covariance(self, step: int | None = None) -> FactorCovariance:
        """(1.53): the covariance across series in one of the periods.

        Parameters
        ----------
        step : int, optional
            How many periods ahead. By default, the last.

        Returns
        -------
        FactorCovariance
            Λ P Λ' + Γ in that form, with ``to_frame()`` and ``solve(vector)``.
        """
        step = len(self._P) if step is None else whole_number(step, "step")
        if step > len(self._P):
            raise ValueError(f"step is {step}, and the forecast has only {len(self._P)} periods.")
        _, Lambda, Gamma, _ = self._parameters
        P = self._P[step - 1].copy()
        return FactorCovariance(Lambda.copy(), P, Gamma.copy(), self.history.columns)

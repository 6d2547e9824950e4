"""Predictive distributions. The state is Gaussian at every horizon; the series are not."""

from __future__ import annotations

from functools import cached_property, partial

import numpy as np
import pandas as pd

from helpers.core.arrays import Array
from helpers.core.forecast import Forecast
from helpers.core.stationary import normal_draws
from helpers.location_scale.densities import Curve, tabulate
from helpers.location_scale.filtering import Moments
from helpers.location_scale.marginal import cell_cdf, cell_logpdf
from helpers.location_scale.system import System

_NODES = 32  # more than a likelihood's: far ahead, the scale is very uncertain


def project(system: System, a: Array, V: Array, h: int) -> Moments:
    """The state's moments 1 to h periods after it was N(a, V)."""
    means, variances, Phi = [], [], system.Phi
    for _ in range(h):
        a, V = system.delta + Phi @ (a - system.delta), Phi @ V @ Phi.T + system.Sigma
        means.append(a)
        variances.append(V)
    return Moments(np.array(means), np.array(variances))


def mean_and_variance(system: System, moments: Array) -> tuple[Array, Array]:
    """Those of y = μ + σe, from the five moments of (μ, ln σ²). σ is lognormal."""
    location, scale, own, cross, other = np.moveaxis(moments, -1, 0)
    mean, variance = system.density.law(system.shape).stats("mv")
    shift = mean * np.exp(scale / 2 + other / 8)
    noise = (variance + mean**2) * np.exp(scale + other / 2) - shift**2
    return location + shift, own + noise + cross * shift


def _paths(system: System, a: Array, V: Array, h: int, n: int, rng: np.random.Generator) -> Array:
    states, paths = a + normal_draws(V, n, rng), []
    for _ in range(h):
        states = system.delta + (states - system.delta) @ system.Phi.T
        states += normal_draws(system.Sigma, n, rng)
        paths.append(states)
    return system.observe(np.stack(paths, axis=1), rng)


class LocationScaleForecast(Forecast):
    """Densities, probabilities and quantiles by quadrature, with no simulation."""

    def __init__(self, history: pd.DataFrame, system: System, a: Array, V: Array, h: int) -> None:
        self._system, self._moments = system, system.signal_moments(*project(system, a, V, h))
        self._nodes = _NODES if len(a) > system.r else 1
        sampler = partial(_paths, system, a, V, h)
        super().__init__(history, *mean_and_variance(system, self._moments), sampler)

    @cached_property
    def _error_cdf(self) -> Curve:
        return tabulate(self._system.density.law(self._system.shape).cdf)

    def _logpdf(self, y: Array) -> Array:
        return cell_logpdf(y, self._moments, self._system.log_density, self._nodes)

    def _cdf(self, y: Array) -> Array:
        return cell_cdf(y, self._moments, self._error_cdf, self._nodes)

    def _quantile(self, p: float) -> Array:
        from scipy.optimize import elementwise

        moments = self._moments.reshape(-1, 5)
        centre, spread = moments[:, 0], np.sqrt(moments[:, 2] + np.exp(moments[:, 1]))

        def excess(u: Array, cell: Array) -> Array:
            y = centre[cell] + spread[cell] * np.sinh(u)
            return cell_cdf(y, moments[cell], self._error_cdf, self._nodes) - p

        cells = (np.arange(len(moments)),)
        bracket = elementwise.bracket_root(excess, -2.5, 2.5, args=cells).bracket
        root = elementwise.find_root(excess, bracket, args=cells, tolerances={"xatol": 1e-9})
        return np.asarray(centre + spread * np.sinh(root.x)).reshape(self._shape)

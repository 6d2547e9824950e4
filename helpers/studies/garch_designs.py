"""What the studies of Giudice's chapters 1 and 2 share: his samples, and his estimator settings."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import optimize

from helpers.core.arrays import Array
from helpers.garch_factor import GarchFactor, GarchFactorResults
from helpers.garch_factor.parameters import Dynamics
from helpers.garch_factor.simulation import FactorPaths, simulate_factors

ESTIMATORS = ("two-step", "thesis ECME", "full ECME")
TRUTH = {"phi": (0.7, 0.2), "alpha": (0.3, 0.1), "beta": (0.6, 0.8)}
THESIS_PERSISTENCE = 0.99
_NOISE_BURN_IN = 50


class Sample(NamedTuple):
    """A simulated panel, and what lies behind it."""

    x: Array
    loadings: Array
    truth: FactorPaths


def neighbour_weights(series: int, tau: float) -> Array:
    """(1.66): each series takes its own shock, and τ times those of J neighbours on each side."""
    reach = max(10, series // 20)
    distance = np.abs(np.subtract.outer(np.arange(series), np.arange(series)))
    return np.where(distance == 0, 1.0, tau * (distance <= reach)) / np.sqrt(1 + 2 * reach * tau**2)


def thesis_sample(
    series: int,
    periods: int,
    rng: np.random.Generator,
    kappa: float = 0.5,
    rho: float = 0.0,
    tau: float = 0.0,
) -> Sample:
    """(1.61)-(1.66). The loadings on the two factors have variances 1 and 0.5."""
    truth = simulate_factors(Dynamics.targeted(*np.array(list(TRUTH.values()))), periods, rng)
    loadings = rng.standard_normal((series, 2)) * np.sqrt([1.0, 0.5])
    noise = rng.standard_normal((_NOISE_BURN_IN + periods, series))
    if tau:
        noise = noise @ neighbour_weights(series, tau)
    if rho:
        from scipy import signal  # slow to import

        noise = signal.lfilter([np.sqrt(1 - rho**2)], [1, -rho], noise, axis=0)
    x = truth.factors @ loadings.T + np.sqrt(kappa) * noise[_NOISE_BURN_IN:]
    return Sample(x, loadings, truth)


def thesis_two_step(model: GarchFactor) -> GarchFactorResults:
    """The two-step estimator, with the thesis's bound on α + β."""
    return model.fit("two-step", max_persistence=THESIS_PERSISTENCE)


def thesis_ecme(start: GarchFactorResults, relative: float) -> GarchFactorResults:
    """Plain ECME from two-step estimates, until (1.29) changes by the share ``relative``."""
    cells = np.count_nonzero(~np.isnan(start.model.data.to_numpy()))
    tolerance = relative * abs(start.loglike + cells * np.log(2 * np.pi) / 2)
    return start.model.fit(
        accelerate=False,
        start=start.params,
        tolerance=tolerance,
        max_persistence=THESIS_PERSISTENCE,
    )


def matched(estimates: pd.DataFrame, targets: Array) -> tuple[list[str], Array]:
    """The estimated factor that goes with each column of ``targets``, and its sign."""
    count = targets.shape[1]
    correlations = np.corrcoef(targets.T, estimates.to_numpy().T)[:count, count:]
    rows, columns = optimize.linear_sum_assignment(-np.abs(correlations))
    return estimates.columns[columns].tolist(), np.sign(correlations[rows, columns])


def rounded(values: Array | list[float], digits: int = 5) -> Array:
    """Keep this many significant digits, which keeps a large result small."""
    return np.array([float(f"{value:.{digits}g}") for value in values])

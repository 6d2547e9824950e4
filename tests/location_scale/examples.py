"""Small systems with known parameters."""

from functools import partial

import numpy as np
import pandas as pd

from helpers import LocationScaleFactor
from helpers.location_scale import textbook
from helpers.location_scale.densities import as_density
from helpers.location_scale.system import System, simulate


def example_system(series, r=1, q=1, density="t", seed=0):
    """Interacting factors: a fall in f1 comes with, and is followed by, a rise in the scales."""
    rng, k, density = np.random.default_rng([seed, 1]), r + q, as_density(density)
    loadings = rng.uniform(0.6, 1.4, (series, k))
    later = [j for j in range(k) if j not in (0, r)]
    loadings[:, later] = rng.normal(0, 0.7, (series, len(later)))
    Phi, Sigma = np.diag(np.repeat([0.6, 0.85], [r, q])), np.diag(np.repeat([0.5, 0.2], [r, q]))
    if q:
        Phi[r, 0], Sigma[r, 0], Sigma[0, r] = -0.1, -0.1, -0.1
    offsets = np.column_stack([rng.normal(size=series), rng.uniform(-1, 0, series)])
    return System(offsets, loadings, r, np.zeros(k), Phi, Sigma, density, density.start)


def simulated(series, periods, r=1, q=1, density="t", seed=0):
    """Data, the states behind them, and their system."""
    system = example_system(series, r, q, density, seed)
    return *simulate(system, periods, np.random.default_rng(seed)), system


def as_theta(system):
    """The textbook's form of a system with t or asymmetric Laplace errors."""
    if system.density.name == "t":
        log_density = partial(textbook.student_t, nu=system.shape[0])
    else:
        log_density = partial(textbook.asymmetric_laplace, tau=system.density.quantile)
    dynamics = system.delta, system.Phi, system.Sigma
    return textbook.Parameters(system.offsets, system.R, *dynamics, log_density)


def labelled(y, system, **options):
    """A model of the data, and the system's parameters by name."""
    q = len(system.delta) - system.r
    model = LocationScaleFactor(y, system.r, q, density=system.density, **options)
    return model, pd.Series(model._layout.values(system), model.param_names)

"""What Korobilis and Schumacher's two simulation tables share."""

from __future__ import annotations

import numpy as np

from helpers.core.arrays import Array
from helpers.core.pca import principal_components
from helpers.studies import Settings
from helpers.tvp_factor import constant_two_step
from helpers.tvp_factor.factors import smoothed_means
from helpers.tvp_factor.settings import Discounts
from helpers.tvp_factor.two_step import Problem, two_step

# The paper does not give them. These are TVPFactor's defaults, and section 5.2's μ.
DISCOUNTS = {"forgetting": 0.99, "decay": 0.96}


def discounts(settings: Settings) -> Discounts:
    mu, delta = settings["forgetting"], settings["decay"]
    return Discounts(np.full(settings["series"], mu), mu, delta, delta)


def estimates(panel: Array, settings: Settings) -> tuple[Problem, dict[str, Array]]:
    """The standardised panel, and its factor by the three estimators that draw nothing."""
    x = panel - panel.mean(axis=0)
    x /= np.sqrt(np.einsum("ti,ti->i", x, x) / len(x))
    problem = Problem(x, principal_components(x, 1).factors)
    paths, states = two_step(problem, discounts(settings))
    return problem, {
        "2STVP": smoothed_means(states, paths),
        "2SC": constant_two_step(x, problem.proxy),
        "PC": problem.proxy,
    }


def designs(periods: tuple[int, ...], series: tuple[int, ...]) -> dict[str, Settings]:
    return {f"T = {T}, n = {n}": {"periods": T, "series": n} for T in periods for n in series}

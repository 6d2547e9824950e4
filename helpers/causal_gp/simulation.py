"""Untreated panels for testing the models. None of them is the true model of any design."""

from __future__ import annotations

import numpy as np
import pandas as pd

from helpers.core.arrays import Array, Seed
from helpers.core.checks import one_of, whole_number

DESIGNS = ("linear", "non-linear", "no covariates")


def _autoregressions(phi: float, shape: tuple[int, int], rng: np.random.Generator) -> Array:
    """Stationary columns of unit variance."""
    paths = rng.standard_normal(shape)
    for t in range(1, len(paths)):
        paths[t] = phi * paths[t - 1] + np.sqrt(1 - phi**2) * paths[t]
    return paths


def untreated_panel(
    design: str = "linear", units: int = 4, periods: int = 38, *, seed: Seed = None
) -> tuple[pd.DataFrame, dict[str, pd.DataFrame]]:
    """Outcomes y_it = a_i + λ_i f_t + b_i g_it + v_it + ε_it, and the covariates.

    f and v are AR(1), with coefficients 0.9 and 0.7 and standard deviations 1 and 0.25; ε has
    0.15. a ~ N(2, 1), λ ~ U(0.5, 1.5) and b ~ U(0.5, 1). g is the unit's AR(1) covariate x if the
    design is ``"linear"``, and sin 2x + x²/2 if ``"non-linear"``. With ``"no covariates"`` it is
    a second common factor, a random walk with steps of 0.3, and b ~ N(0, 0.5²).
    """
    one_of(design, "design", DESIGNS)
    rng, shape = np.random.default_rng(seed), (whole_number(periods, "periods"), units)
    names = [f"unit{i + 1}" for i in range(whole_number(units, "units"))]
    factor = _autoregressions(0.9, (periods, 1), rng)
    y = rng.normal(2, 1, units) + rng.uniform(0.5, 1.5, units) * factor
    y += 0.25 * _autoregressions(0.7, shape, rng) + 0.15 * rng.standard_normal(shape)
    if design == "no covariates":
        walk = 0.3 * rng.standard_normal((periods, 1)).cumsum(axis=0)
        return pd.DataFrame(y + rng.normal(0, 0.5, units) * walk, columns=names), {}
    x = _autoregressions(0.7, shape, rng)
    y += rng.uniform(0.5, 1, units) * (x if design == "linear" else np.sin(2 * x) + x**2 / 2)
    return pd.DataFrame(y, columns=names), {"x": pd.DataFrame(x, columns=names)}

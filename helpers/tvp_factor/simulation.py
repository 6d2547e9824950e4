"""The design of section 4, and its measure of success."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from helpers.core.arrays import Array, Seed
from helpers.core.checks import whole_number


def drifting_panel(
    periods: int, series: int, c: float, seed: Seed = None
) -> tuple[Array, Array, Array]:
    """A panel, its one factor, and its loadings, whose steps have standard deviation c T^(-3/4).

    The variances of the first loadings, of the factor's shocks and of each series' noise are
    uniform on (0, 1). The factor's persistence starts at 0.5, with steps of 0.4 / T.
    """
    T, N = whole_number(periods, "periods"), whole_number(series, "series")
    rng = np.random.default_rng(seed)
    (a, q), V = rng.random(2), rng.random(N)
    steps = rng.normal(scale=c * T**-0.75, size=(T, N))
    steps[0] += rng.normal(scale=np.sqrt(a), size=N)
    loadings = steps.cumsum(axis=0)
    persistence = 0.5 + np.cumsum(rng.normal(scale=0.4 / T, size=T))
    shocks, last, path = rng.normal(scale=np.sqrt(q), size=T), 0.0, []
    for beta, shock in zip(persistence.tolist(), shocks.tolist(), strict=True):
        path.append(last := beta * last + shock)
    factor = np.array(path)[:, None]
    return loadings * factor + np.sqrt(V) * rng.standard_normal((T, N)), factor, loadings


def sff0(true: ArrayLike, estimate: ArrayLike) -> float:
    """The share of the true factors' sum of squares that a regression on the estimate explains.

    The paper's formula lacks the inverse in tr(f₀'f(f'f)⁻¹f'f₀) / tr(f₀'f₀).
    """
    f0, f = (np.column_stack([np.asarray(z, dtype=float)]) for z in (true, estimate))
    if len(f0) != len(f):
        raise ValueError(f"The true factors have {len(f0)} rows and the estimate has {len(f)}.")
    cross = f.T @ f0
    return float(np.sum(cross * np.linalg.solve(f.T @ f, cross)) / np.sum(f0**2))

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

    Parameters
    ----------
    periods, series : int
        T and N.
    c : float
        The speed of the drift. The paper uses 2, 3.5 and 5.
    seed : int or Generator, optional
        The same seed gives the same panel.

    Returns
    -------
    panel, factor, loadings : ndarray
        Of shapes (T, N), (T, 1) and (T, N).

    References
    ----------
    Korobilis and Schumacher (2014), "Efficient estimation and forecasting in dynamic factor models
    with structural instability", section 4.

    Examples
    --------
    >>> [part.shape for part in drifting_panel(100, 20, c=3.5, seed=0)]
    [(100, 20), (100, 1), (100, 20)]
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

    SFF0 = tr(f₀'f(f'f)⁻¹f'f₀) / tr(f₀'f₀).

    Parameters
    ----------
    true, estimate : array_like
        f₀ and f, with one row a period.

    Returns
    -------
    float
        From zero to one. No scaling or rotation of the estimate changes it.

    Examples
    --------
    >>> sff0([1.0, 1.0], [-3.0, 0.0])
    0.5
    """
    f0, f = (np.column_stack([np.asarray(z, dtype=float)]) for z in (true, estimate))
    if len(f0) != len(f):
        raise ValueError(f"The true factors have {len(f0)} rows and the estimate has {len(f)}.")
    cross = f.T @ f0
    return float(np.sum(cross * np.linalg.solve(f.T @ f, cross)) / np.sum(f0**2))

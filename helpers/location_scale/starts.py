"""Starting values from two-stage principal components, and restrictions that identify."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy import linalg

from helpers.core.arrays import Array
from helpers.core.pca import factor_signs
from helpers.core.stationary import largest_root, with_roots_within
from helpers.location_scale.layout import Layout
from helpers.location_scale.system import System
from helpers.location_scale.two_stage import two_stages

_CLIP = 4.0  # robust standard deviations: a quarter like 2020Q2 would otherwise be the first factor
_PERSISTENCE, _SCALE_VARIANCE = 0.85, 0.5


def robust_spreads(y: Array) -> Array:
    """Each series' standard deviation, as its central two thirds imply it."""
    low, high = np.nanpercentile(y, [16, 84], axis=0)
    return np.where(high > low, (high - low) / 2, np.nanstd(y, axis=0))


def sketches(y: Array, layout: Layout) -> list[System]:
    """Two rough estimates, with no restrictions.

    In the first the location factors follow the components' own VAR. In the second they are more
    persistent and leave more to the noise.
    """
    r, q, density = layout.r, len(layout.states) - layout.r, layout.density
    centres, spreads = np.nanmedian(y, axis=0), robust_spreads(y)
    X = np.clip((y - centres) / spreads, -_CLIP, _CLIP)
    (f, Lambda, centre, *_), second = two_stages(X, r, max(q, 1), maxiter=10)
    noise = np.nanmean((X - centre - f @ Lambda.T) ** 2, axis=0) + 0.05
    # The second stage is noisy, so its first factor starts by moving all scales nearly alike.
    L = np.column_stack([1 + 0.3 * second.loadings[:, 0], second.loadings[:, 1:]])[:, :q]
    L /= np.sqrt(np.mean(L**2, axis=0))
    low, median, high = density.law(density.start).ppf([0.16, 0.5, 0.84])
    sigma, delta = spreads * np.sqrt(noise) / ((high - low) / 2), np.zeros(r + q)
    if not layout.intercepts:
        delta[r:] = np.linalg.lstsq(L, 2 * np.log(sigma))[0]
    F = with_roots_within(np.linalg.lstsq(f[:-1], f[1:])[0].T, 0.95)
    Q = np.cov(f[1:] - f[:-1] @ F.T, rowvar=False) + 0.01 * np.eye(r)
    persistent = np.full(r + q, _PERSISTENCE)
    shocks = (1 - persistent**2) * np.repeat([0.6, _SCALE_VARIANCE], [r, q])
    smooth = System(
        np.column_stack([centres + spreads * centre - median * sigma, 2 * np.log(sigma)]),
        np.hstack([Lambda * spreads[:, None], L]),
        r, delta, np.diag(persistent), np.diag(shocks), density, density.start,
    )  # fmt: skip
    Phi, Sigma = smooth.Phi.copy(), smooth.Sigma.copy()
    Phi[:r, :r], Sigma[:r, :r] = F, Q
    return [replace(smooth, Phi=Phi, Sigma=Sigma), smooth]


def _rotation(loadings: Array, fixed: Array) -> Array:
    """The matrix A for which loadings @ A comes closest to the restrictions, NaN where free."""
    A = np.eye(fixed.shape[1])
    for j, column in enumerate(fixed.T):
        if np.nan_to_num(column).any():
            rows = ~np.isnan(column)
            A[:, j] = np.linalg.lstsq(loadings[rows], column[rows])[0]
    lengths = np.linalg.norm(A, axis=0)
    return A if A.size and lengths.all() and np.linalg.cond(A / lengths) < 1e6 else np.eye(len(A))


def _complete(given: Array, exempt: Array, loadings: Array) -> Array:
    """Add to a matrix of restrictions until every factor that is not ``exempt`` is identified.

    A factor needs a series on which its loading is fixed and not zero, its anchor, and in all as
    many restrictions as there are factors. What is lacking comes from zeros on the other anchors.
    """
    fixed, count, columns = given.copy(), given.shape[1], np.flatnonzero(~exempt).tolist()
    anchors = {j: i for j in range(count) for i in np.flatnonzero(np.nan_to_num(fixed[:, j]))[:1]}
    order = linalg.qr(loadings.T, mode="r", pivoting=True)[1].tolist()
    order = sorted(order[:count]) + order[count:]  # the series that best tell the factors apart
    added = []
    for j in (j for j in columns if j not in anchors):
        for i in [i for i in order if np.isnan(fixed[i, j]) and i not in anchors.values()][:1]:
            anchors[j], fixed[i, j] = i, 1.0
            added.append(j)
    for j in columns:
        for i in anchors.values():
            if np.isnan(fixed[i, j]) and np.count_nonzero(~np.isnan(fixed[:, j])) < count:
                fixed[i, j] = 0.0
    signs = factor_signs(loadings @ _rotation(loadings, fixed))
    fixed[[anchors[j] for j in added], added] *= signs[added]
    return fixed


def _loading_matrix(layout: Layout, entries: Mapping[str, float | None], missing: float) -> Array:
    cells = [entries.get(layout.names[at], missing) for at in layout.at["loading"]]
    return np.array(cells, dtype=float).reshape(len(layout.series), -1)


def centred_states(layout: Layout) -> dict[str, float]:
    """δ = 0, wherever an intercept of the series could take its place."""
    centred = layout.at["delta"] if layout.intercepts else layout.at["delta"][: layout.r]
    return {layout.names[at]: 0.0 for at in centred}


def identifying(
    layout: Layout, rough: System, spreads: Array, given: Mapping[str, float | None]
) -> dict[str, float]:
    """The given restrictions, with whatever more is needed. None keeps a parameter free."""
    r, names, fixed = layout.r, layout.names, _loading_matrix(layout, given, np.nan)
    exempt = np.isnan(_loading_matrix(layout, given, 0.0).sum(axis=0))
    for side, units in (slice(r), spreads[:, None]), (slice(r, None), 1.0):
        standard = rough.loadings[:, side] @ np.linalg.cholesky(rough.first_variance[side, side])
        if standard.size:
            fixed[:, side] = _complete(fixed[:, side], exempt[side], standard / units)
    restrictions: dict[str, float | None] = dict(centred_states(layout))
    for at, value in zip(layout.at["loading"], fixed.ravel(), strict=True):
        restrictions[names[at]] = None if np.isnan(value) else value
    restrictions |= given
    return {name: float(value) for name in names if (value := restrictions.get(name)) is not None}


def starting_values(layout: Layout, rough: System, fixed: Mapping[str, float]) -> Array:
    """A rough estimate, rotated and then made to meet the restrictions."""
    r, restricted = layout.r, _loading_matrix(layout, fixed, np.nan)
    sides = slice(r), slice(r, None)
    A = linalg.block_diag(*(_rotation(rough.loadings[:, s], restricted[:, s]) for s in sides))
    back = np.linalg.inv(A)
    system = replace(
        rough,
        loadings=rough.loadings @ A,
        delta=back @ rough.delta,
        Phi=back @ rough.Phi @ A,
        Sigma=back @ rough.shock_variance @ back.T,
    )
    for _ in range(20):  # fixed elements may leave Φ explosive or Σ indefinite: retreat until not
        named = dict(zip(layout.names, layout.values(system), strict=True)) | dict(fixed)
        values = np.array(list(named.values()))
        system = layout.system(values)
        explosive = largest_root(system.Phi) > 0.9999
        indefinite = np.linalg.eigvalsh(system.Sigma)[0] < 0
        if not explosive and not indefinite:
            break
        Sigma = (
            0.5 * system.Sigma + np.diag(system.Sigma.diagonal()) if indefinite else system.Sigma
        )
        system = replace(system, Phi=system.Phi * (0.8 if explosive else 1), Sigma=Sigma)
    return values

"""The approximate filter (Algorithm 1) and smoother (Algorithm 2)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from helpers.core.arrays import Array
from helpers.location_scale import recursions
from helpers.location_scale.quadrature import weighted_basis
from helpers.location_scale.system import System

TOLERANCE = 1e-8  # of the fixed point, in standard deviations of the state
BLOCK = 2**15  # numbers in an array that is meant to stay in the processor's cache


class Moments(NamedTuple):
    """The state's mean (T, k) and variance (T, k, k) in each period."""

    means: Array
    variances: Array


class Filtered(NamedTuple):
    """The moments before and after each period's data, and the passes that its update took."""

    predicted: Moments
    updated: Moments
    passes: Array

    @property
    def unsettled(self) -> Array:
        """Whether each period's update ran out of passes."""
        return self.passes >= recursions.MOST_PASSES


def spans(rows: int, width: int) -> list[slice]:
    """Cut rows of this many numbers into blocks that fit the cache."""
    size = max(BLOCK // width, 1)
    return [slice(first, first + size) for first in range(0, rows, size)]


def approximate_filter(
    y: Array, system: System, nodes: int = 10, tolerance: float = TOLERANCE
) -> Filtered:
    """Algorithm 1, in information form: the same algebra, with no inverse of a near-singular C.

    With the prediction N(a₀, P), each period solves V⁻¹ = P⁻¹ + Σ R'CR and V⁻¹a = P⁻¹a₀ + Σ R'b,
    where (b_i, C_i) come from the regression (7) on ``nodes``² points of N(a, V).
    """
    k, delta = len(system.delta), system.delta
    first = np.r_[delta, system.first_variance.ravel()]
    predicted, updated, passes = recursions.filter_states(
        *system.log_density, y, system.offsets, system.loadings, system.r,
        delta - system.Phi @ delta, system.Phi, system.shock_variance, first,
        *weighted_basis(nodes), tolerance,
    )  # fmt: skip
    before, after = (
        Moments(x[:, :k], x[:, k:].reshape(-1, k, k)) for x in (predicted[:-1], updated)
    )
    return Filtered(before, after, passes)


def fit_quadratics(y: Array, moments: Array, system: System, nodes: int) -> Array:
    """The six numbers of each cell's regression (7), given its signal's five ``moments``."""
    cells, flat, fits = y.ravel(), moments.reshape(-1, 5), np.empty((y.size, 6))
    grid = weighted_basis(nodes)
    for span in spans(y.size, 2 * nodes**2):
        work = np.empty((nodes, len(cells[span]) * nodes))
        fits[span] = recursions.regress(*system.log_density, cells[span], flat[span], *grid, work)
    return fits.reshape(*y.shape, 6)


def approximate_smoother(filtered: Filtered, Phi: Array) -> Moments:
    """Algorithm 2, with L_t = Φ(I − gain · R): the printed one lacks that Φ before the gain.

    With P = V_{t|t-1}, its terms are R'F⁻¹v = P⁻¹(a_{t|t} − a_{t|t-1}), R'F⁻¹R = P⁻¹(P − V)P⁻¹
    and L_t = ΦVP⁻¹. In this form C need not have an inverse.
    """
    (before, P), (after, V), _ = filtered
    inverse = np.linalg.inv(P)
    news = (inverse @ (after - before)[:, :, None])[:, :, 0]
    information, L = inverse @ (P - V) @ inverse, Phi @ V @ inverse
    r, N = np.zeros((len(P) + 1, len(Phi))), np.zeros((len(P) + 1, *Phi.shape))
    for t in reversed(range(len(P))):
        r[t] = news[t] + L[t].T @ r[t + 1]
        N[t] = information[t] + L[t].T @ N[t + 1] @ L[t]
    return Moments(before + (P @ r[:-1, :, None])[:, :, 0], P - P @ N[:-1] @ P)

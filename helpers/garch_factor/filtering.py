"""The filter, smoother and score of the augmented model (1.5)-(1.6), in time linear in n.

The state (F_t, η_t) is handled block by block, so the thesis's ε is not needed.
"""

from __future__ import annotations

from typing import NamedTuple, Self

import numpy as np

from helpers.core.arrays import Array
from helpers.garch_factor import adjoint, kernels
from helpers.garch_factor.parameters import Dynamics, Parameters


class Panel(NamedTuple):
    """Centred data, with what every iteration needs of them."""

    x: Array  # zero where a cell is missing
    seen: Array  # one where a cell is observed; a single row if all are
    counts: Array
    squares: Array

    @classmethod
    def of(cls, centred: Array) -> Self:
        """From data with NaN for a missing cell."""
        missing, (T, n) = np.isnan(centred), centred.shape
        if missing.any():
            x, seen, counts = np.where(missing, 0.0, centred), 1.0 - missing, T - missing.sum(0)
        else:
            x, seen, counts = centred, np.ones((1, n)), np.full(n, T)
        return cls(x, seen, counts, np.einsum("ti,ti->i", x, x))

    def constant(self, Gamma: Array) -> float:
        """The part of the log-likelihood that the collapsed data leave out."""
        return -0.5 * float(self.counts @ np.log(2 * np.pi * Gamma) + self.squares @ (1 / Gamma))


class Collapsed(NamedTuple):
    """b_t = Λ'Γ⁻¹x_t and M_t = Λ'Γ⁻¹Λ: all that the data say about the factors."""

    b: Array
    M: Array
    exact: Array


def collapse(panel: Panel, Lambda: Array, Gamma: Array) -> Collapsed:
    """Reduce each period's n cells to k numbers and their precision."""
    (n, k), weighted = Lambda.shape, Lambda / Gamma[:, None]
    M = panel.seen @ (weighted[:, :, None] * Lambda[:, None, :]).reshape(n, k * k)
    return Collapsed(panel.x @ weighted, M.reshape(-1, k, k), np.zeros(len(panel.x), dtype=bool))


def as_observed(factors: Array) -> Collapsed:
    """Factors that are taken as data, as the two-step estimator takes them. Rows may be NaN."""
    exact, identity = ~np.isnan(factors.sum(axis=1)), np.eye(factors.shape[1])
    M = identity[None] if exact.all() else exact[:, None, None] * identity
    return Collapsed(np.ascontiguousarray(np.where(exact[:, None], factors, 0.0)), M, exact)


class Filtered(NamedTuple):
    """The filter's output. ``f`` and ``V`` start a period early; ``q`` and ``R`` end one late."""

    terms: Array  # the log-likelihood, less ``Panel.constant``
    f: Array  # F_{t|t}
    V: Array  # P_{t|t}
    q: Array  # q_{t|t-1}
    R: Array  # the pseudo-correlations (2.28)
    S: Array  # the shocks' predicted covariance (2.27)
    P: Array  # P_{t|t-1}
    W: Array
    G: Array
    u: Array
    eta: Array  # η_{t|t}


def run_filter(data: Collapsed, dynamics: Dynamics) -> Filtered:
    """Filter from the stationary start (1.60)."""
    return Filtered(*kernels.forward((0,) * len(dynamics.phi), *data, *dynamics))


def loglike_terms(panel: Panel, parameters: Parameters) -> Array:
    """Each period's term of the quasi-log-likelihood (1.29), with its constant."""
    _, Lambda, Gamma, dynamics = parameters
    own = panel.seen @ np.log(2 * np.pi * Gamma) + panel.x**2 @ (1 / Gamma)
    return run_filter(collapse(panel, Lambda, Gamma), dynamics).terms - 0.5 * own


class Score(NamedTuple):
    """The collapsed log-likelihood, and its derivatives."""

    value: float
    b: Array
    M: Array
    dynamics: Array


def score(data: Collapsed, dynamics: Dynamics) -> Score:
    """The exact gradient, at about twice the cost of the likelihood."""
    terms, *path = run_filter(data, dynamics)
    size = (0,) * len(dynamics.phi)
    return Score(terms.sum(), *adjoint.reverse(size, len(data.M), data.exact, *dynamics, *path))


class Smoothed(NamedTuple):
    """Moments given all the data, with the variances q_{t|t-1} taken as known."""

    factors: Array
    variances: Array
    lag_covariances: Array  # of each factor with its own value a period later
    shocks: Array


def run_smoother(filtered: Filtered, phi: Array) -> Smoothed:
    """Go back through the filter's output."""
    _, f, V, _, _, S, P, _, G, u, _ = filtered
    return Smoothed(*kernels.backward((0,) * len(phi), phi, f, V, S, P, G, u))


def regression_moments(panel: Panel, first: Array, second: Array) -> tuple[Array, Array]:
    """(1.22)-(1.23), summed for each series over the periods in which it was observed.

    ``second`` has one matrix a period or, with no missing cell, may be their sum.
    """
    k = first.shape[1]
    flat = second.reshape(-1, k * k)
    flat = np.ones((1, len(flat))) @ flat if len(panel.seen) == 1 else flat
    return panel.x.T @ first, (panel.seen.T @ flat).reshape(-1, k, k)


def residual_squares(panel: Panel, Lambda: Array, xF: Array, FF: Array) -> Array:
    """Each series' expected sum of squared residuals, the numerator of (1.28)."""
    fitted = np.einsum("ij,ijk,ik->i", Lambda, FF, Lambda)
    return panel.squares - 2 * np.einsum("ij,ij->i", Lambda, xF) + fitted

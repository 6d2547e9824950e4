"""The two-step estimator of section 1.3.3: principal components, then AR(1)-GARCH on each."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from helpers.core.arrays import Array
from helpers.core.pca import principal_components
from helpers.garch_factor.filtering import Panel, as_observed, collapse, run_filter
from helpers.garch_factor.likelihood_step import Bfgs, Coordinates
from helpers.garch_factor.parameters import SMALLEST_NOISE, Dynamics, Parameters, Specification

# Starts for (α, β) and for (a, b). The search begins at the likeliest.
_GUESSES = {
    "garch": [(0.03, 0.95), (0.1, 0.85), (0.2, 0.7), (0.1, 0.5), (0.4, 0.3)],
    "arch": [(0.1, 0.0), (0.5, 0.0)],
    "constant": [(0.0, 0.0)],
}
_TOLERANCE = 1e-5


def project(panel: Panel, Lambda: Array) -> Array:
    """Each period's least-squares factors, (1.31). NaN if its observed cells cannot fix them."""
    orthonormal, triangle = np.linalg.qr(Lambda)
    b, M, _ = collapse(panel, orthonormal, np.ones(len(Lambda)))
    enough = np.linalg.eigvalsh(M)[:, :1] > 1e-8
    inverse = np.linalg.inv(np.where(enough[:, :, None], M, np.eye(len(triangle))))
    return np.where(enough, (inverse @ b[:, :, None])[:, :, 0] @ np.linalg.inv(triangle).T, np.nan)


def _measurement(centred: Array, Lambda: Array) -> tuple[Array, Array]:
    """The factors for these loadings, and the noise variances (1.34)."""
    panel = Panel.of(centred)
    factors = project(panel, Lambda)
    k, usable = Lambda.shape[1], np.count_nonzero(~np.isnan(factors[:, 0]))
    if usable < k + 2:
        raise ValueError(
            f"Only {usable} rows have enough observed cells to tell {k} principal components "
            "apart. Ask for fewer factors, or use series that overlap more."
        )
    residuals, variances = Panel.of(centred - factors @ Lambda.T), panel.squares / panel.counts
    left = residuals.squares / np.maximum(residuals.counts, 1)
    return factors, np.where(
        residuals.counts, np.maximum(left, SMALLEST_NOISE * variances), variances
    )


def _autocorrelation(factor: Array) -> float:
    return float(np.nansum(factor[1:] * factor[:-1]) / np.nansum(factor**2))


def _with_unit_loadings(Lambda: Array, scale: Array) -> Array:
    """(2.33): rotate so that the first k series' loadings are the identity."""
    k = Lambda.shape[1]
    if np.linalg.svd(Lambda[:k] / scale[:k, None], compute_uv=False)[-1] < 1e-6:
        raise ValueError(
            f"Under IC2 the first {k} series define the factors, but their loadings are zero or "
            "collinear. Put series that load on different factors first."
        )
    return np.vstack([np.eye(k), Lambda[k:] @ np.linalg.inv(Lambda[:k])])


def _maximize(
    factors: Array,
    coordinates: Coordinates,
    starts: list[Dynamics],
    positions: list[int],
    steps: int,
) -> tuple[Dynamics, bool]:
    data, climber = as_observed(factors), Bfgs(positions, _TOLERANCE, steps)
    x = coordinates.start(max(starts, key=lambda d: run_filter(data, d).terms.sum()))
    x = climber.climb(coordinates.objective(data), x)[1]
    return coordinates.dynamics(x), bool(climber.converged)


def _second_step(
    centred: Array, Lambda: Array, spec: Specification, max_persistence: float, maxiter: int
) -> tuple[Parameters, bool]:
    """(1.32) and (2.34): quasi-maximum likelihood on the components, with ω free.

    Also returns whether every search converged. The means are left at zero.
    """
    if spec.unit_loadings:
        Lambda = _with_unit_loadings(Lambda, np.nanstd(centred, axis=0))
    (factors, Gamma), rows, converged = _measurement(centred, Lambda), [], True
    alone = Coordinates(replace(spec, factors=1, shared=0, dcc=False), max_persistence)
    for j, factor in enumerate(factors.T):
        phi, scale = _autocorrelation(factor) * (j < spec.factors), np.sqrt(np.nanmean(factor**2))
        starts = [Dynamics.targeted(*np.c_[[phi, *guess]]) for guess in _GUESSES[spec.volatility]]
        positions = alone.of_factor(0, phi=j < spec.factors, variance=True)
        own, settled = _maximize(factor[:, None] / scale, alone, starts, positions, maxiter)
        rows.append(np.r_[own.phi, own.omega * scale**2, own.alpha, own.beta])
        converged &= settled
    phi, omega, alpha, beta = np.array(rows).T.copy()
    dynamics = Dynamics(phi, omega, alpha, beta, np.zeros(2), np.eye(spec.size))
    if spec.dcc:
        joint = Coordinates(spec, max_persistence)
        C = np.corrcoef(factors[~np.isnan(factors[:, 0])].T)
        starts = [dynamics._replace(dcc=np.array(guess), C=C) for guess in _GUESSES["garch"]]
        found, settled = _maximize(factors, joint, starts, joint.of_correlations, maxiter)
        dynamics, converged = dynamics._replace(dcc=found.dcc, C=found.C), converged and settled
    return Parameters(np.zeros(len(Gamma)), Lambda, Gamma, dynamics), converged


def two_step(
    centred: Array, spec: Specification, max_persistence: float, maxiter: int = 200
) -> tuple[Parameters, bool]:
    """The estimates, with means of zero, and whether every search converged."""
    components = principal_components(centred, spec.size)
    found, converged = _second_step(centred, components.loadings, spec, max_persistence, maxiter)
    return found, converged and components.converged


def careful_start(centred: Array, spec: Specification, max_persistence: float) -> Parameters:
    """The two-step estimates, with two changes that keep ECME from poor local maxima.

    The series are standardised if the components then fit better, as they do when units differ.
    And the most persistent components become the factors, leaving the rest as shared terms.
    """
    (n, k), scale = (centred.shape[1], spec.size), np.nanstd(centred, axis=0)
    panel, static = Panel.of(centred), Dynamics.targeted(*np.zeros((3, k)))

    def loglike(Lambda: Array) -> float:
        Gamma = np.maximum(scale**2 - np.sum(Lambda**2, axis=1), 1e-3 * scale**2)
        filtered = run_filter(collapse(panel, Lambda, Gamma), static)
        return panel.constant(Gamma) + filtered.terms.sum()

    units, components = max(
        ((units, principal_components(centred / units, k)) for units in (np.ones(n), scale)),
        key=lambda choice: loglike(choice[0][:, None] * choice[1].loadings),
    )
    order = np.argsort([-abs(_autocorrelation(factor)) for factor in components.factors.T])
    found, _ = _second_step(
        centred / units, components.loadings[:, order], spec, max_persistence, 200
    )
    return found.rescaled(units, units[:k] if spec.unit_loadings else np.ones(k))

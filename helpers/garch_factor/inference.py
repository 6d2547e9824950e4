"""Standard errors (section 1.4.4), from differences of the exact score."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence

import numpy as np
from scipy import linalg

from helpers.core.arrays import Array
from helpers.core.estimation import jacobian
from helpers.garch_factor.filtering import (
    Panel,
    as_observed,
    collapse,
    loglike_terms,
    regression_moments,
    residual_squares,
    run_filter,
    score,
)
from helpers.garch_factor.parameters import Dynamics, Parameters, Specification

_NEAR = 1e-4
Function = Callable[[Array], Array]


def boundaries(
    parameters: Parameters, spec: Specification, series: Sequence[Hashable], cap: float
) -> dict[str, str]:
    """The estimates that are on an edge of the model, each with a sentence."""
    _, Lambda, Gamma, dynamics = parameters
    phi, _, alpha, beta, dcc, C = dynamics
    weights = Lambda * np.sqrt(dynamics.shock_variance / (1 - phi**2))
    common = np.sum(weights @ C * weights, axis=1)
    names = [f"sigma2[{series[i]}]" for i in np.flatnonzero(_NEAR * common > Gamma).tolist()]
    found = {name: f"{name} is at its boundary, near zero." for name in names}
    for name, root in zip(spec.columns, phi, strict=True):
        if abs(root) > 0.995:
            found[f"phi[{name}]"] = f"The factor {name} is near a unit root ({root:.4f})."
    for i, j in np.argwhere(np.abs(np.tril(C, -1)) > 0.999):
        name = f"corr[{spec.columns[i]},{spec.columns[j]}]"
        found[name] = f"{name} is near its boundary. Put series that differ more first."
    labels = [*((f"alpha[{name}]", f"beta[{name}]") for name in spec.columns), ("dcc_a", "dcc_b")]
    pairs = [*zip(alpha, beta, strict=True), tuple(dcc)]
    for (first, second), (news, memory) in zip(labels, pairs, strict=True):
        if news < _NEAR:
            found[first] = f"{first} is on its boundary, 0."
            found[second] = f"{second} then has no effect, and is not identified."
        elif news + memory > cap - _NEAR:
            found[first] = f"{first} brings the persistence to its boundary, {cap:g}."
            found[second] = f"{second} is on that boundary too."
        elif memory < _NEAR:
            found[second] = f"{second} is on its boundary, 0."
    return {name: text for name, text in found.items() if name in spec.cells or name in names}


def _named(spec: Specification, gradient: Array) -> Array:
    return np.array([gradient[cells].sum() for cells in spec.cells.values()])


def full_score(panel: Panel, parameters: Parameters, spec: Specification) -> Array:
    """The gradient of (1.29), laid out like the parameters, with zeros for the means."""
    mean, Lambda, Gamma, dynamics = parameters
    found = score(collapse(panel, Lambda, Gamma), dynamics)
    xF, FF = regression_moments(panel, found.b, -2 * found.M)
    by_Lambda = (xF - np.einsum("ijk,ik->ij", FF, Lambda)) / Gamma[:, None]
    by_Gamma = (residual_squares(panel, Lambda, xF, FF) / Gamma - panel.counts) / (2 * Gamma)
    return np.r_[np.zeros(len(mean)), by_Lambda.ravel(), by_Gamma, _named(spec, found.dynamics)]


def _covariance(
    values: Array, moves: Array, gradient: Function, terms: Function, sandwich: bool
) -> Array:
    """The covariance of estimates that were free to move along the columns of ``moves``."""
    origin, steps = np.zeros(moves.shape[1]), np.full(moves.shape[1], 1e-5)
    if not len(origin):
        return np.zeros((len(values),) * 2)
    with np.errstate(all="ignore"):
        hessian = jacobian(lambda z: gradient(values + moves @ z) @ moves, origin, steps)
    try:
        inverse = linalg.cho_solve(
            linalg.cho_factor(-(hessian + hessian.T) / 2), np.eye(len(steps))
        )
    except ValueError:  # not a strict maximum
        return np.full((len(values),) * 2, np.nan)
    if sandwich:
        scores = jacobian(lambda z: terms(values + moves @ z), origin, steps)
        inverse = inverse @ scores.T @ scores @ inverse
    return np.asarray(moves @ inverse @ moves.T)


def _dynamics_scales(spec: Specification, dynamics: Dynamics) -> Array:
    ones = Dynamics.from_vector(np.ones(len(dynamics.vector)), spec.size)
    return ones._replace(omega=dynamics.omega).vector[[cells[0] for cells in spec.cells.values()]]


def _mean_covariance(panel: Panel, parameters: Parameters) -> Array:
    """The sample means' covariance, from the long-run variance of the series."""
    _, Lambda, Gamma, dynamics = parameters
    weights = Lambda * np.sqrt(dynamics.shock_variance) / (1 - dynamics.phi)
    overlap = panel.seen.T @ panel.seen * (len(panel.x) / len(panel.seen))
    long_run = weights @ dynamics.C @ weights.T + np.diag(Gamma)
    return long_run * overlap / np.outer(panel.counts, panel.counts)


def _blanked(covariance: Array, held: Array) -> Array:
    return np.where(held[:, None] | held, np.nan, covariance)


def ecme_covariance(
    panel: Panel, parameters: Parameters, spec: Specification, on_edge: Array, sandwich: bool
) -> Array:
    """The covariance of all the estimates. Under IC1, ω's follows from variance targeting."""
    (n, k), values, dynamics = parameters.Lambda.shape, spec.pack(parameters), parameters.dynamics
    sizes = np.sqrt(panel.squares / panel.counts)
    units = sizes[:k] if spec.unit_loadings else np.ones(k)
    scales = [sizes, np.outer(sizes, 1 / units).ravel(), parameters.Gamma]
    moves = np.diag(np.concatenate([*scales, _dynamics_scales(spec, dynamics)]))
    place = {name: n * (k + 2) + i for i, name in enumerate(spec.cells)}
    omegas, held = [place[f"omega[{name}]"] for name in spec.columns], on_edge.copy()
    held[n : n + k * k] |= spec.unit_loadings
    free = ~held
    free[:n], free[omegas] = False, spec.unit_loadings

    def at(moved: Array) -> Parameters:
        found = spec.unpack(moved, n)
        if spec.unit_loadings:
            return found
        phi, _, alpha, beta, *_ = found.dynamics
        return found._replace(dynamics=Dynamics.targeted(phi, alpha, beta))

    def chain(found: Dynamics) -> list[tuple[int, int, float]]:
        """(position of ω, position of another parameter, derivative) under targeting."""
        phi, _, alpha, beta, *_ = found
        slopes = {"phi": -2 * phi * (1 - alpha - beta), "alpha": phi**2 - 1, "beta": phi**2 - 1}
        return [
            (omegas[j], place[f"{kind}[{name}]"], slope[j])
            for kind, slope in slopes.items()
            for j, name in enumerate(spec.columns)
            if f"{kind}[{name}]" in place and not spec.unit_loadings
        ]

    def gradient(moved: Array) -> Array:
        found = at(moved)
        slopes = full_score(panel, found, spec)
        for omega, other, slope in chain(found.dynamics):
            slopes[other] += slope * slopes[omega]
        slopes[omegas] *= spec.unit_loadings
        return slopes

    for omega, other, slope in chain(dynamics):
        moves[omega, other] = slope

    def terms(moved: Array) -> Array:
        return loglike_terms(panel, at(moved))

    covariance = _covariance(values, moves[:, free], gradient, terms, sandwich)
    if np.isnan(covariance).all():  # as after an early stop: take Λ and Γ as known instead
        held[n : n * (k + 2)] = True
        covariance = _covariance(values, moves[:, free & ~held], gradient, terms, sandwich)
    covariance[:n, :n] = _mean_covariance(panel, parameters)
    held[omegas] |= [not moves[omega, free].any() for omega in omegas]
    return _blanked(covariance, held)


def two_step_covariance(
    factors: Array, parameters: Parameters, spec: Specification, on_edge: Array, sandwich: bool
) -> Array:
    """The covariance of the dynamics alone, with the principal components taken as data."""
    data, values = as_observed(factors), spec.pack(parameters)
    values, first = values[-len(spec.cells) :], len(values) - len(spec.cells)
    moves, free = np.diag(_dynamics_scales(spec, parameters.dynamics)), ~on_edge[first:]
    is_garch = np.array([cells[0] < 4 * spec.size for cells in spec.cells.values()])

    def block(chosen: Array, kept: Array | float) -> Array:
        def at(moved: Array) -> Dynamics:
            return spec.unpack(moved * kept, 0).dynamics

        return _covariance(
            values,
            moves[:, chosen],
            lambda moved: _named(spec, score(data, at(moved)).dynamics),
            lambda moved: run_filter(data, at(moved)).terms,
            sandwich,
        )

    covariance = np.full((len(on_edge),) * 2, np.nan)
    both = block(free & is_garch, is_garch) + block(free & ~is_garch, 1.0)
    covariance[first:, first:] = _blanked(both, ~free)
    return covariance

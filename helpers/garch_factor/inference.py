"""Estimates on a boundary, and standard errors (section 1.4.4) from differences of the score."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from helpers.core.arrays import Array
from helpers.core.estimation import WithCovariance, estimate_covariance, jacobian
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
from helpers.garch_factor.parameters import Dynamics, Layout, Parameters, Specification
from helpers.garch_factor.two_step import project

_NEAR = 1e-4
_NOISE_FLOORS = (1e-6, 1e-5, 1e-4)  # shares of a series' variance
Function = Callable[[Array], Array]


def boundaries(parameters: Parameters, layout: Layout, cap: float) -> dict[str, str]:
    """The estimates that are on an edge of the model, each with a sentence of advice."""
    (_, Lambda, Gamma, dynamics), spec = parameters, layout.spec
    phi, _, alpha, beta, dcc, C = dynamics
    weights = Lambda * np.sqrt(dynamics.shock_variance / (1 - phi**2))
    common = np.sum(weights @ C * weights, axis=1)
    names = [f"sigma2[{layout.series[i]}]" for i in np.flatnonzero(_NEAR * common > Gamma).tolist()]
    found = {
        name: f"{name} is at its boundary, near zero, so the factors copy that series. Try fewer "
        "factors or shared terms, or restarts=5."
        for name in names
    }
    shares = np.max(weights**2 / (common + Gamma)[:, None], axis=0)
    for name, root, share in zip(spec.columns, phi, shares, strict=True):
        if abs(root) > 0.995:
            found[f"phi[{name}]"] = (
                f"The factor {name} is near a unit root ({root:.4f}). If the data are prices or "
                "levels, give returns or growth rates."
            )
        if share < _NEAR:
            found[f"omega[{name}]"] = f"{name} explains next to nothing. Try a model without it."
    for i, j in np.argwhere(np.abs(np.tril(C, -1)) > 0.999):
        name = f"corr[{spec.columns[i]},{spec.columns[j]}]"
        found[name] = f"{name} is near its boundary. Put series that differ more first."
    labels = [*((f"alpha[{name}]", f"beta[{name}]") for name in spec.columns), ("dcc_a", "dcc_b")]
    pairs = [*zip(alpha, beta, strict=True), tuple(dcc)]
    for (first, second), (news, memory) in zip(labels, pairs, strict=True):
        if news < _NEAR:
            what = "the correlations are" if first == "dcc_a" else "that variance is"
            found[first] = f"{first} is on its boundary, 0: {what} constant."
            found[second] = f"{second} has no effect while {first} is 0, and is not identified."
        elif news + memory > cap - _NEAR:
            found[first] = (
                f"{first} brings the persistence to its boundary, {cap:g}. Look for a break or an "
                "outlier, or raise max_persistence."
            )
            found[second] = f"{second} is on the boundary of the persistence, {cap:g}."
        elif memory < _NEAR:
            found[second] = f"{second} is on its boundary, 0: only the latest shock matters."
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
    kind: str, values: Array, moves: Array, gradient: Function, terms: Function
) -> Array:
    """The covariance of estimates that were free to move along the columns of ``moves``."""
    origin, steps = np.zeros(moves.shape[1]), np.full(moves.shape[1], 1e-5)
    return estimate_covariance(
        kind,
        moves,
        lambda: jacobian(lambda z: gradient(values + moves @ z) @ moves, origin, steps),
        lambda: jacobian(lambda z: terms(values + moves @ z), origin, steps),
    )


def _dynamics_scales(spec: Specification, dynamics: Dynamics) -> Array:
    ones = Dynamics.from_vector(np.ones(len(dynamics.vector)), spec.size)
    return spec.named(ones._replace(omega=dynamics.omega))


def _mean_covariance(panel: Panel, parameters: Parameters) -> Array:
    """The sample means' covariance, from the long-run variance of the series."""
    _, Lambda, Gamma, dynamics = parameters
    weights = Lambda * np.sqrt(dynamics.shock_variance) / (1 - dynamics.phi)
    overlap = panel.seen.T @ panel.seen * (len(panel.x) / len(panel.seen))
    long_run = weights @ dynamics.C @ weights.T + np.diag(Gamma)
    return long_run * overlap / np.outer(panel.counts, panel.counts)


@dataclass(frozen=True, kw_only=True)
class GarchEstimation(WithCovariance):
    """Adds ECME's log-likelihoods, and the sample and estimates behind the standard errors."""

    trace: Array
    two_step: bool
    accelerated: bool
    layout: Layout
    parameters: Parameters
    sample: Array

    @property
    def is_maximum(self) -> bool:
        return self.accelerated

    def covariance(self, kind: str) -> Array:
        panel = Panel.of(self.sample - self.parameters.mean)
        held = np.array([name in self.boundary or name in self.fixed for name in self.layout.names])
        estimate = self._after_two_step if self.two_step else self._after_ecme
        covariance, blank = estimate(kind, panel, held)
        return np.where(blank[:, None] | blank, np.nan, covariance)

    def _after_ecme(self, kind: str, panel: Panel, held: Array) -> tuple[Array, Array]:
        """Of all the estimates. Under IC1, ω's follows from variance targeting."""
        layout, spec, parameters = self.layout, self.layout.spec, self.parameters
        (n, k), values = parameters.Lambda.shape, layout.values(parameters)
        sizes = np.sqrt(panel.squares / panel.counts)
        units = sizes[:k] if spec.unit_loadings else np.ones(k)
        scales = [sizes, np.outer(sizes, 1 / units).ravel(), parameters.Gamma]
        moves = np.diag(np.concatenate([*scales, _dynamics_scales(spec, parameters.dynamics)]))
        place = dict(zip(spec.cells, layout.at["dynamics"], strict=True))
        targeted = {
            j: place[f"omega[{name}]"]
            for j, name in enumerate(spec.columns)
            if not spec.unit_loadings and f"omega[{name}]" not in self.fixed
        }
        held[layout.normalised] |= spec.unit_loadings
        free = ~held
        free[:n] = free[layout.normalised] = False

        def at(moved: Array) -> Parameters:
            found = layout.parameters(moved)
            phi, omega, alpha, beta, *_ = found.dynamics
            omega[list(targeted)] = Dynamics.targeted(phi, alpha, beta).omega[list(targeted)]
            return found

        def chain(found: Dynamics) -> list[tuple[int, int, float]]:
            """(position of ω, position of another parameter, derivative) under targeting."""
            phi, _, alpha, beta, *_ = found
            slopes = {"phi": -2 * phi * (1 - alpha - beta), "alpha": phi**2 - 1, "beta": phi**2 - 1}
            return [
                (omega, place[name], slope[j])
                for label, slope in slopes.items()
                for j, omega in targeted.items()
                if (name := f"{label}[{spec.columns[j]}]") in place
            ]

        def gradient(moved: Array) -> Array:
            found = at(moved)
            slopes = full_score(panel, found, spec)
            for omega, other, slope in chain(found.dynamics):
                slopes[other] += slope * slopes[omega]
            slopes[list(targeted.values())] = 0.0
            return slopes

        def terms(moved: Array) -> Array:
            return loglike_terms(panel, at(moved))

        for omega, other, slope in chain(parameters.dynamics):
            moves[omega, other] = slope
        # Beside a noise variance of zero, rounding can swamp the score's differences. A floor cures
        # that, but steps off the maximum, so take the lowest that works.
        floors = np.outer(_NOISE_FLOORS, sizes**2 * held[n * (k + 1) : n * (k + 2)])
        for Gamma in np.unique(np.maximum(parameters.Gamma, floors), axis=0):
            lifted = layout.values(parameters._replace(Gamma=Gamma))
            covariance = _covariance(kind, lifted, moves[:, free], gradient, terms)
            if not np.isnan(covariance).all():
                break
        else:  # as after an early stop: take Λ and Γ as known instead
            held[n : n * (k + 2)] = True
            covariance = _covariance(kind, values, moves[:, free & ~held], gradient, terms)
        covariance[:n, :n] = _mean_covariance(panel, parameters)
        for omega in targeted.values():
            held[omega] |= not moves[omega, free].any()
        return covariance, held

    def _after_two_step(self, kind: str, panel: Panel, held: Array) -> tuple[Array, Array]:
        """Of the dynamics alone, with the principal components taken as data."""
        spec, (_, Lambda, _, dynamics) = self.layout.spec, self.parameters
        data, first = as_observed(project(panel, Lambda)), self.layout.at["dynamics"].start
        values, moves = spec.named(dynamics), np.diag(_dynamics_scales(spec, dynamics))
        is_garch = np.array([cells[0] < 4 * spec.size for cells in spec.cells.values()])

        def block(chosen: Array, kept: Array | float) -> Array | float:
            if not chosen.any():
                return 0.0
            return _covariance(
                kind,
                values,
                moves[:, chosen],
                lambda moved: _named(spec, score(data, spec.dynamics(moved * kept)).dynamics),
                lambda moved: run_filter(data, spec.dynamics(moved * kept)).terms,
            )

        covariance, free = np.full((len(held),) * 2, np.nan), ~held[first:]
        covariance[first:, first:] = block(free & is_garch, is_garch) + block(free & ~is_garch, 1.0)
        return covariance, held

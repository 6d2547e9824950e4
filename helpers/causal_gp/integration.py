"""Integrate out the treated unit's own parameters, which its short sample leaves uncertain.

The controls' likelihood does not involve them. Given the controls, the treated unit's path is

    N(Σ_q λ_q μ_q,  Σ_qr λ_q λ_r C_qr + Σ_q k_q K_q + ω² I),

where μ and C are the moments of the latent functions u_q of (3.17). These matrices are small and
fixed, so thousands of values of (λ, k, ω²) can be weighed for the price of a few full likelihoods.
"""

from __future__ import annotations

from collections.abc import Callable, Collection
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize, special

from helpers.causal_gp.covariance import (
    Theta,
    cholesky,
    differenced,
    solve_lower,
    without_levels,
)
from helpers.causal_gp.method import Mixture
from helpers.causal_gp.process import GaussianProcess
from helpers.core.arrays import Array

_PRIOR_WIDTH = 2.0
_ROUNDS, _PARTICLES, _WANTED, _COMPONENTS = 20, 500, 600, 200
_TAIL = 5  # the proposal's degrees of freedom
_BATCH = 2_000_000  # matrix elements at a time


class Conditional(NamedTuple):
    """The treated unit given the controls. Its observed periods come first, then the target."""

    y: Array
    level: float
    means: Array  # μ_q, for each λ_q
    matrices: Array  # C_qr, then K_q, then I

    def moments(self, draws: Array, size: int | None = None) -> tuple[Array, Array]:
        """For each row (λ, k, ω²) of ``draws``, the moments of the first ``size`` periods."""
        loadings, variances = np.split(draws, [len(self.means)], axis=1)
        products = (loadings[:, :, None] * loadings[:, None]).reshape(len(draws), -1)
        Sigma = np.tensordot(np.hstack([products, variances]), self.matrices[:, :size, :size], 1)
        return loadings @ self.means[:, :size], Sigma

    def loglike(self, draws: Array) -> Array:
        """log p(treated | controls), up to a constant."""
        n, parts = len(self.y), []
        for batch in np.array_split(draws, min(len(draws), 1 + len(draws) * n * n // _BATCH)):
            # With the errors as a last row, the factor's last row is L⁻¹ times the errors.
            mean, Sigma = self.moments(batch, n + 1)
            Sigma[:, n, :n], Sigma[:, n, n] = self.y - mean[:, :n], 1e300
            Sigma[:, range(n), range(n)] *= 1 + 1e-10
            L = np.linalg.cholesky(Sigma)
            log_det = np.log(L[:, range(n), range(n)]).sum(axis=1)
            parts.append(-0.5 * np.sum(L[:, n, :n] ** 2, axis=1) - log_det)
        return np.concatenate(parts)

    def predict(self, draws: Array) -> Mixture:
        """The law of the target periods at each draw."""
        n, means, covariances = len(self.y), [], []
        for draw in draws:
            (mean,), (Sigma,) = self.moments(draw[None])
            right = np.column_stack([self.y - mean[:n], Sigma[:n, n:]])
            white = solve_lower(cholesky(Sigma[:n, :n]), right)
            means.append(self.level + mean[n:] + white[:, 0] @ white[:, 1:])
            covariances.append(Sigma[n:, n:] - white[:, 1:].T @ white[:, 1:])
        return Mixture(np.array(means), np.array(covariances), draws[:, -1])


def given_controls(gp: GaussianProcess, theta: Theta) -> Conditional:
    """Condition on the controls, at their parameters and the kernels' in ``theta``."""
    prior, own, terms = gp.prior, gp.seen.unit == gp.treated, range(len(theta.own))
    cells, y = gp.seen.take(own).followed_by(gp.treated_cells(gp.target)), gp.y[own]
    K = [prior.kernel_matrix(q, theta, cells, cells) for q in terms]
    means, C = np.zeros((0, len(cells.unit))), []
    if gp.coregionalised:
        controls = gp.seen.take(~own)
        Sigma, level, kept = without_levels(
            prior.covariance(theta, controls), gp.y[~own], controls.unit, prior.diffuse
        )
        L, anchors = cholesky(Sigma[np.ix_(kept, kept)]), controls.unit.searchsorted(controls.unit)
        crosses = []
        for q in terms:
            cross = prior.kernel_matrix(q, theta, controls, cells)
            cross *= theta.loadings[q, controls.unit, None]
            crosses.append(solve_lower(L, (cross - prior.diffuse * cross[anchors])[kept]))
        means = solve_lower(L, (gp.y[~own] - level)[kept]) @ np.array(crosses)
        C = [(q == r) * K[q] - crosses[q].T @ crosses[r] for q in terms for r in terms]
    matrices = np.array([*C, *K, np.eye(len(cells.unit))])
    if not prior.diffuse:
        return Conditional(y, 0.0, means, matrices)
    matrices = differenced(matrices, 0 * cells.unit)[:, 1:, 1:]
    return Conditional(y[1:] - y[0], y[0], means[:, 1:] - means[:, :1], matrices)


def importance_sample(
    log_density: Callable[[Array], Array], centre: Array, root: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Points and weights, by adaptive multiple importance sampling (Cornuet et al. 2012).

    Each round draws from a Student t fitted to all the points so far, and weighs every point
    against the mixture of all the proposals, until the weights are worth enough draws.
    """
    d, proposals = len(centre), []
    points, target = np.zeros((0, d)), np.zeros(0)
    for _ in range(_ROUNDS):
        proposals.append((centre, root))
        shocks = rng.standard_normal((_PARTICLES, d))
        new = centre + shocks @ root.T / np.sqrt(rng.chisquare(_TAIL, (_PARTICLES, 1)) / _TAIL)
        points, target = np.vstack([points, new]), np.r_[target, log_density(new)]
        densities = [
            -(_TAIL + d) / 2 * np.log1p(np.sum(solve_lower(R, (points - c).T) ** 2, axis=0) / _TAIL)
            - np.log(R.diagonal()).sum()
            for c, R in proposals
        ]
        log_weights = target - special.logsumexp(densities, axis=0)
        if np.sum(special.softmax(log_weights) ** 2) < 1 / _WANTED:
            break
        weights = _tempered(log_weights, 5 * d)
        centre = weights @ points
        root = linalg.cholesky((points - centre).T * weights @ (points - centre), lower=True)
    return points, special.softmax(log_weights)


def _tempered(log_weights: Array, least: float) -> Array:
    """Weights, flattened until they are worth ``least`` points, so that a variance can be had."""
    log_weights = np.maximum(log_weights - log_weights.max(), -1e6)

    def excess(power: float) -> float:
        return float(1 / np.sum(special.softmax(power * log_weights) ** 2) - least)

    power = 1.0 if excess(1.0) >= 0 else optimize.brentq(excess, 0.0, 1.0)
    return np.asarray(special.softmax(power * log_weights))


def integrated_counterfactual(
    gp: GaussianProcess,
    values: Array,
    min_noise: float,
    held: Collection[int],
    rng: np.random.Generator,
) -> tuple[Mixture, float]:
    """(3.43) over the treated unit's λ, k and ω², and the weights' effective sample size.

    λ, √k and ω have normal priors, twice as wide as the unit's own standard deviation, or as
    the one that its estimates imply if that is larger. Those at the positions ``held`` stay put.
    """
    theta, i = gp.unpack(values), gp.treated
    conditional, spread = given_controls(gp, theta), float(np.nanstd(gp.outcomes[:, i]))
    count, floor = len(conditional.means), max(min_noise, 1e-6 * spread**2)
    loadings = theta.loadings[:count, i]
    sizes = np.maximum(np.sqrt(theta.loadings[:, i] ** 2 + theta.own[:, i]), spread)
    widths = _PRIOR_WIDTH * np.r_[sizes[:count], sizes, spread]

    marks = gp.unpack(np.isin(range(len(values)), list(held)).astype(float))
    is_free = np.r_[marks.loadings[:count, i], marks.own[:, i], marks.noise[i]] == 0
    estimates = np.r_[loadings, theta.own[:, i], theta.noise[i]]

    def natural(x: Array) -> tuple[Array, Array]:
        """(λ, √k, ω) in prior widths, and (λ, k, ω²)."""
        roots = np.hstack([x[:, :count], np.exp(x[:, count:].clip(-30, 3))])
        draws = roots * widths
        draws[:, count:] **= 2
        draws[:, -1] += floor
        return roots, np.where(is_free, draws, estimates)

    def log_density(x: Array) -> Array:
        roots, draws = natural(x)
        prior = x[:, count:].clip(max=3).sum(axis=1) - 0.5 * np.sum(roots**2, axis=1)
        return conditional.loglike(draws) + prior

    deviations = np.sqrt(np.r_[theta.own[:, i], theta.noise[i]]) / widths[count:]
    centre = np.r_[loadings / widths[:count], np.log(deviations + 0.2 * deviations.max())]
    root = np.diag(np.r_[np.full(count, 0.15), np.ones(len(deviations))])
    points, weights = importance_sample(log_density, centre, root, rng)
    chosen = np.cumsum(weights).searchsorted((np.arange(_COMPONENTS) + 0.5) / _COMPONENTS)
    return conditional.predict(natural(points[chosen])[1]), float(1 / np.sum(weights**2))

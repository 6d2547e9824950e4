"""Giudice (2022), chapter 3, in plain NumPy: from a kernel to a causal effect.

Unit i's untreated outcome is y_it = f_i(x_it) + ε_it, with ε_it ~ N(0, ω_i²) (3.11). A *cell* is
one unit in one period. The cells are stacked in a vector y, and ``unit`` says whose each one is.
All of them are jointly normal, so the method is four steps:

1. ``covariance`` builds Σ from the kernels K_q, the loadings λ, the own variances k and ω².
2. ``bfgs`` climbs ``loglike`` along its ``gradient``, on the cells that were not treated.
   ``hmc_step`` then samples around that peak.
3. ``predict`` regresses the treated cells on the others: that is the counterfactual.
4. ``effects`` subtracts it from what was observed. ``widening`` is our check on its interval.

Here every mean is zero, as in the thesis. Row q of ``lam`` and ``k`` belongs to latent function q.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from scipy import special

from helpers.core.arrays import Array, Indices

Objective = Callable[[Array], tuple[float, Array]]  # a value and its gradient


def squared_exponential(X: Array, lengths: Array) -> Array:
    """K_rbf between the rows of X, with a length scale ℓ for each column (section 3.3.2)."""
    gaps = (X[:, None] - X[None]) / lengths
    return np.asarray(np.exp(-0.5 * np.sum(gaps**2, axis=2)))


def matern(t: Array, length: float, nu: float = 0.5) -> Array:
    """K_Mat between the dates t (3.15). With ν = 1/2 it is exp(−|s − t|/ℓ), as in (3.16)."""
    z = np.sqrt(2 * nu) * np.abs(t[:, None] - t[None]) / length
    z = np.maximum(z, 1e-12)  # at zero the formula is 0 × ∞, with the limit 1
    return np.asarray(2 ** (1 - nu) / special.gamma(nu) * z**nu * special.kv(nu, z))


def coregionalisation(lam: Array, k: Array) -> Array:
    """B = λλ' + diag(k): how one latent function ties the units together (section 3.3.3)."""
    return np.outer(lam, lam) + np.diag(k)


def covariance(unit: Indices, K: Sequence[Array], lam: Array, k: Array, omega2: Array) -> Array:
    """Σ = 𝒦 + Ω, where cells of units i and j have 𝒦 = Σ_q B_q[i, j] K_q (3.18)-(3.20)."""
    Sigma = np.diag(omega2[unit])  # Ω (3.12)
    for q in range(len(K)):
        B = coregionalisation(lam[q], k[q])
        Sigma = Sigma + B[np.ix_(unit, unit)] * K[q]  # B ⊗ K, if the units share their inputs
    return Sigma


def loglike(y: Array, Sigma: Array) -> float:
    """The log marginal likelihood (3.24): f has been integrated out."""
    fit = y @ np.linalg.solve(Sigma, y)
    complexity = np.linalg.slogdet(Sigma)[1]
    return float(-0.5 * (fit + complexity + len(y) * np.log(2 * np.pi)))


def gradient(y: Array, Sigma: Array, derivatives: Sequence[Array]) -> Array:
    """The slope of ``loglike`` in each parameter θ_j, given each ∂Σ/∂θ_j (3.25)."""
    inverse = np.linalg.inv(Sigma)
    alpha = inverse @ y
    return np.array([0.5 * alpha @ D @ alpha - 0.5 * np.trace(inverse @ D) for D in derivatives])


def derivatives(unit: Indices, K: Sequence[Array], lam: Array) -> list[Array]:
    """∂Σ/∂θ for every λ, then every k, then every ω². A length's is B times ∂K/∂ℓ."""
    is_unit = np.eye(lam.shape[1])[:, unit]  # row i marks the cells of unit i
    d_lam, d_k = [], []
    for q in range(len(K)):
        for e in is_unit:
            d_lam.append((np.outer(e, lam[q, unit]) + np.outer(lam[q, unit], e)) * K[q])
            d_k.append(np.outer(e, e) * K[q])
    return [*d_lam, *d_k, *map(np.diag, is_unit)]


def bfgs(objective: Objective, theta: Array, iterations: int = 500) -> Array:
    """Type II maximum likelihood: climb by the thesis's Algorithm 1.

    Let θ hold the logarithms of the variances and lengths, so that any θ is allowed.
    """
    B = np.eye(len(theta))  # a guess at minus the Hessian
    value, slope = objective(theta)
    for _ in range(iterations):
        if np.abs(slope).max() < 1e-4:
            break
        s = np.linalg.solve(B, slope)
        s /= max(1.0, np.abs(s).max())  # our safeguards: no long step, and none downhill
        while objective(theta + s)[0] < value:
            s /= 2
        theta, previous = theta + s, slope
        value, slope = objective(theta)
        change = previous - slope
        if change @ s > 0:  # the secant update, where it keeps B positive definite
            B += np.outer(change, change) / (change @ s) - np.outer(B @ s, B @ s) / (s @ B @ s)
    return theta


def leapfrog(
    log_posterior: Objective, theta: Array, phi: Array, epsilon: float, steps: int
) -> tuple[Array, Array]:
    """Roll the position θ and the momentum φ over V = −log posterior, with M = I."""
    for _ in range(steps):
        phi = phi + epsilon / 2 * log_posterior(theta)[1]  # (3.31)
        theta = theta + epsilon * phi  # (3.32), with the sign of (3.29)
        phi = phi + epsilon / 2 * log_posterior(theta)[1]  # (3.33)
    return theta, phi


def hmc_step(
    log_posterior: Objective, theta: Array, epsilon: float, steps: int, rng: np.random.Generator
) -> Array:
    """One draw of Hamiltonian Monte Carlo (section 3.4.2)."""
    phi = rng.standard_normal(len(theta))
    proposal, final = leapfrog(log_posterior, theta, phi, epsilon, steps)
    before = phi @ phi / 2 - log_posterior(theta)[0]  # the energy H (3.26)-(3.28)
    after = final @ final / 2 - log_posterior(proposal)[0]
    return proposal if np.log(rng.random()) < before - after else theta


def predict(y: Array, Sigma: Array, hidden: Array) -> tuple[Array, Array]:
    """The mean and covariance of the ``hidden`` cells, given the others (3.39)-(3.42).

    Σ holds Ω, so this is the law of the outcomes. The thesis predicts f, whose covariance is
    this one less ω² on the diagonal.
    """
    seen = ~hidden
    cross = Sigma[np.ix_(hidden, seen)]  # 𝒦(X̃, X)
    weights = np.linalg.solve(Sigma[np.ix_(seen, seen)], cross.T).T
    mean = weights @ y[seen]  # (3.41)
    return mean, Sigma[np.ix_(hidden, hidden)] - weights @ cross.T  # (3.42)


def effects(observed: Array, mean: Array, Sigma: Array) -> dict[str, tuple[Array, Array]]:
    """The mean and variance of each estimand, from the law that ``predict`` gives."""
    tau, h = observed - mean, len(observed)
    sums = np.tri(h)  # row t adds up the periods to t
    return {
        "pointwise": (tau, Sigma.diagonal()),  # (3.3), (3.4)
        "cumulative": (sums @ tau, (sums @ Sigma @ sums.T).diagonal()),  # (3.6)
        "average": (tau.mean(), Sigma.sum() / h**2),  # (3.7): every covariance counts
    }


def expected_ratio(tau: Array, variance: Array) -> Array:
    """For an outcome in logarithms, the mean of its level over the counterfactual's (3.9)."""
    return np.asarray(np.exp(tau + variance / 2))


def widening(z: Array) -> float:
    """Not in the thesis: by how much placebos say that a 95% interval must grow.

    Each z is an untreated unit's "effect" over its claimed standard deviation. A true model would
    give them a spread of one. Estimating that spread turns the normal quantile into Student's.
    """
    spread = np.sqrt(np.mean(z**2))
    return float(max(spread * special.stdtrit(len(z), 0.975) / special.ndtri(0.975), 1))

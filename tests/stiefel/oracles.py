"""Independent answers: the normal density, importance sampling, and pymanopt."""

import numpy as np
import pymanopt
from scipy import special, stats

from helpers.stiefel import StiefelSystem, polar
from helpers.stiefel.samplers import draw_paths


def random_case(p, q, r, varying="alpha", d=50.0, periods=40, missing=0.0, seed=0, **options):
    """A system with a general Ω and a B, its y, x and z, and its states."""
    rng = np.random.default_rng(seed)
    n, other = (p, q) if varying == "alpha" else (q, p)
    root = rng.normal(size=(p, 2 * p))
    system = StiefelSystem(
        polar(rng.normal(size=(other, r))),
        polar(rng.normal(size=(n, r))),
        0.1 * root @ root.T / p,
        d * np.linspace(1, 2, r),
        varying=varying,
        B=rng.normal(size=(p, 1)),
        **options,
    )
    x, z = rng.normal(size=(periods, q)), rng.normal(size=(periods, 1))
    y, states = system.simulate(x, z, seed=rng)
    y[rng.random(y.shape) < missing] = np.nan
    return system, (y, x, z), states


def log_densities(system, states, y, x, z):
    """log f(y | X) for one period and many X, straight from (18) and (19)."""
    seen = ~np.isnan(y)
    if not seen.any():
        return np.zeros(len(states))
    A = states @ system.fixed.T if system.varying == "alpha" else system.fixed @ states.mT
    errors = (y - A @ x - system.B @ z)[:, seen]
    return stats.multivariate_normal(cov=system.Omega[np.ix_(seen, seen)]).logpdf(errors)


def weighted_paths(system, y, x, z, paths=40_000):
    """For a few periods: the log-likelihood and smoothed means, by weighting draws of the prior."""
    rng, chain = np.random.default_rng(0), (system.D, system.start, system.persistence)
    draws = draw_paths(system.start * system.D, *chain, paths, len(y), rng)
    logs = sum(log_densities(system, draws[:, t], y[t], x[t], z[t]) for t in range(len(y)))
    return special.logsumexp(logs) - np.log(paths), np.tensordot(special.softmax(logs), draws, 1)


def peer_mode(H, J, C, start, optimizer=pymanopt.optimizers.TrustRegions):
    """pymanopt's local maximum of tr(H X'JX + C'X), with exact derivatives."""
    manifold = pymanopt.manifolds.Stiefel(*C.shape)
    function = pymanopt.function.numpy(manifold)
    problem = pymanopt.Problem(
        manifold,
        function(lambda X: -np.sum(X * (J @ X @ H + C))),
        euclidean_gradient=function(lambda X: -2 * J @ X @ H - C),
        euclidean_hessian=function(lambda X, V: -2 * J @ V @ H),
    )
    return optimizer(verbosity=0).run(problem, initial_point=start).point


def peer_filter(system, y, x, z, **options):
    """Propositions 3 and 4 as printed, with pymanopt for (40) and (43)."""
    U, modes, precision, fixed = system.start, [], np.linalg.inv(system.Omega), system.fixed
    for error, row in zip(y - z @ system.B.T, x, strict=True):
        if system.varying == "alpha":
            H, J = -np.outer(row @ fixed, row @ fixed) / 2, precision
            C = U * system.D + np.outer(precision @ error, row @ fixed)
        else:
            H, J = -fixed.T @ precision @ fixed / 2, np.outer(row, row)
            C = U * system.D + np.outer(row, error @ precision @ fixed)
        U = peer_mode(H, J, C, U, **options)
        modes.append(U)
    return np.array(modes)

"""Algorithm 1 of Korobilis and Schumacher (2014), its iterated form, and its predictions."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import linalg

from helpers.core.arrays import Array
from helpers.core.errors import ParameterError
from helpers.core.progress import tick
from helpers.tvp_factor import drift
from helpers.tvp_factor.drift import Drift
from helpers.tvp_factor.factors import (
    Paths,
    States,
    collapse,
    filter_states,
    initial_states,
    smoothed_means,
    smoothed_variances,
)
from helpers.tvp_factor.settings import Discounts, Prior


class Problem(NamedTuple):
    """Standardised data, a first guess at the factors, and all settings but the discounts."""

    x: Array
    proxy: Array  # (T, k), NaN in a row that has too few cells to guess from
    lags: int = 1
    volatility: str = "ewma"
    prior: Prior = Prior()
    doubt: Array = np.empty((0, 0, 0))  # the proxy's variance, when it comes from step 2

    @property
    def mode(self) -> int:
        return drift.WISHART if self.volatility == "wishart" else drift.EWMA

    @property
    def lagged(self) -> Array:
        """The proxy's lags in periods 1 to T + 1, NaN before the sample."""
        padded = np.vstack([np.full((self.lags, self.proxy.shape[1]), np.nan), self.proxy])
        return np.hstack([padded[self.lags - 1 - j : len(padded) - j] for j in range(self.lags)])

    @property
    def initial_states(self) -> States:
        return initial_states(self.proxy.shape[1] * self.lags, self.prior.factors)

    @property
    def initial_loadings(self) -> Drift:
        ones, k, prior = np.ones((1, self.x.shape[1])), self.proxy.shape[1], self.prior
        P = ones[:, :, None, None] * prior.loadings * np.eye(k)
        return Drift(
            np.zeros((*ones.shape, k)), P, ones, prior.variance * ones, prior.degrees * ones
        )

    @property
    def initial_coefficients(self) -> Drift:
        k, one = self.proxy.shape[1], np.ones((1, 1))
        P = np.diag(self.prior.coefficient_variances(k, self.lags))
        Q = self.prior.factor_variance * np.eye(k)[None]
        return Drift(np.zeros((1, 1, len(P))), P[None, None], one, Q, self.prior.degrees * one)


def filter_loadings(
    problem: Problem, mu: Array, delta: float, start: Drift | None = None, first: int = 0
) -> Drift:
    """λ_{t|t} and V_t from row ``first`` on."""
    x, proxy, doubt = problem.x[first:], problem.proxy[first:], problem.doubt[first:]
    out = (problem.initial_loadings if start is None else start).extended(len(x))
    drift.filter_loadings(x, proxy, doubt, mu, delta, problem.mode, problem.prior.loadings, out)
    return out


def filter_var(
    problem: Problem, mu: float, delta: float, start: Drift | None = None, first: int = 0
) -> tuple[Drift, Array]:
    """β_{t|t} and Q_t from row ``first`` on, and the variance that β adds to each prediction."""
    proxy, lagged = problem.proxy[first:], problem.lagged[first:-1]
    out = (problem.initial_coefficients if start is None else start).extended(len(proxy), False)
    return out, drift.filter_coefficients(proxy, lagged, mu, delta, problem.mode, out)


def wishart_posterior(problem: Problem, filtered: Drift, delta: float) -> tuple[Array, Array]:
    """S_{t|T} and n_{t|T}, for the series or for the VAR."""
    if filtered.variance.ndim == 2:
        unused = problem.x + problem.proxy[:, :1]
    else:
        unused = problem.lagged[:-1].sum(axis=1, keepdims=True) + problem.proxy[:, :1]
    return drift.smooth_wishart(filtered, delta, ~np.isnan(unused))


def smooth_drift(problem: Problem, filtered: Drift, delta: float) -> tuple[Array, Array]:
    """Step 1(b): coefficients and variances in periods 1 to T. A.1 has no smoother for EWMA."""
    variance = filtered.variance
    if problem.mode == drift.WISHART:
        variance = wishart_posterior(problem, filtered, delta)[0]
    return drift.discount_backwards(filtered.mean, filtered.kept)[1:], variance[1:]


def as_paths(loadings: Array, V: Array, beta: Array, Q: Array) -> Paths:
    """The parameters, with vec(B') folded back into B."""
    return Paths(loadings, V, beta.reshape(len(Q), Q.shape[1], -1), Q)


class Forward(NamedTuple):
    """Everything that uses only the past, given the proxy: the online estimator of footnote 7."""

    loadings: Drift
    var: Drift
    spreads: Array
    states: States

    def paths(self, rows: slice = slice(1, None)) -> Paths:
        loadings, var = self.loadings, self.var
        return as_paths(
            loadings.mean[rows], loadings.variance[rows], var.mean[rows], var.variance[rows]
        )


def forward(problem: Problem, discounts: Discounts, past: Forward | None = None) -> Forward:
    """Run the three filters. Given those of the earlier rows, filter only the new ones."""
    first = 0 if past is None else len(past.spreads)
    mu1, mu2, delta1, delta2 = discounts
    loadings = filter_loadings(problem, mu1, delta1, past.loadings if past else None, first)
    var, spreads = filter_var(problem, mu2, delta2, past.var if past else None, first)
    new = Forward(loadings, var, spreads, past.states if past else problem.initial_states)
    states = filter_states(problem.x[first:], new.paths(), new.states)
    if not np.isfinite(states.mean).all():
        raise ParameterError(
            "The filter overflowed: it forgets too fast to learn this many coefficients. Raise "
            "the forgetting and decay factors, or use fewer factors or lags."
        )
    if past is None:
        return new._replace(states=states)

    def joined(old: tuple[Array, ...], later: tuple[Array, ...]) -> list[Array]:
        return [np.concatenate([a[:-1], b]) for a, b in zip(old, later, strict=True)]

    return Forward(
        Drift(*joined(past.loadings, loadings)),
        Drift(*joined(past.var, var)),
        np.concatenate([past.spreads, spreads]),
        States(*joined(past.states, states)),
    )


def smoothed_paths(problem: Problem, discounts: Discounts, loadings: Drift, var: Drift) -> Paths:
    """Every parameter given all the data."""
    return as_paths(
        *smooth_drift(problem, loadings, discounts.decay),
        *smooth_drift(problem, var, discounts.var_decay),
    )


def two_step(problem: Problem, discounts: Discounts) -> tuple[Paths, States]:
    """Algorithm 1: the smoothed parameters, and the factor filter at them."""
    loadings = filter_loadings(problem, discounts.forgetting, discounts.decay)
    var = filter_var(problem, discounts.var_forgetting, discounts.var_decay)[0]
    paths = smoothed_paths(problem, discounts, loadings, var)
    return paths, filter_states(problem.x, paths, problem.initial_states)


def iterate(
    problem: Problem, discounts: Discounts, maxiter: int, tolerance: float
) -> tuple[Problem, list[float]]:
    """Section 3.2: feed step 2's factors back to step 1. Also returns each round's rms change.

    Each round's factors are scaled to unit second moments and rotated as close as they can be to
    the first guess, which identifies them. Their variance enters V_t, as it would in EM: without
    it the factor turns into a copy of one series, whose variance falls to zero.
    """
    anchor, changes = np.nan_to_num(problem.proxy), []
    for _ in range(maxiter):
        paths, states = two_step(problem, discounts)
        factors = smoothed_means(states, paths)
        whiten = np.linalg.inv(np.linalg.cholesky(factors.T @ factors / len(factors))).T
        turn = whiten @ linalg.orthogonal_procrustes(factors @ whiten, anchor)[0]
        changes.append(float(np.sqrt(np.nanmean((factors @ turn - problem.proxy) ** 2))))
        doubt = turn.T @ smoothed_variances(states, paths) @ turn
        problem = problem._replace(proxy=factors @ turn, doubt=doubt)
        tick()
        if changes[-1] < tolerance:
            break
    return problem, changes


class Prediction(NamedTuple):
    """x ~ N(loadings @ mean, loadings @ variance @ loadings' + diag(own)), for a stack of rows."""

    loadings: Array
    mean: Array
    variance: Array
    own: Array

    @classmethod
    def of(cls, loadings: Array, P: Array, V: Array, mean: Array, variance: Array) -> Prediction:
        """The exact mean and variance of λf + ε when λ, with variance P, is independent of f."""
        second = variance + mean[:, :, None] * mean[:, None, :]
        return cls(loadings, mean, variance, V + np.einsum("tiab,tab->ti", P, second))

    @property
    def cell_means(self) -> Array:
        return np.asarray(np.einsum("tia,ta->ti", self.loadings, self.mean))

    @property
    def cell_variances(self) -> Array:
        common = np.einsum("tia,tia->ti", self.loadings @ self.variance, self.loadings)
        return np.asarray(common + self.own)

    def log_densities(self, x: Array) -> Array:
        """Each row's joint log density, by the Woodbury identity: no N × N matrix is formed."""
        errors = x - self.cell_means
        b, C = collapse(errors, self.loadings, self.own)
        core = np.eye(b.shape[1]) + self.variance @ C
        explained = b[:, None] @ np.linalg.solve(core, self.variance @ b[:, :, None])
        cells = np.log(2 * np.pi * self.own) + errors**2 / self.own
        total = cells.sum(axis=1, where=~np.isnan(x)) + np.linalg.slogdet(core)[1]
        return np.asarray(-0.5 * (total - explained[:, 0, 0]))


def one_step(filtered: Forward, mu: Array) -> Prediction:
    """The prediction of each row from the parameters and factors of the period before."""
    loadings, V, B, Q = filtered.paths(slice(None, -1))
    mean = np.einsum("tam,tm->ta", B, filtered.states.mean[:-1])
    variance = B @ filtered.states.P[:-1] @ B.mT + Q + filtered.spreads
    P = filtered.loadings.P[:-1] / mu[:, None, None]
    return Prediction.of(loadings, P, V, mean, variance)


def series_scores(problem: Problem, mu: float, delta: float) -> Array:
    """Each series' sum of log densities given the proxy and its own past, less a constant."""
    loadings, f = filter_loadings(problem, np.full(problem.x.shape[1], mu), delta), problem.proxy
    errors = problem.x - np.einsum("tia,ta->ti", loadings.mean[:-1], f)
    variances = loadings.variance[:-1] + np.einsum("ta,tiab,tb->ti", f, loadings.P[:-1], f) / mu
    return np.asarray(-0.5 * np.nansum(np.log(variances) + errors**2 / variances, axis=0))

"""The filters and smoothers against regressions and dense Gaussian algebra."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import linalg, stats

from helpers.core.stationary import companion
from helpers.tvp_factor import Prior, drift, factors, textbook, two_step
from helpers.tvp_factor.settings import Discounts
from helpers.tvp_factor.two_step import Problem
from tests.flexible.dense import condition

quick = settings(max_examples=25, deadline=None, derandomize=True, database=None)
seeds = st.integers(0, 10**6)


def problem(seed, T=30, N=4, k=2, missing=0.0, **options):
    rng = np.random.default_rng(seed)
    f = rng.normal(size=(T, k))
    x = f @ rng.normal(size=(k, N)) + rng.normal(size=(T, N))
    x[1:][rng.random((T - 1, N)) < missing] = np.nan
    return Problem(x, f, **options)


@quick
@given(seeds, st.sampled_from([1.0, 0.97, 0.8]), st.sampled_from([0.0, 0.2]), st.integers(1, 3))
def test_loadings_are_discounted_bayesian_regressions(seed, mu, missing, k):
    """With μ = 1 this is the textbook posterior, with a fixed variance."""
    prior = Prior(variance=0.7, loadings=1e4 if missing else 4.0)  # so wide that P is never capped
    case = problem(seed, k=k, missing=missing, prior=prior)
    case.x[:k] = np.nan_to_num(case.x[:k])
    filtered = two_step.filter_loadings(case, np.full(4, mu), 1.0)
    for t in (9, 30):
        for i, y in enumerate(case.x[:t].T):
            weights = mu ** np.arange(t)[::-1] * ~np.isnan(y) / 0.7
            F = case.proxy[:t]
            precision = mu**t * np.eye(k) / prior.loadings + F.T * weights @ F
            mean = np.linalg.solve(precision, F.T * weights @ np.nan_to_num(y))
            assert_allclose(filtered.mean[t, i], mean, atol=1e-7)
            assert_allclose(filtered.P[t, i], np.linalg.inv(precision), atol=1e-7)


def test_a_series_that_starts_late_keeps_its_prior():
    case = problem(0, T=400)
    case.x[:390, 0] = np.nan
    late = two_step.filter_loadings(case, np.full(4, 0.8), 0.9)
    alone = Problem(case.x[390:], case.proxy[390:])
    assert_allclose(
        late.mean[-1, 0], two_step.filter_loadings(alone, np.full(4, 0.8), 0.9).mean[-1, 0]
    )


@quick
@given(seeds, st.sampled_from(["ewma", "wishart"]), st.integers(1, 3), st.integers(1, 3))
def test_both_filters_follow_the_appendix(seed, volatility, k, lags):
    case = problem(seed, k=k, lags=lags, volatility=volatility)
    f, shared = case.proxy, (0.95, 0.9, volatility == "wishart")
    loadings = two_step.filter_loadings(case, np.full(4, 0.95), 0.9)
    expected = textbook.filter_drift(case.x[:, [2]], f[:, None], 4 * np.eye(k), *shared)
    for ours, theirs in zip((loadings.mean, loadings.P, loadings.variance), expected, strict=True):
        assert_allclose(ours[:, 2].ravel(), theirs.ravel(), atol=1e-9)
    H = [np.kron(np.eye(k), f[t - lags : t][::-1].ravel()) for t in range(lags, len(f))]
    minnesota = np.diag(
        [0.1 / j**2 for _ in range(k) for j in range(1, lags + 1) for _ in range(k)]
    )
    var, (beta, P, Q) = (
        two_step.filter_var(case, 0.95, 0.9)[0],
        textbook.filter_drift(f[lags:], H, minnesota, *shared),
    )
    assert_allclose(var.mean[lags:, 0], beta, atol=1e-9)
    assert_allclose(var.P[-1, 0], P[-1], atol=1e-9)
    assert_allclose(var.variance[lags:], Q, atol=1e-9)


@pytest.mark.parametrize("volatility", ["ewma", "wishart"])
def test_a_constant_variance_is_found(volatility):
    rng, Q = np.random.default_rng(0), np.array([[3.0, -1.0], [-1.0, 0.5]])
    f = rng.multivariate_normal([0, 0], Q, 20000)
    x = f @ rng.normal(size=(2, 3)) + rng.normal(size=(20000, 3)) * np.sqrt([0.05, 1, 6])
    case = Problem(x, f, volatility=volatility)
    V = two_step.filter_loadings(case, np.ones(3), 0.98).variance
    assert_allclose(V[500:].mean(axis=0), [0.05, 1, 6], rtol=0.04)
    assert_allclose(
        two_step.filter_var(case, 1.0, 0.98)[0].variance[500:].mean(axis=0), Q, rtol=0.04
    )


def test_the_wishart_smoother_averages_precisions_backwards():
    case = problem(1, volatility="wishart")
    filtered = two_step.filter_var(case, 0.99, 0.9)[0]
    S, n = two_step.wishart_posterior(case, filtered, 0.9)
    weights = np.r_[0.1 * 0.9 ** np.arange(20), 0.9**20]
    precision = np.tensordot(weights, np.linalg.inv(filtered.variance[10:]), 1)
    assert_allclose(S[10], np.linalg.inv(precision))
    assert_allclose(n[10], weights @ filtered.degrees[10:])


def linear_map(draw, shape):
    """The mean and variance of a draw that is linear in standard normals: no simulation error."""
    mean = draw(np.zeros(shape)).ravel()
    root = np.array([draw(unit.reshape(shape)).ravel() - mean for unit in np.eye(np.prod(shape))])
    return mean, root.T @ root


def random_walk_posterior(y, z, noise, mean, steps):
    """The law of θ_0, ..., θ_T given y, where steps[0] is the variance of θ_0."""
    T, k = z.shape
    add = np.kron(np.tri(T + 1), np.eye(k))
    both = np.vstack([np.c_[np.zeros((T, k)), linalg.block_diag(*z[:, None])], np.eye(len(add))])
    variance = both @ add @ linalg.block_diag(*steps) @ add.T @ both.T
    variance[:T, :T] += np.diag(noise)
    known = np.flatnonzero(~np.isnan(y))
    mean, variance, _ = condition(both @ np.tile(mean, T + 1), variance, known, y[known])
    return mean[T:], variance[T:, T:]


@quick
@given(seeds, st.integers(1, 2))
def test_smoothed_and_drawn_loadings_equal_dense_algebra(seed, k):
    case = problem(seed, T=8, N=1, k=k, missing=0.25)
    filtered = two_step.filter_loadings(case, np.array([0.85]), 0.9)
    steps = [4 * np.eye(k), *((1 / filtered.kept[1:, :, None] - 1) * filtered.P[:-1, 0])]
    mean, variance = random_walk_posterior(
        case.x[:, 0], case.proxy, filtered.variance[1:, 0], np.zeros(k), steps
    )
    assert_allclose(two_step.smooth_drift(case, filtered, 0.9)[0].ravel(), mean[k:], atol=1e-8)
    assert_allclose(drift.smoothed_coefficient_variances(filtered).ravel(), np.diag(variance))
    drawn = linear_map(lambda normals: drift.draw_backwards(*filtered[:3], normals), (9, 1, k))
    assert_allclose(drawn[0], mean, atol=1e-8)
    assert_allclose(drawn[1], variance, atol=1e-8)


def dense_factors(x, paths):
    """The law of f_1, ..., f_T given x."""
    (T, k, m), N = paths.B.shape, x.shape[1]
    state, rows = np.eye(m, m + T * k), []
    for t in range(T):
        state = companion(paths.B[t]) @ state
        state[:k, m + t * k : m + (t + 1) * k] += np.eye(k)
        rows.append(state[:k])
    both = np.vstack([linalg.block_diag(*paths.loadings), np.eye(T * k)]) @ np.vstack(rows)
    variance = both @ linalg.block_diag(4 * np.eye(m), *paths.Q) @ both.T
    variance[: T * N, : T * N] += np.diag(paths.V.ravel())
    known = np.flatnonzero(~np.isnan(x.ravel()))
    mean, variance, _ = condition(np.zeros(len(both)), variance, known, x.ravel()[known])
    return mean[T * N :].reshape(T, k), variance[T * N :, T * N :]


@quick
@given(seeds, st.integers(1, 3), st.integers(1, 3))
def test_factors_equal_dense_algebra_with_every_matrix_moving(seed, k, lags):
    rng, T = np.random.default_rng(seed), 7
    roots = rng.normal(size=(T, k, k + 2))
    paths = factors.Paths(
        rng.normal(size=(T, 4, k)),
        rng.uniform(0.2, 2, (T, 4)),
        rng.normal(scale=0.3, size=(T, k, k * lags)),
        roots @ roots.mT,
    )
    x = problem(seed, T, missing=0.4).x
    x[3] = np.nan
    mean, variance = dense_factors(x, paths)
    filtered = factors.filter_states(x, paths, factors.initial_states(k * lags, 4.0))
    assert_allclose(factors.smoothed_means(filtered, paths), mean, atol=1e-8)
    blocks = np.einsum("tatb->tab", variance.reshape(T, k, T, k))
    assert_allclose(factors.smoothed_variances(filtered, paths), blocks, atol=1e-8)
    early = dense_factors(x[:5], factors.Paths(*(path[:5] for path in paths)))[0]
    assert_allclose(filtered.mean[5, :k], early[-1], atol=1e-8)
    drawn = linear_map(
        lambda normals: factors.carter_kohn(filtered, paths.B, paths.Q, normals)[1:, :k],
        filtered.mean.shape,
    )
    assert_allclose(drawn[1], variance, atol=1e-8)


def test_the_predictive_density_equals_the_dense_normal():
    case, mu = problem(2, missing=0.3, lags=2), np.array([0.9, 0.95, 1, 0.99])
    case.x[12] = np.nan
    ahead = two_step.one_step(two_step.forward(case, Discounts(mu, 0.98, 0.9, 0.9)), mu)
    for t, density in enumerate(ahead.log_densities(case.x)):
        seen = ~np.isnan(case.x[t])
        variance = ahead.loadings[t] @ ahead.variance[t] @ ahead.loadings[t].T + np.diag(
            ahead.own[t]
        )
        assert_allclose(ahead.cell_variances[t], np.diag(variance))
        law = ahead.cell_means[t, seen], variance[np.ix_(seen, seen)]
        expected = stats.multivariate_normal.logpdf(case.x[t, seen], *law) if seen.any() else 0
        assert density == pytest.approx(expected)

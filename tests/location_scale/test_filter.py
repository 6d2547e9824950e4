"""The filter, smoother, likelihoods and scores, each against something independent."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import linalg, special, stats
from statsmodels.tsa.statespace.mlemodel import MLEModel

from helpers import LocationScaleFactor
from helpers.location_scale import AsymmetricLaplace, Density, hill
from helpers.location_scale.densities import as_density
from helpers.location_scale.filtering import approximate_filter, fit_quadratics
from helpers.location_scale.recursions import MOST_PASSES
from helpers.studies.mesters_g7 import g7_growth, g7_model, table_2
from tests.location_scale.examples import labelled, simulated

SKEWED = Density(stats.johnsonsu, {"a": (0.5, -3, 3), "b": (1.5, 0.5, 5)})


def with_holes(y):
    y = np.where(np.random.default_rng(5).random(y.shape) < 0.15, np.nan, y)
    y[:4, 0] = y[-3:, 1] = y[10] = np.nan
    return y


def kalman(y, system):
    r, (c, kappa) = system.r, system.offsets.T
    peer = MLEModel(y - c, k_states=r, initialization="stationary").ssm
    peer["design"], peer["selection"] = system.loadings[:, :r], np.eye(r)
    peer["obs_cov"] = np.diag(np.exp(kappa + system.loadings[:, r:] @ system.delta[r:]))
    peer["transition"], peer["state_cov"] = system.Phi[:r, :r], system.Sigma[:r, :r]
    peer.tolerance = 0
    return peer.smooth()


@pytest.mark.parametrize(("r", "q"), [(1, 0), (2, 0), (2, 1), (6, 0)])
def test_normal_errors_and_a_constant_scale_give_the_kalman_filter_and_smoother(r, q):
    y, _, system = simulated(8, 60, r, q, "normal")
    y, moving = with_holes(y), np.arange(r + q) < r
    Phi = (system.Phi + np.eye(r + q, k=1) * 0.2) * np.outer(moving, moving)
    Sigma = system.Sigma * np.outer(moving, moving)
    system = replace(system, Phi=Phi, Sigma=Sigma, delta=-0.7 * ~moving)
    model, params = labelled(y, system)
    ours, peer = model.smooth(params), kalman(y, system)
    assert ours.loglike == pytest.approx(peer.llf_obs.sum(), abs=1e-6)
    for mine, theirs in [
        (ours.filtered_factors, peer.filtered_state.T),
        (ours.factors, peer.smoothed_state.T),
        (ours.filtered_variances.iloc[:, :r], peer.filtered_state_cov.diagonal()),
        (ours.smoothed_variances.iloc[:, :r], peer.smoothed_state_cov.diagonal()),
        (ours.residuals, peer.forecasts_error.T),
    ]:
        assert_allclose(mine, theirs, atol=1e-6)
    spreads = np.sqrt(peer.forecasts_error_cov.diagonal())
    marginal = np.nansum(stats.norm.logpdf(peer.forecasts_error.T, scale=spreads))
    assert labelled(y, system, likelihood="marginal")[0].loglike(params) == pytest.approx(marginal)


def test_the_update_is_the_papers_fixed_point_and_the_smoother_is_dense_algebra():
    y, _, system = simulated(4, 15, 2, 1)
    y[6] = y[3, 1] = np.nan
    (T, k), R = (len(y), 3), system.R
    filtered = approximate_filter(y, system)
    v, w = np.polynomial.hermite_e.hermegauss(10)
    grid, roots = np.array([np.tile(v, 10), np.repeat(v, 10)]), np.sqrt(np.outer(w, w).ravel())
    C, b, r2 = np.zeros((T, k, k)), np.zeros((T, k)), np.full(y.shape, np.nan)
    for t, i in np.argwhere(~np.isnan(y)):
        a, V = (part[t] for part in filtered.updated)
        root = np.linalg.cholesky((R[i] @ V @ R[i].T)[::-1, ::-1])[::-1, ::-1]
        mu, s = (R[i] @ a)[:, None] + root @ grid
        c, kappa = system.offsets[i]
        logs = stats.t.logpdf(y[t, i], 8, c + mu, np.exp((kappa + s) / 2))
        X = np.column_stack([mu**0, mu, s, -(mu**2) / 2, -mu * s, -(s**2) / 2])
        beta, squares = np.linalg.lstsq(X * roots[:, None], logs * roots)[:2]
        C[t] += R[i].T @ beta[[[3, 4], [4, 5]]] @ R[i]
        b[t] += R[i].T @ beta[1:3]
        r2[t, i] = 1 - squares[0] / (roots**2 @ (logs - np.average(logs, weights=roots**2)) ** 2)
    first = linalg.solve_discrete_lyapunov(system.Phi, system.Sigma)
    lagged = [np.linalg.matrix_power(system.Phi, lag) @ first for lag in range(T)]
    prior = np.block(
        [[lagged[t - s] if t >= s else lagged[s - t].T for s in range(T)] for t in range(T)]
    )
    V = np.linalg.inv(np.linalg.inv(prior) + linalg.block_diag(*C))
    model, params = labelled(y, system)
    results = model.smooth(params)
    assert_allclose(results.smoothed_states.to_numpy().ravel(), V @ b.ravel(), atol=1e-6)
    assert_allclose(results.smoothed_variances.to_numpy().ravel(), V.diagonal(), atol=1e-6)
    assert_allclose(results.approximation().r2, r2, atol=1e-7)


@pytest.mark.parametrize(
    ("r", "q", "density"),
    [(1, 1, "t"), (1, 1, "normal"), (1, 1, AsymmetricLaplace(0.25)), (1, 1, SKEWED), (3, 2, "t")],
)
def test_the_filter_and_the_joint_likelihood_match_a_particle_filter(r, q, density):
    y, _, system = simulated(6, 40, r, q, density)
    model, params = labelled(with_holes(y), system)
    results = model.smooth(params)
    particles = results.particle_filter(40_000)
    assert results.loglike == pytest.approx(particles.loglike, abs=0.5 if r + q == 2 else 1)
    assert np.sqrt(np.mean((results.filtered_states - particles.filtered_states) ** 2)) < 0.05


def test_the_rule_for_a_long_state_matches_the_product_rule():
    y, _, system = simulated(6, 20, 3, 2)
    (sobol, params), (product, _) = (labelled(y, system, points=n) for n in (None, 6**5))
    assert sobol.loglike(params) == pytest.approx(product.loglike(params), abs=0.25)


def test_the_particle_filter_matches_the_kalman_filter():
    y, _, system = simulated(3, 30, 2, 0, "normal")
    model, params = labelled(y := with_holes(y), system)
    particles, peer = model.smooth(params).particle_filter(40_000), kalman(y, system)
    assert particles.loglike == pytest.approx(peer.llf_obs.sum(), abs=0.2)
    assert_allclose(particles.filtered_states, peer.filtered_state.T, atol=0.06)


def test_growth_through_2020_matches_a_particle_filter():
    model = g7_model(g7_growth(), "joint")
    results = model.smooth(table_2(model))
    particles = results.particle_filter(150_000)
    assert results.passes.max() < 40
    assert results.loglike == pytest.approx(particles.loglike, abs=2)
    # The stand-in's four countries say less about the scale, whose law is then less Gaussian.
    limit = 0.05 if model.data.shape[1] == 7 else 0.1
    assert ((results.filtered_states - particles.filtered_states) ** 2).mean().max() < limit**2


def test_the_marginal_likelihood_is_the_limit_of_the_papers_rule():
    y, _, system = simulated(3, 12, 1, 1)
    v, w = special.roots_hermitenorm(300)
    grid, weights = np.array([np.tile(v, 300), np.repeat(v, 300)]), np.outer(w, w).ravel()
    expected = 0.0
    for row, a, P in zip(y, *approximate_filter(y, system).predicted, strict=True):
        mu, s = system.signals(a + grid.T @ np.linalg.cholesky(P).T)
        expected += np.log(weights @ stats.t.pdf(row, 8, mu, np.exp(s / 2)) / weights.sum()).sum()
    model, params = labelled(y, system, likelihood="marginal")
    assert model.loglike(params) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("likelihood", ["joint", "marginal", "printed"])
@pytest.mark.parametrize(
    ("r", "q", "density"), [(2, 1, "t"), (1, 0, "t"), (1, 2, "normal"), (1, 1, SKEWED), (4, 1, "t")]
)
def test_each_periods_score_is_the_derivative_of_its_term(r, q, density, likelihood):
    y, _, system = simulated(5, 20, r, q, density)
    model, params = labelled(with_holes(y), system, likelihood=likelihood)
    scores = model.scores(params)
    for direction in np.random.default_rng(0).normal(size=(4, len(params))):
        ahead, behind = (model.smooth(params + h * direction).loglike_terms for h in (1e-4, -1e-4))
        assert_allclose(scores @ direction, (ahead - behind) / 2e-4, atol=0.01, rtol=1e-3)


@given(st.floats(2.1, 200), st.lists(st.floats(-1e5, 1e5), min_size=1, max_size=20))
def test_compiled_log_densities_are_scipys(nu, e):
    e = np.array(e)
    assert_allclose(as_density("t").log_density([nu])(e), stats.t.logpdf(e, nu), rtol=1e-10)
    for density in as_density("normal"), AsymmetricLaplace(1 / nu), as_density(stats.logistic):
        assert_allclose(density.log_density([])(e), density.law([]).logpdf(e), rtol=1e-7)


def test_a_tabulated_t_gives_the_built_in_likelihood():
    y, _, system = simulated(4, 30)
    model, params = labelled(y, system)
    own = LocationScaleFactor(y, density=Density(stats.t, {"df": (5, 2.5, 50)}))
    assert own.loglike(params.rename({"nu": "df"})) == pytest.approx(
        model.loglike(params), abs=1e-6
    )


@given(st.integers(0, 1000), st.sampled_from(["t", "normal"]), st.floats(-3, 4))
def test_the_update_settles_on_a_variance_whatever_the_outlier(seed, density, size):
    y, _, system = simulated(5, 12, 2, 1, density, seed)
    y[5, : 1 + seed % 5] += 10**size
    filtered = approximate_filter(y, system)
    assert filtered.passes.max() < MOST_PASSES
    assert np.linalg.eigvalsh(filtered.updated.variances).min() > 0


def test_most_fitted_curvatures_are_indefinite():
    y, _, system = simulated(7, 100, 2, 1)
    moments = system.signal_moments(*approximate_filter(y, system).updated)
    own, cross, other = fit_quadratics(y, moments, system, 10)[..., 3:].T
    assert np.mean(own * other < cross**2) > 0.5


@pytest.mark.parametrize("change", [{"ar1[h1,h1]": 0.99999}, {"cov[h1,h1]": 1e-14}])
def test_the_edges_of_the_model_are_finite_and_named(change):
    y, _, system = simulated(4, 40)
    model, params = labelled(y, system)
    results = model.smooth({**params, "ar1[h1,f1]": 0, "cov[h1,f1]": 0} | change)
    assert np.isfinite(results.loglike) and (results.smoothed_variances >= 0).all(axis=None)
    assert ("unit root" if "ar1[h1,h1]" in change else "almost no variance") in results.boundary[0]
    assert results.loglike < 0 and results.passes.max() < MOST_PASSES


def test_thousands_of_series_pin_down_the_state():
    y, states, system = simulated(2000, 8)
    model, params = labelled(y, system)
    assert_allclose(model.smooth(params).filtered_states, states, atol=0.15)


def test_hill_finds_a_pareto_index():
    sample = pd.Series(stats.pareto.ppf((np.arange(5000) + 0.5) / 5000, 3))
    assert hill(-sample, 500)[500] == pytest.approx(3, rel=0.01)
    with pytest.raises(ValueError, match="most is 5000"):
        hill(sample, 5000)

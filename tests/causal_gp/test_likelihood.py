"""The marginal likelihood, its gradient and the predictions, against GPy and dense algebra."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special, stats

from helpers import ParameterError
from helpers.causal_gp import Linear, Matern, SquaredExponential, SyntheticControl
from helpers.causal_gp.covariance import cholesky
from helpers.causal_gp.kernels import Inputs
from helpers.causal_gp.marginal import DenseLikelihood, GridLikelihood
from tests.causal_gp.peer import Peer, ragged_model, random_values

SPECS = {
    "2FGP": {},
    "1FGP": {"model": "1FGP"},
    "2RBF": {"model": "2RBF"},
    "INGP": {"model": "INGP"},
    "SOGP": {"model": "SOGP"},
    "plain panel": {"design": "no covariates"},
    "product": {"kernels": [Matern(nu=1.5) * SquaredExponential("x"), Linear()]},
    "sum": {"kernels": [Linear("time") + Matern(["x", "z"], nu=2.5), Matern("all")]},
}
specs = pytest.mark.parametrize("spec", SPECS.values(), ids=SPECS)


@specs
def test_likelihood_gradient_and_predictions_equal_gpys(spec):
    model = ragged_model(**spec)
    gp, peer, values = model._method, Peer(model), random_values(model, 1)
    theta = gp.unpack(values)
    peer.set(theta)
    value, gradient = gp.likelihood()(theta)
    results = model.smooth(dict(zip(model.param_names, values, strict=True)))
    assert_allclose([value, results.loglike], peer.model.log_likelihood(), rtol=0, atol=1e-6)
    assert_allclose(gp.pack(gradient), gp.pack(peer.gradient()), rtol=0, atol=1e-6)
    law = results.leaving_out("noise")._law
    for ours, theirs in zip((law.means[0], law.covariances[0]), peer.predict(), strict=True):
        assert_allclose(ours, theirs, rtol=0, atol=1e-6)
    noise = results.params["noise[unit1]"] * np.eye(len(law.means[0]))
    assert_allclose(results._law.covariances[0], law.covariances[0] + noise)


@pytest.mark.parametrize("seed", range(3))
def test_no_fit_ends_below_gpys(seed):
    model = ragged_model(seed, design=("linear", "non-linear", "no covariates")[seed])
    assert model.fit().loglike > Peer(model).fit(seed) - 1e-3


@specs
def test_unknown_constants_are_the_limit_of_a_wide_prior(spec):
    model, wide = ragged_model(mean="constant", **spec), 1e7
    gp, values = model._method, random_values(model, 2)
    theta, n = gp.unpack(values), len(gp.y)
    cells = gp.seen.followed_by(gp.treated_cells(gp.target))
    Sigma = gp.prior.covariance(theta, cells) + wide * (cells.unit[:, None] == cells.unit)
    quadratic = gp.y @ np.linalg.solve(Sigma[:n, :n], gp.y)
    expected = -0.5 * (quadratic + np.linalg.slogdet(2 * np.pi * Sigma[:n, :n])[1])
    expected += len(gp.units) / 2 * np.log(2 * np.pi * wide)
    likelihood, gain = gp.likelihood(), np.linalg.solve(Sigma[:n, :n], Sigma[:n, n:]).T
    assert_allclose([likelihood(theta)[0], gp.one_step(values)[0].sum()], expected, atol=1e-4)
    mean, covariance = likelihood.predict(theta)
    assert_allclose(mean, gain @ gp.y, atol=1e-5)
    assert_allclose(covariance, Sigma[n:, n:] - gain @ Sigma[:n, n:], atol=1e-5)
    step = 1e-6 * values * np.random.default_rng(0).normal(size=len(values))
    ahead, behind = (likelihood(gp.unpack(values + s))[0] for s in (step, -step))
    assert gp.pack(likelihood(theta)[1]) @ step == pytest.approx((ahead - behind) / 2, rel=1e-5)


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.sampled_from(["zero", "constant"]), st.integers(2, 14))
def test_the_grid_form_equals_the_dense_one(seed, mean, units):
    rng = np.random.default_rng(seed)
    panel = rng.normal(size=(12, units)).cumsum(axis=0)
    panel[rng.integers(12, size=2), rng.integers(units, size=2)] = np.nan
    model = SyntheticControl(panel, f"y{rng.integers(units) + 1}", 9, mean=mean)
    gp = model._method
    theta, grid = gp.unpack(random_values(model, seed)), gp.likelihood()
    dense = DenseLikelihood(gp.prior, gp.seen, gp.y, gp.treated_cells(gp.target))
    assert isinstance(grid, GridLikelihood)
    assert grid(theta)[0] == pytest.approx(dense(theta)[0], abs=1e-8)
    assert_allclose(gp.pack(grid(theta)[1]), gp.pack(dense(theta)[1]), atol=1e-8)
    for ours, theirs in zip(grid.predict(theta), dense.predict(theta), strict=True):
        assert_allclose(ours, theirs, atol=1e-9)


@pytest.mark.parametrize("nu", [0.5, 1.5, 2.5])
def test_matern_is_the_bessel_form_in_the_distance_and_not_its_square(nu):
    gaps, length = np.array([0.3, 1.0, 4.0]), 2.0
    z = np.sqrt(2 * nu) * gaps / length
    kernel = Matern(nu=nu).between(gaps[:, None], np.zeros(1), Inputs(("time",), np.ones(1)))
    expected = 2 ** (1 - nu) / special.gamma(nu) * z**nu * special.kv(nu, z)
    assert_allclose(kernel(np.array([length]))[0], expected)


def test_lengths_are_in_periods_and_residuals_are_an_autoregressions():
    y = np.random.default_rng(0).normal(size=(20, 2))
    model = SyntheticControl(y, "y1", 15, model="INGP", mean="zero")
    params = {"variance[f1]": 2.0, "length[time,f1]": 3.0, "noise[y1]": 1e-12, "noise[y2]": 1e-12}
    results, phi = model.smooth(params), np.exp(-1 / 3)
    errors = y[1:, 1] - phi * y[:-1, 1]
    assert_allclose(results.residuals["y2"].iloc[1:], errors, atol=1e-9)
    density = stats.norm.logpdf(errors[-1], scale=np.sqrt(2 * (1 - phi**2)))
    assert results.loglike_terms.iloc[-1] == pytest.approx(density)
    assert_allclose(results.counterfactual["mean"], y[14, 0] * phi ** np.arange(1, 6))
    assert_allclose(results.forecast(2).mean["y2"], y[-1, 1] * phi ** np.arange(1, 3))


def test_simulations_have_the_models_covariance():
    model = ragged_model(periods=12)
    params = pd.Series(random_values(model, 3), model.param_names)
    gp, rng = model._method, np.random.default_rng(0)
    draws = np.array([gp.simulate(params.to_numpy(), rng).T.ravel() for _ in range(400)])
    Sigma = gp.prior.covariance(gp.unpack(params.to_numpy()), gp.cells(gp.has_inputs))
    white = np.linalg.solve(np.linalg.cholesky(Sigma), draws.T)
    assert white.var() == pytest.approx(1, abs=0.04)


def test_jitter_is_bounded():
    singular = np.ones((4, 4))
    assert_allclose(cholesky(singular) @ cholesky(singular).T, singular, atol=2e-6)
    with pytest.raises(ParameterError, match="not positive definite"):
        cholesky(singular - 1e-4 * np.eye(4))


@pytest.mark.parametrize("design", ["linear", "no covariates"])
def test_almost_no_noise_gives_no_negative_variance(design):
    model = ragged_model(design=design, model="2RBF")
    params = pd.Series(random_values(model, 4), model.param_names)
    params[params.index.str.startswith("noise")] = 1e-14
    params[params.index.str.startswith("length")] = 50.0
    results = model.smooth(params)
    for effect in (results.effect, results.leaving_out("noise").effect):
        assert np.isfinite(effect).all(axis=None) and (effect["lower"] <= effect["upper"]).all()
    assert np.isfinite(results.loglike)

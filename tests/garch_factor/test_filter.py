"""The filter, smoother, score and forecasts, each against something independent."""

import numpy as np
import pandas as pd
import pytest
from arch.univariate import GARCH, ConstantMean
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from helpers import DynamicFactor, GarchFactor, ParameterError
from helpers.core.estimation import jacobian
from helpers.garch_factor import textbook
from helpers.garch_factor.filtering import Panel, as_observed, run_filter, score
from helpers.garch_factor.inference import full_score
from helpers.garch_factor.parameters import Dynamics
from tests.garch_factor.reference import dense_smoother, matrices, sample, textbook_case

SPECS = [
    {"factors": 1},
    {"factors": 2, "volatility": "arch"},
    {"factors": 1, "shared": 2},
    {"factors": 2, "dcc": True},
    {"factors": 3, "dcc": True},
]


def holed_case(spec, seed, missing):
    y, params = sample(25, 5, seed=seed, **spec)
    holes = np.random.default_rng(seed).random(y.shape) < missing
    holes[[3, 4]] = False
    holes[[0, 9, 24]] = missing > 0.2
    return GarchFactor(y.mask(holes), **spec), params


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.sampled_from(SPECS), st.integers(0, 1000), st.sampled_from([0.0, 0.1, 0.6]))
def test_the_filter_and_smoother_match_the_textbook_and_dense_algebra(spec, seed, missing):
    model, params = holed_case(spec, seed, missing)
    results, y, system = model.smooth(params), model.data.to_numpy(), matrices(model, params)
    x, theta = textbook_case(model, params)
    filtered = textbook.kalman_filter(x, theta)
    loglike, states, shocks = filtered.loglike, filtered.states[1:], filtered.S[:-1]
    r, k = model.factors, len(system["phi"])
    assert results.loglike == pytest.approx(loglike, abs=1e-8)
    assert_allclose(results.filtered_factors, states[:, :r], atol=1e-9)
    assert_allclose(results.filtered_shocks, states[:, k : k + r], atol=1e-9)
    assert_allclose(results.factor_variances, np.einsum("tii->ti", shocks))
    means, variance = dense_smoother(y, shocks, **system)
    assert_allclose(results.factors.join(results.shared_terms), means, atol=1e-9)
    assert_allclose(results.smoothed_variances, variance.diagonal().reshape(-1, k)[:, :r])
    assert_allclose(results._smoothed.lag_covariances.ravel(), variance.diagonal(k), atol=1e-9)
    assert_allclose(results.shocks[1:], (means[1:] - system["phi"] * means[:-1])[:, :r], atol=1e-9)
    F, P, P_lag = textbook.smoother(filtered, theta.phi)
    blocks = variance.reshape(len(y), k, len(y), k)
    assert_allclose(F, means, atol=1e-9)
    assert_allclose(P, np.einsum("titj->tij", blocks), atol=1e-9)
    assert_allclose(P_lag[1:], np.einsum("titj->tij", blocks[1:, :, :-1]), atol=1e-9)
    mean, covariance = textbook.forecast(filtered, theta, 4)
    assert_allclose(results.forecast(4).mean.iloc[-1], system["mean"] + mean)
    assert_allclose(results.forecast(4).covariance().to_frame(), covariance)
    if model.dcc:
        expected = shocks[:, 1, 0] / np.sqrt(shocks[:, 0, 0] * shocks[:, 1, 1])
        assert_allclose(results.factor_correlations["f2,f1"], expected)


@pytest.mark.parametrize("missing", [0.0, 0.4])
@pytest.mark.parametrize("spec", SPECS, ids=str)
def test_the_score_is_the_slope_of_the_likelihood(spec, missing):
    model, params = holed_case(spec, 1, missing)
    values = params.to_numpy()
    parameters = model._unpack(values)
    exact = full_score(Panel.of(model._y - parameters.mean), parameters, model.layout.spec)
    slopes = jacobian(lambda x: model._loglike_terms(x).sum(), values, np.full(len(values), 1e-6))
    assert_allclose(exact[5:], slopes[5:], atol=1e-6)
    move = 1e-6 * np.r_[np.zeros(5), np.random.default_rng(0).normal(size=len(values) - 5)]
    ahead, behind = (textbook.loglike(*textbook_case(model, params + m)) for m in (move, -move))
    assert exact @ move == pytest.approx((ahead - behind) / 2, rel=1e-5)


def test_the_score_of_observed_factors_is_exact_too():
    model, params = holed_case({"factors": 2}, 0, 0.3)
    data, vector = as_observed(model._y[:, :2]), model._unpack(params.to_numpy()).dynamics.vector
    slopes = jacobian(
        lambda x: run_filter(data, Dynamics.from_vector(np.r_[x, vector[8:]], 2)).terms.sum(),
        vector[:8],
        np.full(8, 1e-6),
    )
    assert_allclose(score(data, Dynamics.from_vector(vector, 2)).dynamics[:8], slopes, rtol=1e-6)


def test_without_garch_it_is_the_linear_gaussian_model():
    y, params = sample(60, 6, factors=2, missing=0.2)
    params[params.index.str.match("alpha|beta")] = 0.0
    linear = DynamicFactor(y, 2, "white")
    theirs = params.reindex(linear.param_names).fillna(0.0)
    for f in ("f1", "f2"):
        theirs[[f"ar1[{f},{f}]", f"cov[{f},{f}]"]] = params[[f"phi[{f}]", f"omega[{f}]"]].to_numpy()
    ours, theirs = GarchFactor(y, 2).smooth(params), linear.smooth(theirs)
    assert ours.loglike == pytest.approx(theirs.loglike, abs=1e-8)
    constant = GarchFactor(y, 2, "constant")
    assert constant.loglike(params[list(constant.param_names)]) == ours.loglike
    for name in ("factors", "filtered_factors", "common_component", "smoothed_variances"):
        assert_allclose(getattr(ours, name), getattr(theirs, name), atol=1e-9)
    assert_allclose(ours.forecast(5).mean, theirs.forecast(5).mean)
    assert_allclose(ours.forecast(5).variance, theirs.forecast(5).variance)


def test_one_series_without_noise_is_arch_s_garch():
    y, params = sample(400, 1)
    params[["loading[y1,f1]", "sigma2[y1]", "phi[f1]"]] = 1.0, 0.0, 0.0
    ours = GarchFactor(y).smooth(params)
    mean, omega, alpha, beta = params[["mean[y1]", "omega[f1]", "alpha[f1]", "beta[f1]"]]

    class StationaryStart(GARCH):
        def backcast(self, resids):
            return omega / (1 - alpha - beta)

    theirs = ConstantMean(y["y1"], volatility=StationaryStart()).fix([mean, omega, alpha, beta])
    assert ours.loglike == pytest.approx(theirs.loglikelihood, abs=1e-3)
    assert_allclose(ours.factor_variances["f1"], theirs.conditional_volatility**2, rtol=1e-7)
    expected = theirs.forecast(horizon=10).variance.iloc[-1]
    assert_allclose(ours.forecast(10).variance["y1"], expected, rtol=1e-7)


@pytest.mark.parametrize("spec", [{"factors": 1, "shared": 1}, SPECS[3]], ids=str)
def test_multi_step_moments_agree_with_simulation(spec):
    y, params = sample(80, 3, **spec)
    y.iloc[-1] += 6  # a shock, so that the variances have far to fall
    forecast = GarchFactor(y, **spec).smooth(params).forecast(21)
    errors = forecast.draws(60_000, seed=0) - forecast.mean.to_numpy()
    assert np.abs(errors.mean(axis=0) / np.sqrt(forecast.variance / 60_000)).max(axis=None) < 4
    for step in (1, 2, 5, 21):
        covariance = forecast.covariance(step).to_frame().to_numpy()
        assert_allclose(covariance.diagonal(), forecast.variance.iloc[step - 1])
        products = errors[:, step - 1, :, None] * errors[:, step - 1, None, :]
        # (2.36) is an approximation, so with DCC allow 5% of the variances beyond the first step.
        slack = 0.05 * ("dcc" in spec and step > 1) * np.outer(*[covariance.diagonal() ** 0.5] * 2)
        assert np.all(abs(products.mean(axis=0) - covariance) < 4 * stats.sem(products) + slack)


def test_the_one_step_forecast_is_the_next_term_of_the_likelihood():
    y, params = sample(40, 5, **SPECS[3])
    early, whole = (GarchFactor(x, **SPECS[3]).smooth(params) for x in (y.iloc[:-1], y))
    forecast = early.forecast(1)
    law = stats.multivariate_normal(forecast.mean.iloc[0], forecast.covariance().to_frame())
    assert law.logpdf(y.iloc[-1]) == pytest.approx(whole.loglike_terms.iloc[-1])
    assert_allclose(forecast.mean, whole.predicted_means[-1:])
    assert_allclose(forecast.variance, whole.predicted_variances[-1:])
    with pytest.raises(ValueError, match="step is 2, and the forecast has only 1"):
        forecast.covariance(2)


def test_variance_shares_by_series_and_by_decade():
    y, params = sample(100, 4, shared=1)
    y.index = pd.period_range("1995Q1", periods=100, freq="Q")
    results = GarchFactor(y, shared=1).smooth(params)
    parts = results.factor_variances * results.loadings.loc["y3"] ** 2
    parts["noise"] = params["sigma2[y3]"]
    shares = parts.div(parts.sum(axis=1), axis=0)
    assert_allclose(results.variance_decomposition().loc["y3"], shares.mean())
    decades = results.variance_decomposition("decade")
    assert_allclose(decades.loc[(2000, "y3")], shares["2000":"2009"].mean())
    assert_allclose(results.variance_decomposition(y.index.year // 10 * 10), decades)
    y, params = sample(30, 4, **SPECS[3])
    correlated = GarchFactor(y, **SPECS[3]).smooth(params)
    assert_allclose(correlated.variance_decomposition().sum(axis=1), 1.0)
    assert_allclose(correlated.variance_decomposition()["covariance"][:2], 0.0, atol=1e-12)
    with pytest.raises(ValueError, match="needs a date index"):
        correlated.variance_decomposition("decade")


@pytest.mark.parametrize(
    "edge",
    [{"phi[f1]": 0.999999}, {"beta[f1]": 0.7499999}, {"sigma2[y1]": 0}, {"omega[f2]": 1e-12}],
)
def test_near_an_edge_the_likelihood_is_finite_and_no_variance_is_negative(edge):
    y, params = sample(50, 4, factors=2, missing=0.2)
    results = GarchFactor(y, 2).smooth(params.to_dict() | edge)
    assert np.isfinite(results.loglike) and (results.factor_variances > 0).all(axis=None)
    assert np.linalg.eigvalsh(results.forecast(3).covariance().to_frame())[0] > 0


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"phi[f2]": -1}, r"phi\[f2\] is -1"),
        ({"beta[f1]": 0.8}, r"alpha\[f1\] and beta\[f1\] are 0.25 and 0.8"),
        ({"dcc_a": -0.1}, "dcc_a and dcc_b"),
        ({"omega[f1]": 0}, r"omega\[f1\] is 0"),
        ({"sigma2[y2]": -1}, r"sigma2\[y2\] is -1"),
        ({"corr[f2,f1]": 1}, "not positive definite"),
    ],
)
def test_parameters_outside_the_model_are_named(change, message):
    y, params = sample(20, 4, **SPECS[3])
    with pytest.raises(ParameterError, match=message):
        GarchFactor(y, **SPECS[3]).loglike(params.to_dict() | change)

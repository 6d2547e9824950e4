"""The scorecard's points on chapters 1 and 2 of the thesis, each as printed and as we have it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from helpers import GarchFactor
from helpers.evaluation import christoffersen
from helpers.garch_factor import textbook
from helpers.garch_factor.filtering import Panel, collapse, run_filter
from helpers.garch_factor.parameters import Dynamics
from helpers.studies.garch_designs import TRUTH, thesis_sample
from tests.garch_factor.reference import sample, textbook_case

DYNAMICS = Dynamics.targeted(*np.array(list(TRUTH.values())))
SIZES = [50, 200, 800]


@pytest.fixture(scope="module")
def growing():
    """The truth, and the filter at the true parameters on more and more series."""
    x, loadings, truth = thesis_sample(max(SIZES), 1500, np.random.default_rng(0))
    data = (collapse(Panel.of(x[:, :n]), loadings[:n], np.full(n, 0.5)) for n in SIZES)
    return truth, [run_filter(each, DYNAMICS) for each in data]


def rate(errors):
    return np.polyfit(np.log(SIZES), np.log([np.abs(e[200:]).mean() for e in errors]), 1)[0]


def test_the_variance_s_error_falls_as_one_over_root_n(growing):
    truth, runs = growing
    assert rate([run.q[:-1] - truth.variances for run in runs]) == pytest.approx(-0.5, abs=0.1)


def test_equation_1_14_is_the_large_n_form_of_1_10(growing):
    _, omega, alpha, beta, *_ = DYNAMICS
    gaps = [run.q[1:] - (omega + alpha * run.eta**2 + beta * run.q[:-1]) for run in growing[1]]
    assert rate(gaps) == pytest.approx(-1, abs=0.1)  # smaller than the filter's own error


def test_the_last_shock_has_had_no_time_to_decay():
    y, params = sample(60, 3)
    y.iloc[-1] += 4 * params.filter(like="loading").to_numpy()
    results, h = GarchFactor(y).smooth(params), 10
    forecast, phi = results.forecast(h), params["phi[f1]"]
    q, decay = forecast.factor_variances["f1"].to_numpy(), phi ** (2 * np.arange(h))
    weight = params["loading[y3,f1]"] ** 2
    rest = params["sigma2[y3]"] + weight * phi ** (2 * h) * results.smoothed_variances.iloc[-1, 0]
    printed, meant = rest + weight * decay @ q, rest + weight * decay @ q[::-1]
    squares = (forecast.draws(40_000, seed=0)[:, -1, 2] - forecast.mean.iloc[-1, 2]) ** 2
    assert forecast.variance.iloc[-1, 2] == pytest.approx(meant)
    assert abs(squares.mean() - meant) < 4 * stats.sem(squares) < abs(squares.mean() - printed) / 4


def test_the_gain_lowers_the_predicted_variance():
    y, params = sample(20, 3)
    x, theta = textbook_case(GarchFactor(y), params)
    (_, _, P, S), (phi,), Lambda = textbook.kalman_filter(x, theta), theta.phi, theta.Lambda
    before, after = (phi**2 * P[t, :1, :1] + S[t] for t in (-2, -1))
    Sigma = Lambda @ before @ Lambda.T + np.diag(theta.gamma)
    K = phi * before @ Lambda.T @ np.linalg.inv(Sigma)
    assert_allclose(after, phi**2 * before + S[-1] - K @ Sigma @ K.T)
    assert after < 0.9 * (phi**2 * before + S[-1] + K @ Sigma @ K.T)


def test_the_independence_ratio_has_the_restricted_likelihood_on_top():
    hits = np.array([0] * 20 + [1] * 3 + [0] * 20 + [1, 0, 0])
    counts = stats.contingency.crosstab(hits[:-1], hits[1:]).count
    theirs = stats.chi2_contingency(counts, correction=False, lambda_="log-likelihood")
    ours = christoffersen(hits, kind="independence")
    assert (ours.statistic, ours.pvalue) == pytest.approx((theirs.statistic, theirs.pvalue))
    assert ours.statistic > 0


def test_a_correlation_forecast_decays_at_a_plus_b():
    y, params = sample(60, 4, factors=2, dcc=True)
    params[params.index.str.match("phi|alpha|beta")] = 0.0
    y.iloc[-1] += 1.2 * params.filter(like="loading").to_numpy().reshape(4, 2) @ [1, -1]
    forecast = GarchFactor(y, 2, dcc=True).smooth(params).forecast(2)
    first, second = (forecast.covariance(h).to_frame().iloc[0, 1] for h in (1, 2))
    level = params["corr[f2,f1]"] * np.sqrt(params["omega[f1]"] * params["omega[f2]"])
    printed = level + (params["dcc_a"] - params["dcc_b"]) * (first - level)
    simulated = np.cov(forecast.draws(100_000, seed=0)[:, 1, :2].T)[0, 1]
    assert abs(simulated - second) < abs(simulated - printed) / 5

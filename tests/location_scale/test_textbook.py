"""The fast code against its readable twin."""

from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from helpers.location_scale import AsymmetricLaplace, textbook
from helpers.location_scale.filtering import approximate_filter, approximate_smoother
from tests.location_scale.examples import as_theta, labelled, simulated


def assert_same(fast, plain):
    for ours, theirs in zip(fast, zip(*plain, strict=True), strict=True):
        assert_allclose(ours, theirs, atol=1e-6)


@pytest.mark.parametrize(("r", "q"), [(2, 1), (1, 1)])
def test_the_filter_the_smoother_and_the_three_likelihoods(r, q):
    y, _, system = simulated(4, 9, r, q)
    y[2] = y[5, 1] = np.nan
    theta, fast = as_theta(system), approximate_filter(y, system)
    predicted, filtered = textbook.approximate_filter(y, theta)
    assert_same(fast.predicted, predicted)
    assert_same(fast.updated, filtered)
    smoothed = textbook.approximate_smoother(predicted, filtered, theta.Phi)
    assert_same(approximate_smoother(fast, system.Phi), smoothed)
    for likelihood, terms, tolerance in [  # the first two differ in their nodes
        ("joint", textbook.joint_terms(y, theta, predicted, filtered, 12), 5e-3),
        ("marginal", textbook.marginal_terms(y, theta, predicted, 80), 1e-3),
        ("printed", textbook.marginal_terms(y, theta, filtered, printed=True), 1e-6),
    ]:
        model, params = labelled(y, system, likelihood=likelihood)
        assert_allclose(model.loglike_terms(params), terms, atol=tolerance)


def test_the_log_densities():
    z, e = np.array([[0.3, 2.0], [-1.0, 0.5]]), np.array([0.7 * np.exp(0.5), -np.exp(-0.25)])
    assert_allclose(textbook.student_t(1, z, 5), stats.t.logpdf(e, 5) - z[1] / 2)
    fast = AsymmetricLaplace(0.2).log_density([])(e) - z[1] / 2
    assert_allclose(textbook.asymmetric_laplace(1, z, 0.2), fast)


def test_the_laplace_closed_form_is_the_limit_of_the_regression():
    signal = 0.4, np.array([0.1, -0.5]), np.array([[0.5, -0.2], [-0.2, 0.6]])
    many = textbook.fit_quadratic(*signal, partial(textbook.asymmetric_laplace, tau=0.1), 150)
    for exact, fitted in zip(textbook.laplace_quadratic(*signal, 0.1), many, strict=True):
        assert_allclose(exact, fitted, atol=1e-3)


def test_the_laplace_filter():
    y, _, system = simulated(4, 10, density=AsymmetricLaplace(0.1))
    y[3, 1] = np.nan
    closed = partial(textbook.laplace_quadratic, tau=0.1)
    filtered = textbook.approximate_filter(y, as_theta(system), closed)[1]
    assert_same(approximate_filter(y, system).updated, filtered)


def test_the_scores_and_the_search():
    y, _, system = simulated(4, 60)
    (model, params), free = labelled(y, system), ["mean[y1]", "loading[y2,f1]", "ar1[f1,h1]"]

    def terms(x):
        return model.loglike_terms({**params, **dict(zip(free, x, strict=True))}).to_numpy()

    start = params[free].to_numpy()
    assert_allclose(model.scores(params)[free], textbook.period_scores(terms, start), atol=1e-3)
    fit = labelled(y, system, restrictions=params.drop(free))[0].fit()
    assert_allclose(textbook.maximise(terms, start), fit.params[free], atol=3e-3)

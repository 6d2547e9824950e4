"""A state that is constant or pure noise, and regressors that lie far from zero."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from helpers import ConvergenceWarning, StiefelRegression
from helpers.stiefel import StiefelSystem, reduced_rank_regression

X = np.random.default_rng(0).normal(size=(120, 2))


def sample(d, x=X, varying="alpha", rho=0.1, seed=1, **options):
    system = StiefelSystem([1.0, -0.5], [0.6, 0.8], rho, d, varying=varying, **options)
    return system.simulate(x, seed=seed).y


def constant_loglike(y, x):
    constant = reduced_rank_regression(y, x, np.ones(len(y)))
    errors = y - x @ constant.coefficients.T - constant.B.T
    return stats.multivariate_normal(cov=constant.Omega).logpdf(errors).sum()


@pytest.mark.parametrize(
    ("varying", "options"),
    [("alpha", {}), ("beta", {}), ("alpha", {"transition": "mean-reverting"})],
)
def test_a_fit_is_never_below_the_constant_model(varying, options):
    x = X + 100  # like log levels: the least turn of the state then moves y a long way
    y = sample(1e10, X, varying, 0.01)
    results = StiefelRegression(y, x, varying=varying, **options).fit()
    assert results.converged and results.loglike > constant_loglike(y, x) - 1e-4
    assert "centre=True" in str(results.summary())


def test_a_constant_state_is_named_and_is_the_constant_regression():
    x, y = X + 100, sample(1e10, rho=0.01)
    model = StiefelRegression(y, x)
    results, constant = model.fit(), reduced_rank_regression(y, x, np.ones(120))
    assert "alpha is constant" in results.boundary[0] and "Held fixed" not in str(results.summary())
    assert_allclose(results.coefficients - constant.coefficients, 0, atol=1e-4)
    assert_allclose(np.cov(results.residuals.T, ddof=0), constant.Omega, rtol=1e-3)
    assert results.std_errors.drop("concentration[1]").notna().all()
    again = model.smooth(results.params)
    assert (again.loglike, again.aic) == pytest.approx((results.loglike, results.aic))
    test = results.likelihood_ratio(model.fit(fixed={"concentration[1]": 1e10}))
    assert test.statistic < 1e-3 and "boundary" in test.note


def test_with_missing_cells_the_constant_model_is_still_the_floor():
    y = sample(1e10, rho=0.01)
    y[np.random.default_rng(0).random(y.shape) < 0.3] = np.nan
    model = StiefelRegression(y, X + 100)
    assert model.fit().loglike > model.fit(fixed={"concentration[1]": 1e10}).loglike - 1e-3


def test_a_peak_beyond_the_search_is_not_convergence():
    y = sample(3e8, rho=1e-6)
    with pytest.warns(ConvergenceWarning, match="beyond the search.*centre=True") as caught:
        results = StiefelRegression(y, X).fit()
    assert len(caught) == 1 and not results.converged


@pytest.mark.parametrize("varying", ["alpha", "beta"])
def test_a_state_that_is_pure_noise_is_found_and_named(varying):
    angles = 2.4 * np.arange(120)  # less persistent than any concentration allows
    states, x = np.c_[np.cos(angles), np.sin(angles)][:, :, None], 3 * X
    system = StiefelSystem([1.0, -0.5], [1, 0], 0.1, 1, varying=varying)
    y = system.mean(states, x, x[:, :0]) + system.noise((120,), np.random.default_rng(1))
    results = StiefelRegression(y, x, varying=varying).fit()
    (edge,) = results.boundary
    assert "concentration[1]" in edge and "pure noise" in edge and "volatility" in edge
    assert edge in results.summary().notes and np.isnan(results.std_errors["concentration[1]"])


def test_a_centred_model_ignores_the_origin_and_keeps_it_for_new_rows():
    y, x = pd.DataFrame(sample(100)), pd.DataFrame(X, columns=["a", "b"])
    mean = x[:100].mean()
    by_hand = StiefelRegression(y[:100], (x - mean)[:100]).fit()
    model = StiefelRegression(y[:100], x[:100] + 50, centre=True)
    results = model.fit()
    assert_allclose(model.origin, mean + 50)
    assert_allclose(results.params, by_hand.params, rtol=1e-3, atol=1e-4)
    results = model.smooth(by_hand.params)
    assert results.append(y[100:], x=x[100:] + 50).loglike == pytest.approx(
        by_hand.append(y[100:], x=x[100:] - mean).loglike
    )
    for ours, theirs in ((x[100:] + 50, x[100:] - mean), (None, None)):
        assert_allclose(results.forecast(3, x=ours).mean, by_hand.forecast(3, x=theirs).mean)
    assert_allclose(*(m.simulate(results.params, seed=0) for m in (model, by_hand.model)))


def test_a_ratio_test_needs_the_same_regressors():
    y = sample(100)
    restricted = StiefelRegression(y, X[::-1]).fit(fixed={"concentration[1]": 1e10})
    with pytest.raises(ValueError, match="same data and the same model"):
        StiefelRegression(y, X).fit().likelihood_ratio(restricted)

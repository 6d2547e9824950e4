import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from helpers import ConvergenceWarning, DynamicFactor, pca
from helpers.core.estimation import jacobian
from tests.flexible.dense import (
    assert_draws_match,
    given_data,
    random_variance,
    stable_coefficients,
    var_covariance,
)
from tests.flexible.factor_peer import factor_panel, params_from_peer, peer_model

FORMS = [
    ("ar1", "collapsed"),
    ("ar1", "qian"),
    ("white", "collapsed"),
    ("white", "qian"),
    ("var1", "qian"),
]
GROWTH = np.array([1, 2, 3, 2, 1]) / 3


class Case:
    """Ragged data with a quarterly series, and the dense law of (y, future y, factors)."""

    def __init__(self, seed, idiosyncratic, form, lags=2, T=15, n=4, r=2, h=3):
        rng = np.random.default_rng(seed)
        self.y = y = rng.normal(size=(T, n))
        y[rng.random(y.shape) < 0.1] = np.nan
        y[:, 0] = np.where(np.arange(T) % 3 == 2, rng.normal(size=T), np.nan)
        y[:4, 1] = y[-5:, 2] = y[7] = y[-1, 0] = np.nan
        mean, Lambda, R = rng.normal(size=n), rng.normal(size=(n, r)), rng.uniform(0.2, 2, n)
        A, Q, phi = (
            stable_coefficients(rng, r, lags),
            random_variance(rng, r),
            rng.uniform(-0.9, 0.9, n),
        )
        Phi = {
            "ar1": np.diag(phi),
            "white": np.zeros((n, n)),
            "var1": stable_coefficients(rng, n, 1),
        }
        listed = {"ar1": phi, "white": [], "var1": Phi["var1"].ravel()}[idiosyncratic]
        self.model = DynamicFactor(
            y, r, idiosyncratic, lags=lags, aggregate={0: ("growth", 3)}, form=form
        )
        values = np.r_[mean, Lambda.ravel(), A.ravel(), Q[np.tril_indices(r)], listed, R]
        self.results = self.model.smooth(pd.Series(values, self.model.param_names))
        rows, total = np.arange(T + h), T + h + 4
        loads = np.zeros((T + h, n, total, r))
        loads[rows, 1:, rows + 4] = Lambda[1:]
        for lag, weight in enumerate(GROWTH):
            loads[rows, 0, rows + 4 - lag] = weight * Lambda[0]
        M = np.vstack([loads.reshape(-1, total * r), np.eye(total * r)[4 * r : -h * r]])
        self.variance, self.cells = M @ var_covariance(A, Q, total) @ M.T, (T + h) * n
        self.variance[: self.cells, : self.cells] += var_covariance(
            Phi[idiosyncratic], np.diag(R), T + h
        )
        self.mean = np.r_[np.tile(mean, T + h), np.zeros(T * r)]

    def given(self, y):
        return given_data(self.mean, self.variance, y)


@given(st.integers(0, 10**6), st.sampled_from(FORMS), st.integers(1, 2))
def test_everything_equals_dense_algebra(seed, spec, lags):
    case = Case(seed, *spec, lags)
    results, y, cells = case.results, case.y, case.cells
    mean, variance, loglike = case.given(y)
    variance = variance.diagonal()
    assert results.loglike == pytest.approx(loglike, abs=1e-8)
    for ours, dense in [
        (results.factors, mean[cells:]),
        (results.smoothed_variances, variance[cells:]),
        (results.interpolated, mean[: y.size]),
        (results.forecast(3).mean, mean[y.size : cells]),
        (results.forecast(3).variance, variance[y.size : cells]),
        (results.filtered_factors.iloc[9], case.given(y[:10])[0][cells:].reshape(-1, 2)[9]),
        (results.residuals.iloc[10], y[10] - case.given(y[:10])[0][40:44]),
        (
            results.standardized_residuals.iloc[10],
            results.residuals.iloc[10] / case.given(y[:10])[1].diagonal()[40:44] ** 0.5,
        ),
    ]:
        assert_allclose(np.ravel(ours), dense, atol=1e-8)
    for row, column in [(0, 1), (7, 3), (14, 0), (16, 2)]:
        cell = 4 * row + column
        assert_allclose(
            results.nowcast(f"y{column + 1}", row), [mean[cell], variance[cell] ** 0.5], atol=1e-8
        )


@pytest.mark.parametrize("spec", FORMS)
def test_forecast_draws_are_joint(spec):
    case = Case(0, *spec)
    (mean, variance, _), future = case.given(case.y), slice(case.y.size, case.cells)
    draws = case.results.forecast(3).draws(20_000, seed=0).reshape(20_000, -1)
    assert_draws_match(draws, mean[future], variance[future, future])


@pytest.mark.parametrize("spec", FORMS)
def test_news_equals_dense_algebra(spec):
    case = Case(1, *spec)
    new = np.vstack([case.y, [np.nan, 0.5, -1.0, np.nan]])
    new[13, 2], new[12, 3] = 2.0, 0.3  # a late release, and a revision
    news, target = case.results.news(new, "y1", 14), 14 * 4
    assert news.before == pytest.approx(case.given(case.y)[0][target])
    assert news.after == pytest.approx(case.given(new)[0][target])
    assert news.before + news.revisions + news.by_series.sum() == pytest.approx(news.after)
    nudged = new.copy()
    nudged[15, 1] += 1
    assert news.releases.loc[(15, "y2"), "weight"] == pytest.approx(
        case.given(nudged)[0][target] - news.after
    )
    assert "y1 in 14" in str(news) and news.plot().axes


@pytest.mark.parametrize("spec", FORMS[::2])
def test_each_revision_has_its_own_impact(spec):
    case = Case(1, *spec)
    new, target = case.y.copy(), 14 * 4
    changed = [(10, 3), (11, 0), (13, 1)]
    assert not np.isnan(new[tuple(zip(*changed, strict=True))]).any()
    new[10, 3], new[11, 0], new[13, 1] = 2.0, -1.0, np.nan
    news = case.results.news(new, "y1", 14)
    assert news.releases.empty and news.revised["impact"].sum() == pytest.approx(news.revisions)
    assert news.after == pytest.approx(case.given(new)[0][target])
    for cell, impact in zip(changed[:2], news.revised["impact"], strict=False):
        alone = case.y.copy()
        alone[cell] = new[cell]
        assert impact == pytest.approx(case.given(alone)[0][target] - news.before)
    assert "y4 in 10" in str(news)


def test_releasing_the_target_explains_all_of_its_own_news():
    case = Case(1, "ar1", "collapsed")
    new = case.y.copy()
    new[14, 0] = 5.0
    news = case.results.news(new, "y1")
    assert news.after == 5.0 and news.releases["weight"].tolist() == [1.0]


@pytest.mark.parametrize("idiosyncratic", ["ar1", "white", "var1"])
def test_em_climbs_to_a_point_of_zero_gradient(idiosyncratic):
    y = factor_panel(120, 5, 1, missing=0.05)
    aggregate = {} if idiosyncratic == "var1" else {0: ("average", 3)}
    if aggregate:
        y.iloc[:, 0] = y.iloc[:, 0].rolling(3, min_periods=1).mean().where(np.arange(120) % 3 == 2)
    model = DynamicFactor(y, 1, idiosyncratic, lags=2, aggregate=aggregate)
    results = model.fit(tolerance=1e-9)
    values = results.params.to_numpy()
    gradient = jacobian(lambda x: model._loglike_terms(x).sum(), values, np.full(len(values), 1e-6))
    assert results.converged and np.abs(gradient).max() < 5e-3
    assert results.loglike_trace.diff().min() > -1e-8
    assert results.loglike_trace.iloc[-1] == pytest.approx(results.loglike)
    assert results.loglike_trace.iloc[0] == pytest.approx(model.fit("two-step").loglike)


@pytest.mark.filterwarnings("ignore:::statsmodels")
@pytest.mark.parametrize("seed", range(3))
def test_agrees_with_statsmodels_and_ends_no_lower(seed):
    y = factor_panel(100, 10, 2, missing=0.05, seed=seed)
    model, theirs = DynamicFactor(y, 2), peer_model(y, 2).fit(disp=False, maxiter=100)
    at_theirs = model.smooth(params_from_peer(model, theirs.model, theirs.params))
    stationary = peer_model(y, 2).smooth(theirs.params)
    assert at_theirs.loglike == pytest.approx(stationary.llf, abs=1e-6)
    assert_allclose(at_theirs.factors, stationary.factors.smoothed, atol=1e-6)
    assert model.fit().loglike > stationary.llf - 1e-3


def test_the_ladder_shares_one_sign_rule_and_scale():
    y = factor_panel(200, 20, 2)
    model = DynamicFactor(y, 2)
    components, two_step, em = (model.fit(method) for method in ("pca", "two-step", "em"))
    assert_allclose(components.factors, pca(y, 2).factors, atol=1e-8)
    assert_allclose(components.common_component, pca(y, 2).common_component, atol=1e-8)
    assert components.loglike == two_step.loglike < em.loglike
    assert em.factors.corrwith(two_step.factors).abs().min() > 0.8
    for results in (two_step, em):
        assert np.all(results.loadings.div(y.std(), axis=0).sum() > 0)
    assert_allclose(em._parameters.factor_variance(1), np.eye(2), atol=1e-8)
    again = components.append(y.to_numpy()[:2])
    assert_allclose(again.factors.iloc[-2:], components.factors.iloc[:2], atol=1e-8)


def test_qians_state_is_the_factors_and_the_missing_cells():
    y = factor_panel(30, 6, 2, missing=0.2)
    lengths = DynamicFactor(y, 2, form="qian").fit("two-step").state_lengths
    assert lengths.tolist() == (2 + y.isna().sum(axis=1)).tolist()


def test_thousands_of_ragged_series_need_no_square_matrix():
    y = factor_panel(40, 4000, 2, missing=0.02)
    y.iloc[:10, :1500] = y.iloc[-3:, 2500:] = y.iloc[20] = np.nan
    DynamicFactor(y.iloc[:, :9], 2).fit("two-step")  # compile before measuring
    tracemalloc.start()
    with pytest.warns(ConvergenceWarning):
        results = DynamicFactor(y, 2).fit(maxiter=3)
    assert np.isfinite(results.forecast(2).draws(2)).all() and results.nowcast("y4000")["std"] > 0
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4000 * 4000 * 8 / 2 and results.state_lengths.max() <= 20


def test_a_series_that_is_a_factor_is_named_as_a_boundary():
    y = factor_panel(100, 6, 1)
    y["twin"] = 2 * y["y1"] + 1
    results = DynamicFactor(y, 1).fit()
    assert np.isfinite(results.loglike) and "sigma2[twin] is at its boundary" in str(
        results.summary()
    )


def test_a_full_phi_is_judged_by_its_roots_not_its_diagonal():
    model = DynamicFactor(factor_panel(30, 2, 1), 1, "var1")
    params = model.fit("two-step").params.copy()
    names = [name for name in model.param_names if name.startswith("phi")]
    for Phi, is_near in (([1.2, -1, 0.5, 0], False), ([0.5, 0.4999, 0.4999, 0.5], True)):
        params[names] = Phi
        assert ("unit root" in str(model.smooth(params).boundary)) == is_near


def test_simulation_has_the_models_moments():
    case = Case(2, "ar1", "collapsed")
    sample = case.model.simulate(case.results.params, 40_000, seed=0)
    assert_allclose(sample.cov(), case.variance[:4, :4], atol=0.08 * case.variance[:4, :4].max())


def test_bad_requests_are_named():
    y = factor_panel(30, 3, 1)
    with pytest.raises(ValueError, match="4 factors are more than the 3 series"):
        DynamicFactor(y, 4)
    with pytest.raises(ValueError, match="method must be one of"):
        DynamicFactor(y).fit("mle")
    results = DynamicFactor(y).fit("two-step")
    with pytest.raises(ValueError, match="'gdp' is not a column"):
        results.nowcast("gdp")
    with pytest.raises(ValueError, match="is not a date from"):
        results.nowcast("y1", "1900-01")
    with pytest.raises(ValueError, match="whole panel"):
        results.news(y.iloc[-2:], "y1")

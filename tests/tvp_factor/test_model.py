import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats

from helpers import ConvergenceWarning, DynamicFactor, TVPFactor, pca
from helpers.core.pca import principal_components
from helpers.evaluation import backtest
from helpers.studies import gdp_exercise
from helpers.tvp_factor import (
    Prior,
    TVPFactorResults,
    constant_two_step,
    direct_forecast,
    drift,
    drifting_panel,
    sff0,
)
from tests.pitfall_case import one_factor_panel


def broken(T=240, N=12, moving=4, seed=0):
    """The first ``moving`` loadings change from 1 to -1 half way."""
    rng = np.random.default_rng(seed)
    loadings = np.ones((T, N))
    loadings[T // 2 :, :moving] = -1
    return pd.DataFrame(loadings * rng.normal(size=(T, 1)) + 0.5 * rng.normal(size=(T, N)))


def test_results_are_in_the_datas_units():
    panel = one_factor_panel(6)
    plain, scaled = (TVPFactor(data, 2, 2).fit() for data in (panel, 5 + 10 * panel))
    assert_allclose(scaled.loadings, 10 * plain.loadings)
    assert_allclose(scaled.variances, 100 * plain.variances)
    assert_allclose(scaled.factors, plain.factors)
    assert scaled.loglike == pytest.approx(plain.loglike - panel.size * np.log(10))
    common = sum(scaled.loadings[f].mul(scaled.factors[f], axis=0) for f in ("f1", "f2"))
    assert_allclose(scaled.common_component, common + scaled.model.data.mean())
    assert set(plain.coefficients) <= set(DynamicFactor(panel, 2, lags=2).param_names)
    assert plain.factors.corrwith(pca(panel, 2).factors).min() > 0.7
    assert (plain.smoothed_variances > 0).all(axis=None)


def test_forgetting_follows_a_break_and_each_series_gets_its_own():
    model = TVPFactor(broken(moving=2))
    chosen = model.forgetting_by_series()
    assert chosen[:2].max() <= 0.94 and chosen[2:].min() >= 0.97
    results = TVPFactor(model.data, forgetting=chosen[::-1]).fit()
    assert_allclose(results.loadings["f1"].iloc[[60, 200], 0], [1, -1], atol=0.3)
    assert results.params["forgetting[0]"] == chosen[0]
    assert results.loglike > max(
        TVPFactor(model.data, forgetting=mu).fit().loglike for mu in (0.9, 1)
    )


def test_the_grid_weighs_by_past_densities_alone():
    model = TVPFactor(broken(80))
    grid = model.search(forgetting=[0.9, 0.92, 1.0], decay=[0.95, 0.96])
    one = TVPFactor(model.data, forgetting=0.92, decay=0.95).fit()
    assert grid.table.loc[(0.92, 0.95), "loglike"] == pytest.approx(one.loglike)
    assert grid.best.loglike == pytest.approx(grid.table["loglike"].max())
    evidence = np.exp(grid.table["loglike"] - grid.best.loglike)  # Bayes' rule, in one step
    assert grid.averaged_loglike == pytest.approx(grid.best.loglike + np.log(evidence.mean()))
    assert_allclose(grid.table["weight"], evidence / evidence.sum())
    assert_allclose(grid.weights.iloc[0], 1 / 6)
    leaders = grid.loglike_terms.cumsum().shift(fill_value=0).to_numpy().argmax(axis=1)
    assert grid.selected_loglike == pytest.approx(
        grid.loglike_terms.to_numpy()[range(80), leaders].sum()
    )


def test_the_averaged_forecast_is_the_weighted_mixture():
    model = TVPFactor(broken(80))
    grid = model.search(forgetting=[0.8, 1.0], memory=0.3)
    discounted = 0.3 ** np.arange(80, 0, -1) @ grid.loglike_terms
    assert_allclose(grid.table["weight"], np.exp(discounted) / np.exp(discounted).sum())
    parts = [TVPFactor(model.data, forgetting=mu).fit().forecast(2) for mu in (0.8, 1.0)]
    mixed, y = grid.forecast(2), np.ones((2, 12))
    density = sum(w * np.exp(p.logpdf(y)) for w, p in zip(grid.table["weight"], parts, strict=True))
    assert_allclose(np.exp(mixed.logpdf(y)), density)
    assert_allclose(mixed.cdf(mixed.quantile(0.3)), 0.3)
    assert_allclose(mixed.draws(30000, seed=0).var(axis=0), mixed.variance, rtol=0.06)


@pytest.mark.parametrize("volatility", ["ewma", "wishart"])
def test_forecast_moments_agree_with_simulation_and_with_the_likelihood(volatility):
    panel = one_factor_panel(5)
    early = TVPFactor(
        panel[:-1], 2, 2, forgetting=0.9, var_forgetting=0.95, volatility=volatility, online=True
    ).fit()
    forecast = early.forecast(4)
    paths = forecast.draws(60000, seed=0)
    assert_allclose((paths.mean(axis=0) - forecast.mean) / forecast.variance**0.5, 0, atol=0.02)
    assert_allclose(paths.var(axis=0), forecast.variance, rtol=0.04)
    later = early.append(panel[-1:].assign(y2=np.nan, y3=np.nan, y4=np.nan, y5=np.nan))
    assert later.loglike_terms.iloc[-1] == pytest.approx(forecast.logpdf(panel)["y1"].iloc[0])
    z = (panel.iloc[-1] - forecast.mean.iloc[0]) / forecast.variance.iloc[0] ** 0.5
    assert_allclose(early.append(panel[-1:]).standardized_residuals.iloc[-1], z)


def test_predictions_are_calibrated_on_the_papers_design():
    z = (
        TVPFactor(drifting_panel(500, 30, 3.5, seed=0)[0], decay=0.99)
        .fit()
        .standardized_residuals[50:]
    )
    assert (z.abs() < stats.norm.ppf(0.95)).mean(axis=None) == pytest.approx(0.9, abs=0.02)


def test_online_estimates_never_change_and_only_new_rows_are_filtered(monkeypatch):
    panel = one_factor_panel(6)
    panel.iloc[85, :3] = panel.iloc[88] = np.nan
    early = TVPFactor(panel[:80], 2, 2, volatility="wishart", online=True).fit()
    lengths, kernel = [], drift.filter_loadings
    monkeypatch.setattr(
        drift, "filter_loadings", lambda x, *rest: (lengths.append(len(x)), kernel(x, *rest))
    )
    later = early.append(panel[80:90]).append(panel[90:])
    assert lengths == [10, 6]
    later.model._remembered = None
    whole = later.model.fit()
    for name in (
        "factors",
        "loadings",
        "variances",
        "coefficients",
        "loading_errors",
        "loglike_terms",
    ):
        assert getattr(later, name).iloc[:80].equals(getattr(early, name))
        assert_allclose(getattr(later, name), getattr(whole, name))
    assert later.factors.equals(later.filtered_factors)


def test_a_backtest_never_sees_later_rows():
    panel = one_factor_panel(5)
    options = {"first_origin": panel.index[80], "last_origin": panel.index[85], "refit_every": 3}
    changed = pd.concat([panel[:86], 9 * panel[86:]])
    runs = [
        backtest(lambda rows: TVPFactor(rows).fit(), data, **options) for data in (panel, changed)
    ]
    assert runs[0].means.equals(runs[1].means)


def test_iterating_reaches_an_identified_fixed_point_that_is_closer_to_the_truth():
    gains = []
    for seed in range(8):
        x, factor, _ = drifting_panel(150, 20, 5, seed)
        model = TVPFactor(x, forgetting=0.97)
        once, iterated = model.fit(), model.fit("iterated")
        assert iterated.converged and model.fit().loglike == once.loglike
        assert np.mean(iterated.model.problem.proxy**2) == pytest.approx(1)
        gains.append(sff0(factor, iterated.factors) - sff0(factor, once.factors))
    assert np.mean(gains) > 0
    assert np.isfinite(iterated.append(x[:3]).factors).all(axis=None)
    two = TVPFactor(one_factor_panel(8), 2).fit("iterated")
    cross = two.model.problem.proxy.T @ pca(one_factor_panel(8), 2).factors.to_numpy()
    assert_allclose(cross, cross.T, atol=1e-8)  # no rotation brings them closer to the components


@pytest.mark.parametrize("settings", [{}, {"factors": 2, "forgetting": np.linspace(0.97, 1, 8)}])
def test_the_params_of_an_iterated_fit_give_that_fit_again(settings):
    panel = one_factor_panel(8)
    model = TVPFactor(panel[:90], **settings)
    fit, once = model.fit("iterated", tolerance=1e-3), model.fit()
    assert fit.params["rounds"] == fit.estimation.iterations and abs(fit.loglike - once.loglike) > 1
    for source in (model, fit.model, TVPFactor(panel[:90], **settings)):
        again = source.smooth(fit.params)
        assert (again.loglike, again.aic) == (fit.loglike, fit.aic)
        assert again.factors.equals(fit.factors) and again.params.equals(fit.params)
        assert source.loglike(fit.params) == fit.loglike
    assert fit.model.loglike(once.params) == fit.loglike  # without rounds, a model keeps its own
    assert fit.model.loglike({**fit.params, "rounds": 0}) == once.loglike
    assert fit.model.fit("iterated", tolerance=1e-3).loglike == fit.loglike
    other = {**fit.params, "decay": 0.9}
    assert fit.model.loglike(other) == model.loglike(other) != fit.loglike
    assert_allclose(fit.append(panel[90:]).loglike_terms.iloc[:90], fit.loglike_terms)


def test_prices_get_a_note_and_returns_none():
    returns = 0.01 * one_factor_panel(4)
    for data, is_noted in ((100 * np.exp(returns.cumsum()), True), (returns, False)):
        model = TVPFactor(data)
        for summary in (model.fit().summary(), model.sample(draws=4).summary()):
            assert ("prices" in str(summary)) == is_noted


def test_results_can_be_built_from_a_model_and_values():
    fit = TVPFactor(one_factor_panel(4)).fit()
    assert TVPFactorResults(fit.model, fit.params.to_numpy(), None).factors.equals(fit.factors)


def test_a_grid_forecasts_to_a_date_and_pickles():
    model = TVPFactor(one_factor_panel(4), forgetting=[0.9, 0.95, 1, 1])
    grid = pickle.loads(pickle.dumps(model.search(forgetting=[0.9, 1.0])))
    assert grid.best.params.iloc[:4].nunique() == 1
    forecast = pickle.loads(pickle.dumps(grid.forecast("1988-02")))
    assert np.array_equal(forecast.draws(3, 0), grid.forecast(2).draws(3, 0))


@pytest.mark.parametrize("maxiter", [0, 1])
def test_an_iteration_limit_is_not_convergence(maxiter):
    with pytest.warns(ConvergenceWarning, match="Try") as caught:
        results = TVPFactor(one_factor_panel(6)).fit("iterated", maxiter=maxiter)
    assert len(caught) == 1 and results.converged is False


def test_an_explosive_panel_and_a_vanishing_variance_are_finite_and_named():
    trend = 1.03 ** np.arange(300.0)[:, None] * [1, 2, 3]
    results = TVPFactor(trend + np.random.default_rng(0).normal(size=(300, 3)), decay=0.8).fit()
    assert np.isfinite(results.loglike) and (results.forecast(3).variance > 0).all(axis=None)
    assert "unit root" in str(results.summary()) and "near zero" in str(results.summary())


def test_thousands_of_series_need_no_square_matrix():
    x = drifting_panel(30, 4000, 2, seed=0)[0]
    TVPFactor(x[:, :9], 2).fit().forecast(2).draws(2), TVPFactor(x[:, :9], 2).fit().factors
    tracemalloc.start()
    results = TVPFactor(x, 2).fit()
    assert results.loadings.shape == (30, 8000) and results.forecast(2).draws(3).shape == (
        3,
        2,
        4000,
    )
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4000**2 * 8 / 4


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: TVPFactor(x, 7), "7 factors are more than the 4 series"),
        (
            lambda x: TVPFactor(x, forgetting=1.2),
            "forgetting must be a number above 0 and at most 1",
        ),
        (lambda x: TVPFactor(x, decay="fast"), "decay must be"),
        (lambda x: TVPFactor(x, forgetting=[0.9, 1]), "2 values for 4 series"),
        (lambda x: TVPFactor(x, forgetting={"y1": 0.9, "z": 1}), "'y2', 'y3', 'y4', 'z'"),
        (lambda x: TVPFactor(x, volatility="garch"), "'ewma', 'wishart'"),
        (lambda x: TVPFactor(x, online=True).fit("iterated"), "needs the smoother"),
        (
            lambda x: TVPFactor(x, 3, 3, var_forgetting=1e-9, forgetting=1e-9).fit(),
            "forgets too fast",
        ),
        (lambda x: TVPFactor(x).search(mu=[1]), "'forgetting'"),
        (lambda x: TVPFactor(x).search(decay=[]), "empty"),
        (lambda x: TVPFactor(x).search(decay=[0.9, 2]), "decay must be"),
        (lambda x: TVPFactor(x).sample(draws=5).mean("lambda"), "'loadings'"),
        (lambda x: TVPFactor(x).smooth(TVPFactor(x).settings | {"rounds": 1.5}), "whole number"),
        (lambda x: Prior(variance=0), "variance must be a positive"),
        (lambda x: direct_forecast(x["y1"][:8]), "at least 10 rows; the data have 8"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call(one_factor_panel(4))


def test_the_constant_two_step_estimator_equals_statsmodels_smoother():
    x = stats.zscore(one_factor_panel(6).to_numpy())
    pcs = principal_components(x, 2)
    var = sm.tsa.VAR(pcs.factors).fit(1, trend="n")
    B, Q = var.coefs[0], var.sigma_u_mle
    peer = sm.tsa.statespace.MLEModel(x, 2)
    peer["design"], peer["transition"], peer["selection"] = pcs.loadings, B, np.eye(2)
    peer["obs_cov"], peer["state_cov"] = np.diag((x - pcs.factors @ pcs.loadings.T).var(axis=0)), Q
    peer.initialize_known(np.zeros(2), 4 * B @ B.T + Q)
    assert_allclose(
        constant_two_step(x, pcs.factors), peer.ssm.smooth().smoothed_state.T, atol=1e-6
    )


@pytest.mark.parametrize("h", [1, 3])
@pytest.mark.parametrize("with_factor", [False, True])
def test_direct_forecasts_equal_statsmodels_best_regression(h, with_factor):
    panel = one_factor_panel(2)
    y, f, fits = panel["y1"], panel["y2"], []
    for p in range(5):
        for q in range(1, 5) if with_factor else [0]:
            X = pd.concat([y * 0 + 1, *map(y.shift, range(p)), *map(f.shift, range(q))], axis=1)[3:]
            fit = sm.OLS(y[3 + h :].to_numpy(), X[:-h].to_numpy()).fit()
            fits.append((fit.bic, fit.params @ X.iloc[-1].to_numpy()))
    assert direct_forecast(y, h, f if with_factor else None) == pytest.approx(min(fits)[1])


def test_sff0_ignores_rotation_and_the_design_has_its_stated_steps():
    x, factor, loadings = drifting_panel(256, 400, 2, seed=0)
    assert np.diff(loadings, axis=0).std() == pytest.approx(2 / 64, rel=0.01)
    assert sff0(x[:, :2], x[:, :2] @ [[1, 2], [3, -1]]) == pytest.approx(1)
    assert sff0(factor, x[:, 0]) == pytest.approx(sm.OLS(factor, x[:, 0]).fit().rsquared)


@pytest.mark.parametrize("volatility", ["ewma", "wishart"])
def test_the_gdp_grid_forecasts_as_the_model_does(volatility):
    x = stats.zscore(one_factor_panel(8).to_numpy())
    grid = gdp_exercise.specifications(gdp_exercise.GRID)
    found = gdp_exercise.grid_forecasts(
        x, principal_components(x, 4).factors, volatility, gdp_exercise.GRID
    )
    assert len(grid) == len(found) == 900
    for row in (7, 400, 893):
        options = dict(zip(grid.names, grid[row], strict=True))
        model = TVPFactor(x, lags=2, volatility=volatility, **options)
        assert_allclose(found[row], model.fit().forecast(4).mean["y1"], atol=1e-8)


def test_the_real_time_choice_waits_for_the_outcomes():
    errors = pd.DataFrame({"a": [1.0, 1, 9, 1, 1, 1], "b": [2.0, 2, 2, 2, 2, 2]})
    assert gdp_exercise.chosen_in_real_time(errors, 2).tolist() == [1.5, 1.5, 9, 1, 2, 2]

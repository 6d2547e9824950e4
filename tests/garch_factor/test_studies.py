"""The studies' own arithmetic: the simulated noise, look-ahead, and the pooling of stretches."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from helpers import datasets, pca
from helpers.evaluation import minimum_variance_weights, portfolio_measures
from helpers.studies import (
    garch_growth_backtest,
    garch_portfolio_factors,
    garch_portfolios,
    load_result,
    run_study,
)
from helpers.studies.garch_designs import matched, thesis_sample
from tests.garch_factor.reference import sample


def test_the_noise_has_the_variance_and_correlations_of_equation_1_66():
    x, loadings, truth = thesis_sample(45, 20_000, np.random.default_rng(0), 2.0, 0.4, 0.2)
    noise = pd.DataFrame(x - truth.factors @ loadings.T)
    assert noise[22].var() == pytest.approx(2.0, rel=0.04)
    assert noise[22].autocorr() == pytest.approx(0.4, abs=0.02)
    # At distance d ≤ J: each other's own shocks, and 2J − 1 − d common neighbours.
    expected = np.array([0.4 + 18 * 0.04, 0.4 + 9 * 0.04, 10 * 0.04, 0]) / (1 + 20 * 0.04)
    assert_allclose(noise.corr().loc[12, [13, 22, 23, 33]], expected, atol=0.025)


def test_factors_are_matched_whatever_their_order_and_sign():
    truth = np.random.default_rng(0).normal(size=(50, 2))
    names, signs = matched(pd.DataFrame({"f1": -truth[:, 1], "f2": truth @ [1, 0.3]}), truth)
    assert names == ["f2", "f1"] and signs.tolist() == [1, -1]


def test_growth_at_risk_does_not_see_its_quarter_or_later_ones(monkeypatch):
    real, growth = datasets.load_gdp_growth(), sample(90, 4, shared=1)[0]
    growth = growth.set_axis(["USA", "FRA", "DEU", "ITA"], axis=1)
    growth.index = pd.period_range("1990Q1", periods=90, freq="Q")
    found = []
    for data in (growth, pd.concat([growth[:50], growth[50:] - 100])):
        loaded = replace(real, data=data)
        monkeypatch.setattr(garch_growth_backtest, "load_gdp_growth", lambda loaded=loaded: loaded)
        settings = {"p": 0.05, "tolerance": 1e-3, "window": 50}
        found.append(garch_growth_backtest.replicate(settings, None, 0))
    for name in garch_growth_backtest.METHODS:
        assert found[0][f"{name}: median"] == found[1][f"{name}: median"]
        assert_array_equal(found[1][f"{name}: violations"], 1)


def test_pooled_stretches_give_the_measures_of_the_whole_period(monkeypatch):
    monkeypatch.setattr(garch_portfolios, "STRETCH", 2)
    settings = {"stocks": 6, "window": 150, "months": 5}
    result = run_study("garch-portfolios", 3, designs=["draw 1"], settings=settings)
    returns = garch_portfolios.draw_stocks(
        datasets.load_sp500_prices().transformed().dropna(), 6, 1
    )
    windows = [returns.iloc[day - 150 : day] for day in range(-105, 0, 21)]
    weights = np.array(
        [minimum_variance_weights(garch_portfolios.without_outliers(x).cov()) for x in windows]
    )
    earned = (returns.iloc[-105:] * np.repeat(weights, 21, axis=0)).sum(axis=1)
    expected = portfolio_measures(earned, weights)
    ours = garch_portfolios.measures(result).loc[("sample covariance", "draw 1")]
    assert ours["raw SD"] == pytest.approx(expected["SD"])
    assert_allclose(ours[["TC", "MW", "SSC"]], 100 * expected[["TC", "MW", "SSC"]])
    path = garch_portfolios.monthly(result, "sample covariance: return")
    assert path.index[-1] == returns.index[-1]
    assert path[0].mean() * 12 == pytest.approx(ours["AV"], rel=1e-3)
    weights = garch_portfolios.monthly(result, "GARCH, two-step: weights")
    assert weights.columns.tolist() == returns.columns.tolist()

    settings["factors"] = [2]
    more = run_study("garch-portfolio-factors", 3, designs=["draw 1"], settings=settings)
    daily = []
    for window, day in zip(windows, range(0, 105, 21), strict=True):
        window = garch_portfolios.without_outliers(window)
        common = pca(window, 2, standardize=False).common_component
        weights = minimum_variance_weights(common.cov() + np.diag((window - common).var()))
        daily.append(garch_portfolios.without_outliers(returns)[-105:][day : day + 21] @ weights)
    risk = garch_portfolio_factors.risks(more).loc[("principal components", 2), "draw 1"]
    assert risk == pytest.approx(np.sqrt(252) * pd.concat(daily).std(), rel=1e-4)


def test_factor_analysis_recovers_an_exact_factor_covariance():
    rng = np.random.default_rng(0)
    Lambda, Gamma = rng.normal(size=(40, 3)), rng.uniform(0.5, 4, 40)
    S = Lambda @ Lambda.T + np.diag(Gamma)
    assert_allclose(garch_portfolio_factors.by_em(S, 3)[1], Gamma, rtol=0.01)


def test_a_missing_ticker_changes_only_itself():
    returns = pd.DataFrame(columns=[f"T{i}" for i in range(300)])
    drawn = garch_portfolios.draw_stocks(returns, 100, 1).columns.tolist()
    fewer = returns.drop(columns=drawn[7]).iloc[:, ::-1]
    assert (
        garch_portfolios.draw_stocks(fewer, 100, 1).columns[:99].tolist() == drawn[:7] + drawn[8:]
    )
    assert 20 < len(set(drawn) & set(garch_portfolios.draw_stocks(returns, 100, 2))) < 47


def test_stored_growth_arrays_carry_their_labels():
    stored = load_result("garch-growth")
    assert str(stored.labelled("two-step: variances").index[0]) == "1961Q2"
    estimates = stored.labelled("thesis ECME: estimates")
    assert estimates.loc["phi"].isna().tolist() == [False, True, True, True]
    decades = stored.labelled("thesis ECME: decade shares")
    quarters = pd.Series([35, 40, 40, 40, 40, 40], range(1960, 2020, 10))
    pooled = decades.xs("IRL", level="country").T @ quarters / 235
    assert_allclose(pooled, stored.labelled("thesis ECME: shares").loc["IRL"])

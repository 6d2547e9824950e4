from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

from helpers import ARIMA, ARMA, StructuralModel, datasets

pytestmark = pytest.mark.filterwarnings("ignore:::statsmodels")
AIRLINE = np.log(datasets.load_airline().data["passengers"])
HURON = pd.read_csv(Path(__file__).with_name("lake_huron.csv"), comment="#")
VALUES = {"intercept": 0.3, "ar1": 0.5, "ar2": -0.2, "ma1": 0.4, "sar1": 0.3, "sma1": -0.6}


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_the_airline_model(unit):
    results = ARIMA(AIRLINE * unit, (0, 1, 1), (0, 1, 1, 12)).fit()
    assert results.converged and list(results.params.index) == ["ma1", "sma1", "sigma2"]
    assert_allclose(results.params[:2], [-0.4018, -0.5569], atol=1e-4)
    assert_allclose(results.std_errors[:2], [0.0896, 0.0731], atol=1e-4)  # as in R
    assert results.loglike + 131 * np.log(unit) == pytest.approx(244.70, abs=0.005)
    assert results.residuals.count() == 131 and len(results.ma_roots) == 13


@pytest.mark.parametrize("origin", [0, 1920])
def test_lake_huron(origin):
    results = ARIMA(HURON["feet"], (2, 0, 0), regressors=HURON["year"] - origin).fit()
    assert results.converged and results.loglike == pytest.approx(-101.20, abs=0.005)
    assert results.params["beta[year]"] == pytest.approx(-0.0216, abs=5e-5)
    assert results.std_errors["beta[year]"] == pytest.approx(0.0081, abs=1e-4)


@pytest.mark.parametrize("gaps", [[], [0, 1, 59], [2, 20, 21, 57]])
@pytest.mark.parametrize(
    ("order", "seasonal"),
    [((2, 1, 1), (1, 1, 1, 4)), ((0, 2, 1), None), ((1, 0, 0), (1, 0, 1, 4)), ((0, 1, 0), None)],
)
def test_likelihood_and_forecasts_equal_statsmodels_exact_diffuse_filter(order, seasonal, gaps):
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=(66, 2)), rng.normal(size=60).cumsum()
    y[gaps] = np.nan
    model = ARIMA(y, order, seasonal, x, intercept=True)
    params = pd.Series(VALUES | {"beta[x1]": 1.0, "beta[x2]": -2.0, "sigma2": 1.5})
    params = params[list(model.param_names)]
    ours, beta = model.smooth(params), params.filter(like="beta").to_numpy()
    peer = sm.tsa.SARIMAX(
        y - x[:60] @ beta,
        order=order,
        seasonal_order=seasonal or (0,) * 4,
        trend="c",
        use_exact_diffuse=True,
    )
    theirs = peer.filter(params.drop(["beta[x1]", "beta[x2]"]).to_numpy(), cov_type="none")
    used = ours.residuals.notna().to_numpy()
    assert used.sum() == 60 - len(gaps) - order[1] - 4 * (seasonal or (0, 0))[1]
    assert_allclose(ours.loglike_terms, np.where(used, theirs.llf_obs, 0), atol=1e-7)
    assert_allclose(ours.forecast(6).mean, theirs.forecast(6) + x[60:] @ beta, atol=1e-7)
    assert_allclose(ours.forecast(6).variance, theirs.get_forecast(6).var_pred_mean, rtol=1e-7)


def test_with_no_difference_it_is_arma():
    y = datasets.load_sunspots().data["sunspots"]
    ours, arma = ARIMA(y, (2, 0, 1)).fit(), ARMA(y, (2, 1)).fit()
    assert_allclose(ours.params, arma.params, rtol=1e-3)
    assert ours.mean == pytest.approx(arma.mean, rel=1e-4)
    assert ours.likelihood_ratio(ARIMA(y, (2, 0, 0)).fit()).statistic == pytest.approx(
        arma.likelihood_ratio(ARMA(y, (2, 0)).fit()).statistic, abs=1e-4
    )


def test_a_random_walk_with_drift_has_its_closed_form():
    results = ARIMA(AIRLINE, (0, 1, 0), intercept=True).fit()
    drift = AIRLINE.diff().mean()
    assert_allclose(results.params, [drift, AIRLINE.diff().var(ddof=0)], rtol=1e-4)
    assert_allclose(results.forecast("1961-03").mean, AIRLINE.iloc[-1] + drift * np.arange(1, 4))
    sample = results.model.simulate(results.params, 4000, seed=0)
    assert sample.diff().var() == pytest.approx(results.params["sigma2"], rel=0.08)


@pytest.mark.parametrize("dated", [False, True])
@pytest.mark.parametrize("kind", [ARIMA, StructuralModel])
def test_future_regressors_are_matched_by_label(kind, dated):
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(125, 3)), columns=["y", "a", "b"])
    table = table.set_axis(pd.period_range("2000-01", periods=125, freq="M")) if dated else table
    y, x = table["y"].iloc[:120], table[["a", "b"]]
    results = kind(y, regressors=x.iloc[:120]).fit()
    expected = kind(y, regressors=x).smooth(results.params).forecast(3).mean
    for future in (x, table, x.iloc[120:123], x.iloc[120:123].to_numpy()):
        assert_allclose(results.forecast(3, x=future).mean, expected)
    whole = kind(table["y"], regressors=x).loglike(results.params)
    assert results.append(table["y"], regressors=x).loglike == pytest.approx(whole)
    assert results.append(table["y"].iloc[120:], x.iloc[120:]).loglike == pytest.approx(whole)
    for lacking in (lambda: results.forecast(3), lambda: results.append([1.0])):
        with pytest.raises(ValueError, match=r"'a' has no value.*regressors="):
            lacking()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([(1, 1)], r"order must be \(p, d, q\)"),
        ([(0, 1, 1), (0, 1, 1)], r"seasonal must be \(P, D, Q, s\)"),
        ([(0, 1, 1), (0, 1, 1, 1)], "period s must be 2 or more"),
        ([(0, 1, 1), (0, 1, 1, 200)], "needs at least 202 observed rows"),
        ([(1, 0, 0), None, np.ones(144)], "'x1' adds nothing"),
        ([(0, 2, 1), None, np.arange(144) / 7], "'x1' adds nothing"),
    ],
)
def test_a_bad_specification_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        ARIMA(AIRLINE, *arguments).fit()

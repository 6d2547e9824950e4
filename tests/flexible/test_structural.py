import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from statsmodels.tsa.statespace.tests.results import results_kalman_filter

from helpers import StructuralModel, datasets

pytestmark = pytest.mark.filterwarnings("ignore:::statsmodels")
BELTS = datasets.load_seat_belts().data
DRIVERS = np.log(BELTS["drivers"])
X = pd.DataFrame({"petrol": np.log(BELTS["petrol_price"]), "law": BELTS["law"]})
TRIGONOMETRIC = {"seasonal": 12, "seasonal_form": "trigonometric"}


def at(model, *values):
    return model.smooth(dict(zip(model.param_names, values, strict=True)))


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_the_nile(unit):
    results = StructuralModel(datasets.load_nile().data["flow"] * unit).fit()
    assert_allclose(results.params / unit**2, [15_099, 1469.1], rtol=5e-4)
    assert results.loglike + 99 * np.log(unit) == pytest.approx(-633.4646, abs=1e-4)
    assert results.auxiliary_residuals.min().round(2).to_dict() == {
        "level": -3.23,
        "irregular": -3.04,
    }


def test_seat_belts_as_in_durbin_and_koopman():
    plain = StructuralModel(DRIVERS, **TRIGONOMETRIC).fit()
    assert plain.converged and not plain.boundary
    assert_allclose(plain.params[:2], [0.003416, 0.000936], atol=5e-7)
    assert plain.params["sigma2[seasonal]"] == pytest.approx(5.0e-7, abs=5e-9)
    for scale in (1, 1e8):
        results = StructuralModel(DRIVERS, **TRIGONOMETRIC, regressors=X * scale).fit()
        assert_allclose(
            results.coefficients * scale, [[-0.2914, 0.0983], [-0.2377, 0.0463]], atol=1e-4
        )
    assert results.summary().frame.loc["beta[law]", "z"] == pytest.approx(-5.13, abs=0.01)


def test_clarks_trend_and_cycle():
    gdp = np.log(np.array(results_kalman_filter.uc_uni["data"]))
    results = StructuralModel(gdp, "linear", cycle="ar2", irregular=False).fit()
    assert results.converged
    assert_allclose(results.params[["ar1", "ar2"]], [1.53, -0.585], atol=0.002)
    assert StructuralModel(gdp, "linear", cycle="ar2").fit().loglike > results.loglike - 1e-3


def test_the_smooth_trend_is_the_hodrick_prescott_filter():
    gdp = np.log(datasets.load_fred_qd().data["GDPC1"].dropna())
    cycle, trend = sm.tsa.filters.hpfilter(gdp.to_numpy(), 1600)
    components = at(StructuralModel(gdp, "smooth"), 1.0, 1 / 1600).components
    assert_allclose(components[["level", "irregular"]], np.column_stack([trend, cycle]), atol=1e-8)


@pytest.mark.parametrize(
    ("ours", "theirs", "values"),
    [
        (
            {"trend": "linear", "seasonal": 12},
            {"level": "lltrend", "seasonal": 12},
            [3, 1, 0.1, 0.5],
        ),
        ({"trend": "drift", "irregular": False}, {"level": "rwdrift"}, [2]),
        ({"trend": "smooth", "irregular": False}, {"level": "rtrend"}, [2]),
        (
            {"seasonal": 11.5, "harmonics": 2},
            {"level": "llevel", "freq_seasonal": [{"period": 11.5, "harmonics": 2}]},
            [3, 1, 0.2],
        ),
        ({"cycle": "ar2"}, {"level": "llevel", "autoregressive": 2}, [3, 1, 2, 1.2, -0.5]),
    ],
)
def test_likelihood_level_and_forecasts_equal_statsmodels(ours, theirs, values):
    y = 30 * DRIVERS.to_numpy()
    y[[3, 50, 51]] = np.nan
    results = at(StructuralModel(y, **ours), *values)
    peer = sm.tsa.UnobservedComponents(y, **theirs, use_exact_diffuse=True).smooth(
        values, cov_type="none"
    )
    assert results.loglike == pytest.approx(peer.llf, abs=1e-6)
    assert_allclose(results.components["level"], peer.level.smoothed, atol=1e-6)
    assert_allclose(results.component_variances["level"], peer.level.smoothed_cov, atol=1e-6)
    assert_allclose(results.forecast(14).mean, peer.forecast(14), atol=1e-6)
    assert_allclose(results.forecast(14).variance, peer.get_forecast(14).var_pred_mean, rtol=1e-6)


def test_a_damped_cycle_has_its_autocovariances_and_finds_the_sunspot_period():
    y = np.sqrt(datasets.load_sunspots().data["sunspots"])
    model, lags = StructuralModel(y[:30], "constant", cycle="damped"), np.arange(30)
    gaps = np.abs(lags[:, None] - lags)
    V = 2 / (1 - 0.8**2) * 0.8**gaps * np.cos(2 * np.pi * gaps / 9) + np.eye(30)
    gls = sm.GLS(y[:30].to_numpy(), np.ones(30), V).fit()
    assert_allclose(at(model, 1, 2, 0.8, 9).components["level"], gls.params[0])
    results = StructuralModel(y, cycle="damped").fit()
    assert results.converged and 10 < results.params["period"] < 11.5


def test_components_add_up_and_are_drawn_with_bands():
    model = StructuralModel(DRIVERS, "linear", 12, cycle="ar2", regressors=X, drifting=["petrol"])
    results = at(model, 3e-3, 1e-4, 1e-6, 1e-5, 1e-3, 1e-5, 0.5, 0.1)
    components = results.components
    assert_allclose(components.drop(columns="slope").sum(axis=1), DRIVERS)
    assert_allclose(components["irregular"], results.smoothed_disturbances["irregular"], atol=1e-9)
    assert_allclose(
        results.component_variances["irregular"], results.disturbance_variances["irregular"]
    )
    assert_allclose(results.filtered_components.iloc[-1], components.iloc[-1])
    assert results.filtered_components["regression"].iloc[20:].notna().all()  # the law is still 0
    axes = results.plot().axes
    assert [ax.get_ylabel() for ax in axes] == [*components, "beta[petrol]"]
    assert all(ax.collections for ax in axes)


def test_a_drifting_coefficient_equals_dense_gls():
    x, y = np.random.default_rng(0).normal(size=(2, 25))
    walk = 0.2 * np.minimum.outer(np.arange(1, 26), np.arange(1, 26))
    V = np.outer(x, x) * walk + np.eye(25)
    gls = sm.GLS(y, np.column_stack([x**0, x]), V).fit()
    results = at(StructuralModel(y, "constant", regressors=x, drifting=True), 1, 0.2)
    path = gls.params[1] + walk * x @ np.linalg.solve(V, gls.resid)
    assert_allclose(results.smoothed_states.iloc[:, 1], path)


def test_interventions_equal_their_regressors_and_continue():
    events = {"law": "1983-02-15", "odd": ("pulse", "1975-01"), "bend": ("slope", "1980")}
    t = np.arange(195)
    table = np.column_stack([t >= 169, t == 72, (t - 131).clip(min=0)])
    ours = at(StructuralModel(DRIVERS, interventions=events), 1, 0.1)
    by_hand = at(StructuralModel(DRIVERS, regressors=table), 1, 0.1)
    assert_allclose(ours.coefficients, by_hand.coefficients)
    assert_allclose(ours.forecast("1985-03").mean, by_hand.forecast(3).mean)


def test_simulated_changes_have_the_models_variance():
    model = StructuralModel(datasets.load_nile().data["flow"])
    sample = model.simulate({"sigma2[irregular]": 2.0, "sigma2[level]": 1.0}, 5000, seed=0)
    assert sample.diff().var() == pytest.approx(5, rel=0.08) and 1000 < sample.iloc[0] < 1200


def test_a_smaller_trend_is_nested_but_other_diffuse_states_are_not():
    linear, smooth, level = (
        StructuralModel(DRIVERS, t, 12).fit() for t in ("linear", "smooth", "level")
    )
    assert linear.likelihood_ratio(smooth).df == 1
    with pytest.raises(ValueError, match="same model"):
        linear.likelihood_ratio(level)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"trend": "quadratic"}, "trend must be one of"),
        ({"seasonal": 1}, "period must be a whole number, 2 or more"),
        ({"seasonal": 12, "harmonics": 7}, "has 6 harmonics"),
        ({"harmonics": 2}, "period too"),
        ({"cycle": "ar3"}, "cycle must be one of"),
        ({"regressors": X, "drifting": ["oil"]}, "no regressor 'oil'"),
        ({"regressors": X.rename(columns={"law": "level"})}, "'level' already names"),
        ({"regressors": X.iloc[5:]}, "'petrol' has no value for 1969-01"),
        ({"interventions": {"law": ("ramp", "1983-02")}}, "kind must be one of"),
        ({"interventions": {"law": "1999-02"}}, "1999"),
        ({"trend": "constant", "irregular": False}, "no shock"),
    ],
)
def test_a_bad_specification_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        StructuralModel(DRIVERS, **options)


def test_a_regressor_that_repeats_the_level_is_named():
    with pytest.warns(UserWarning, match="never identify level, one"):
        results = StructuralModel(DRIVERS, regressors=X.assign(one=1.0)).fit()
    assert_allclose(results.params, StructuralModel(DRIVERS, regressors=X).fit().params, rtol=1e-3)

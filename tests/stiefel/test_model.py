import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.vector_ar.vecm import VECM

from helpers import StiefelRegression, datasets
from helpers.evaluation import backtest
from helpers.stiefel import error_correction_terms, reduced_rank_regression
from helpers.stiefel.experiments import out_of_sample, recent_volatility
from helpers.stiefel.parameters import Frame
from tests.stiefel.oracles import random_case

MONTHS = pd.period_range("2000-01", periods=130, freq="M")


def frames():
    y, x, z = random_case(3, 2, 1, periods=130)[1]
    return (pd.DataFrame(a, MONTHS).add_prefix(k) for a, k in zip((y, x, z), "yxz", strict=True))


@pytest.fixture(scope="module")
def fitted():
    y, x, z = frames()
    return StiefelRegression(y[:120], x[:120], z=z[:120]).fit()


def cointegrated(periods=200):
    rng, levels = np.random.default_rng(0), np.zeros((periods, 2))
    for t in range(1, periods):
        gap = levels[t - 1] @ [1, -1]
        levels[t] = levels[t - 1] + np.array([-0.3, 0.1]) * gap + rng.normal(size=2)
    return pd.DataFrame(levels, columns=["short", "long"])


@pytest.mark.parametrize(("varying", "r"), [("alpha", 1), ("beta", 1), ("alpha", 2), ("beta", 2)])
def test_the_fit_recovers_a_moving_coefficient(varying, r):
    system, (y, x, z), states = random_case(3, 4, r, varying, 150.0, 250, missing=0.05)
    results = StiefelRegression(y, x, r, varying, z=z).fit()
    A, constant = system.coefficients(states), reduced_rank_regression(y, x, z, r).coefficients
    assert results.converged and not results.boundary
    assert results.smoothed_states.shape == results.filtered_states.shape == states.shape
    assert np.array_equal(results.states, results.smoothed_states)
    errors = [
        np.mean((B - A) ** 2)
        for B in (results.coefficients, results.filtered_coefficients, constant)
    ]
    assert errors[0] < errors[1] < 0.5 * errors[2]
    assert_allclose(results.system.B[:, 1:], system.B, atol=0.12)
    assert (results.system.fixed[0] > 0).all() and results.std_errors.notna().all()
    assert results.standardized_residuals.stack().std() == pytest.approx(1, abs=0.05)


def test_a_constant_coefficient_ends_on_the_boundary_at_the_constant_regression():
    _, (y, x, _), _ = random_case(3, 2, 1, d=1e10, periods=150, seed=1)
    model, constant = StiefelRegression(y, x), reduced_rank_regression(y, x, np.ones(150))
    results = model.fit(fixed={"concentration[1]": 1e7})
    assert_allclose(results.coefficients[0], constant.coefficients, atol=3e-3)
    assert_allclose(results.system.Omega, constant.Omega, rtol=1e-3)
    free = model.fit()
    assert free.converged and "concentration[1] is on its boundary" in free.boundary[0]


def test_mean_reversion_nests_both_models(fitted):
    y, x, z = (frame[:120] for frame in frames())
    model = StiefelRegression(y, x, z=z, transition="mean-reverting")
    starred = StiefelRegression(y, x, z=z, transition="independent").loglike(fitted.params)
    for phi, expected in ((1, fitted.loglike), (0, starred), (1 - 1e-9, fitted.loglike)):
        assert model.loglike({**fitted.params, "persistence": phi}) == pytest.approx(expected)
    assert model.fit().loglike >= fitted.loglike - 1e-3


def test_the_papers_filter_can_be_fitted_and_wants_larger_steps(fitted):
    y, x, z = (frame[:120] for frame in frames())
    results = StiefelRegression(y, x, z=z, filter="laplace", noise="diagonal").fit()
    assert results.converged and results.system.D < fitted.system.D


def test_fixed_values_are_kept_and_settle_the_sign(fitted):
    start = -fitted.params.filter(like="start")
    results = fitted.model.fit(fixed=start)
    assert_allclose(results.params[start.index], start)
    assert_allclose(results.coefficients, fitted.coefficients, atol=1e-3)
    with pytest.raises(ValueError, match="all of its entries or none"):
        fitted.model.fit(fixed=start[:1])


def test_the_chart_of_the_start_is_orthonormal_and_invertible():
    chart, free = Frame(range(15), np.eye(5), 3), np.random.default_rng(0).normal(size=9)
    X = chart.constrain(free, free).reshape(5, 3)
    assert_allclose(X.T @ X, np.eye(3), atol=1e-12)
    assert_allclose(chart.unconstrain(X.ravel(), free), free)


def test_reduced_rank_regression_is_johansens():
    levels = cointegrated()
    y, x, z = error_correction_terms(levels, lags=2)
    ours = reduced_rank_regression(y, x[:-1], z[:-1].assign(one=1.0))
    theirs = VECM(levels.to_numpy(), k_ar_diff=2, deterministic="co").fit()
    assert_allclose(ours.coefficients, theirs.alpha @ theirs.beta.T)
    assert_allclose(ours.Omega, theirs.sigma_u)


def test_an_error_correction_forecast_feeds_on_itself():
    levels = cointegrated()
    y, x, z = error_correction_terms(levels)
    forecast = StiefelRegression(y, x, z=z).fit(fixed={"concentration[1]": 1e7}).forecast(5)
    theirs = VECM(levels.to_numpy(), deterministic="co").fit().predict(5)
    assert_allclose(forecast.mean, np.diff(np.vstack([levels[-1:], theirs]), axis=0), atol=0.03)


def test_a_forecast_has_the_next_residuals_mean_and_variance(fitted):
    y, x, z = (frame[120:] for frame in frames())
    forecast, later = fitted.forecast(2, x=x, z=z), fitted.append(y, x=x, z=z)
    errors = later.residuals.iloc[120]
    assert_allclose(y.iloc[0] - forecast.mean.iloc[0], errors, atol=0.02)
    variances = (errors / later.standardized_residuals.iloc[120]) ** 2
    assert_allclose(forecast.variance.iloc[0], variances, rtol=0.04)
    assert_allclose(forecast.draws(5000, seed=0).var(axis=0), forecast.variance, rtol=0.08)
    assert fitted.forecast(2).variance.sum(axis=None) > forecast.variance.sum(axis=None)


def test_regressors_may_come_by_label_by_position_as_columns_or_in_advance(fitted):
    y, x, z = frames()
    whole = StiefelRegression(y, x.iloc[::-1], z=z).loglike(fitted.params)
    ahead = StiefelRegression(y[:120], x, z=z).smooth(fitted.params)
    for results in (
        ahead.append(y[120:]),
        fitted.append(y[120:], x=x, z=z),
        fitted.append(y[120:].to_numpy(), x=x[120:].to_numpy(), z=z[120:].to_numpy()),
        fitted.append(pd.concat([x, z, y], axis=1)[120:]),
    ):
        assert results.loglike == pytest.approx(whole)
    assert ahead.forecast(3).mean.equals(fitted.forecast(3, x=x, z=z).mean)
    shuffled = StiefelRegression(y[::-1], x[::-1].to_numpy(), z=z)
    assert shuffled.smooth(fitted.params.set_axis(shuffled.param_names)).loglike == pytest.approx(
        whole
    )
    with pytest.raises(ValueError, match="x ends at 2009-12"):
        fitted.append(y[120:])
    with pytest.raises(ValueError, match="x has 1 rows for 3 new periods"):
        fitted.forecast(3, x=[1.0, 2.0])
    with pytest.raises(ValueError, match="120 rows, too few for 121"):
        fitted.model.simulate(fitted.params, 121)


def test_whole_tables_match_by_label_under_row_numbers(fitted):
    y, x, z = (frame.reset_index(drop=True) for frame in frames())
    results = StiefelRegression(y[:120], x[:120], z=z[:120]).smooth(fitted.params)
    expected = results.forecast(3, x=x[120:123].to_numpy(), z=z[120:123].to_numpy()).mean
    assert results.forecast(3, x=x, z=z).mean.equals(expected)
    assert results.forecast(3, x=x[120:], z=z[120:]).mean.equals(expected)
    whole = StiefelRegression(y, x, z=z).loglike(fitted.params)
    for later in (
        results.append(y, x=x, z=z),
        results.append(y[120:], x=x, z=z),
        results.append(y.join([x, z])),
        results.append(y[120:125], x=x, z=z).append(y[125:]),
    ):
        assert later.nobs == 130 and later.loglike == pytest.approx(whole)


def test_one_regressor_may_be_a_plain_number_and_misplaced_input_is_named():
    y, x, _ = frames()
    results = StiefelRegression(y, x["x0"]).fit()
    assert results.append(y.to_numpy()[0], x=1.0).nobs == 131
    with pytest.raises(ValueError, match="has no z"):
        results.forecast(1, z=1.0)
    with pytest.raises(ValueError, match=r"beta\[x0,1\] must be one number"):
        results.model.fit(start={"beta[x0,1]": "one"})


def test_a_state_that_stands_in_for_the_noise_is_named():
    _, (_, x, _), states = random_case(2, 2, 1, "beta", 20.0, 150, persistence=0.0)
    signal = np.sum(states[:, :, 0] * x, axis=1)
    y = np.c_[signal, np.random.default_rng(0).normal(size=150)]  # no noise in the first series
    results = StiefelRegression(y, x, varying="beta", transition="independent").fit()
    assert np.isfinite(results.loglike) and np.linalg.eigvalsh(results.system.Omega)[0] > 0
    (edge,) = results.boundary
    assert "cov is on its boundary, near singular: the state's steps stand in for noise" in edge


def test_a_missing_regressor_hides_its_row(fitted):
    y, x, z = frames()
    holed_y, holed_x = y.copy(), x.copy()
    holed_y.iloc[9], holed_x.iloc[9, 0] = np.nan, np.nan
    first, second = (
        StiefelRegression(*d, z=z).smooth(fitted.params) for d in ((holed_y, x), (y, holed_x))
    )
    assert first.loglike == pytest.approx(second.loglike) and second.nobs == 129
    assert second.residuals.iloc[9].isna().all()
    assert "mean prediction[y0]" in str(second.summary()) and "intercept[y0]" in second.params


def test_it_joins_the_backtest_loop():
    y, x, _ = frames()
    record = backtest(
        lambda rows: StiefelRegression(rows[y.columns], rows[x.columns]).fit(),
        y.join(x),
        first_origin=MONTHS[-4],
        refit_every=3,
    )
    assert record.errors.shape == (3, 3) and record.errors.notna().all(axis=None)


def test_the_comparison_cannot_see_the_future():
    y, x, _ = frames()
    shocked = y.copy()
    shocked.iloc[-1] += 50
    first, second = (
        out_of_sample(d, x, None, 120, {"Stiefel": {}}, recent_volatility(d)) for d in (y, shocked)
    )
    for model in ("Stiefel", "Euclidean", "constant"):
        name = f"{model}: log score"
        assert_allclose(first[name][:-1], second[name][:-1])
        assert second[name][-1] < first[name][-1] - 100


def test_more_series_than_periods_get_a_diagonal_noise():
    _, (y, x, _), _ = random_case(24, 2, 1, d=1000.0, periods=20)
    results = StiefelRegression(y, x).fit()
    assert results.model.noise == "diagonal" and results.converged
    with pytest.raises(ValueError, match="needs at least 28 observed rows; the data have 20"):
        StiefelRegression(y, x, noise="full").fit()


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda y, x: StiefelRegression(y, x, 3), "rank is 3, y has 3 columns and x has 2"),
        (lambda y, x: StiefelRegression(y, x, 2, "beta"), "x needs more columns than the rank"),
        (lambda y, x: StiefelRegression(y, x, varying="both"), "varying must be one of"),
        (
            lambda y, x: StiefelRegression(y, x.to_numpy()[1:]),
            "x has 129 rows and the data have 130",
        ),
        (lambda y, x: StiefelRegression(y, x.set_axis(MONTHS - 500)), "none of the data.s dates"),
        (lambda y, x: StiefelRegression(y, x.assign(c=1)), "In x: Column 'c' is constant"),
        (lambda y, x: StiefelRegression(y, x.assign(c=np.nan)), "In x: Column 'c' is empty"),
        (lambda y, x: StiefelRegression(y, x.assign(c=np.inf)), "'c' is infinite"),
        (lambda y, x: StiefelRegression(y, x.assign(c="a")), "'c' holds 'a'"),
        (lambda y, x: StiefelRegression(y, x.assign(c=x.sum(axis=1))), "'c' is an exact comb"),
        (lambda y, x: StiefelRegression(y, y), "'y0' is an exact combination"),
    ],
)
def test_bad_input_is_named(build, message):
    y, x, _ = frames()
    with pytest.raises(ValueError, match=message):
        build(y, x).fit()


@pytest.mark.parametrize("weighted", [False, True])
def test_the_fit_finds_the_peak_at_which_the_state_mimics_volatility(weighted):
    rates = datasets.load_fred_md().data.loc["1960":"2016", ["TB3MS", "GS10"]]
    y, x, z = error_correction_terms(rates)
    if weighted:
        size = recent_volatility(y)
        y, x, z = (table.reindex(y.index).div(size, axis=0) for table in (y, x, z.assign(one=1.0)))
    model = StiefelRegression(y, x, z=z, intercept=not weighted)
    slow, restless = (model.fit(start={"concentration[1]": d}).loglike for d in (1e7, 1))
    assert restless > slow + 5
    assert model.fit().loglike > restless - 1e-3

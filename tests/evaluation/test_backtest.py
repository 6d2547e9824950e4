import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from helpers import ARMA, ConvergenceWarning, DynamicFactor
from helpers.evaluation import backtest, crps, log_score
from tests.evaluation.doubles import RandomWalk

QUARTERS = pd.period_range("2000Q1", periods=20, freq="Q")
LINE = pd.Series(np.arange(20.0), QUARTERS, name="gdp")
PANEL = pd.DataFrame({"gdp": LINE, "prices": 2 * LINE})


def factor_panel():
    rng = np.random.default_rng(0)
    factor = np.convolve(rng.normal(size=66), 0.6 ** np.arange(7), "valid")
    cells = factor[:, None] + rng.normal(size=(60, 4))
    return pd.DataFrame(cells, pd.period_range("2000-01", periods=60, freq="M"), list("abcd"))


@given(st.integers(5, 15), st.none() | st.integers(2, 6), st.integers(1, 4))
def test_each_fit_sees_exactly_its_window(first, window, refit_every):
    seen = []

    def fit(rows):
        seen.append(rows.tolist())
        return RandomWalk(rows)

    options = {"window": window, "refit_every": refit_every, "horizons": (3, 1)}
    record = backtest(fit, LINE, first_origin=QUARTERS[first], **options)
    assert seen == [
        list(range(origin + 1 - window if window else 0, origin + 1))
        for origin in range(first, 19, refit_every)
    ]
    assert record.errors.loc[1].to_dict() == dict.fromkeys(QUARTERS[first + 1 :], 1.0)
    assert record.errors.loc[3].to_dict() == dict.fromkeys(QUARTERS[first + 3 :], 3.0)


@pytest.mark.filterwarnings("ignore::helpers.ConvergenceWarning")
@pytest.mark.parametrize("options", [{"refit_every": 3}, {"window": 45, "refit_every": 2}])
@pytest.mark.parametrize(
    ("fit", "columns"),
    [
        (lambda rows: ARMA(rows, order=(1, 0)).fit(), "a"),
        (lambda rows: DynamicFactor(rows, factors=1).fit(), list("abcd")),
    ],
    ids=["ARMA", "DynamicFactor"],
)
def test_later_rows_never_change_earlier_forecasts(fit, columns, options):
    data = factor_panel()[columns]
    altered = data.copy()
    altered.loc["2004-09":] += 5
    before, after = (
        backtest(fit, d, first_origin="2004-07", last_origin="2004-09", horizons=[1, 2], **options)
        for d in (data, altered)
    )
    unchanged = [
        one.mean.equals(other.mean) and one.variance.equals(other.variance)
        for one, other in zip(before.forecasts.values(), after.forecasts.values(), strict=True)
    ]
    assert unchanged == [True, True, False]


def test_between_refits_an_autoregression_uses_old_parameters_and_new_rows():
    y = factor_panel()["a"]
    fit = lambda rows: ARMA(rows, order=(1, 0)).fit()  # noqa: E731
    record = backtest(fit, y, first_origin="2004-02", refit_every=99)
    params = fit(y.loc[:"2004-02"]).params
    mean = (params["intercept"] + params["ar1"] * y.shift()).loc["2004-03":]
    np.testing.assert_allclose(record.means.loc[1], mean)
    density = stats.norm.logpdf(y.loc["2004-03":], mean, params["sigma2"] ** 0.5)
    np.testing.assert_allclose(record.score(log_score).loc[1], density)


def test_outcomes_follow_by_position_across_holidays():
    days = pd.bdate_range("2021-03-22", periods=22).delete([9, 10])
    record = backtest(RandomWalk, LINE.set_axis(days), first_origin="2021-03-31")
    assert record.errors.loc[1].to_dict() == dict.fromkeys(days[8:], 1.0)
    assert record.score(log_score).notna().all()


def test_a_skipped_quarter_is_a_gap_and_the_order_of_rows_does_not_matter():
    record = backtest(RandomWalk, LINE.drop(QUARTERS[17]).iloc[::-1], first_origin="2003Q4")
    np.testing.assert_array_equal(record.errors, [1, np.nan, 2, 1])
    assert record.summary().frame.loc[("gdp", 1), ["n", "RMSFE"]].tolist() == [3, 2**0.5]


def test_an_array_is_labelled_by_row_number():
    assert list(backtest(RandomWalk, LINE.to_numpy(), first_origin=16).forecasts) == [16, 17, 18]


def test_a_model_may_forecast_some_of_the_columns():
    one = backtest(lambda rows: RandomWalk(rows["prices"]), PANEL, first_origin="2004Q1")
    assert (one.errors.name, one.errors.tolist()) == ("prices", [2.0] * 3)
    swapped = backtest(lambda rows: RandomWalk(rows.iloc[:, ::-1]), PANEL, first_origin="2004Q1")
    assert swapped.errors.mean().to_dict() == {"prices": 2.0, "gdp": 1.0}


def test_the_summary_averages_each_score():
    record = backtest(RandomWalk, PANEL, first_origin="2003Q3", horizons=[1, 4])
    row = record.summary().frame.loc["prices", 4]
    expected = [2, 8, stats.norm.logpdf(8, 0, 2), record.score(crps).loc[4, "prices"].mean()]
    assert row.tolist() == pytest.approx(expected)
    assert repr(record) == "<Backtest: 5 origins, 2003Q3 to 2004Q3>"


def test_a_forecast_that_is_nan_is_not_averaged_away():
    def fit(rows):
        return RandomWalk(rows * (np.nan if len(rows) == 18 else 1))

    row = backtest(fit, LINE, first_origin="2004Q1").summary().frame.iloc[0]
    assert row.isna().tolist() == [False, True, True, True]


def test_a_fit_that_alters_its_rows_harms_nothing():
    def fit(rows):
        rows.iloc[:] = 0.0
        return RandomWalk(rows)

    assert backtest(fit, LINE, first_origin="2004Q2").outcomes.tolist() == [18.0, 19.0]


def test_non_convergence_is_recorded_with_one_warning():
    def fit(rows):
        if len(rows) == 17:
            warnings.warn("stopped early", ConvergenceWarning, stacklevel=1)
        return RandomWalk(rows, converged=len(rows) != 17)

    with pytest.warns(ConvergenceWarning, match="2 of 5 origins") as caught:
        record = backtest(fit, LINE, first_origin="2003Q3", refit_every=2)
    assert len(caught) == 1
    assert record.converged.tolist() == [True, True, False, False, True]
    assert "2 of the origins" in record.summary().as_text()


def test_an_error_in_the_model_names_the_origin():
    with pytest.raises(ZeroDivisionError, match="at the origin 2004Q2"):
        backtest(lambda rows: RandomWalk(rows, 1 / (len(rows) - 18)), LINE, first_origin="2004Q1")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"first_origin": "1990Q1"}, "run from 2000Q1 to 2004Q4"),
        ({"first_origin": "2003"}, "matches 4"),
        ({"first_origin": 5}, "must label one row"),
        ({"first_origin": "2004Q4"}, "no outcome at horizon 1"),
        ({"last_origin": "2001Q1"}, "comes before"),
        ({"window": 14}, "14 rows, and only 13"),
        ({"horizons": []}, "at least one horizon"),
        ({"horizons": [0, 1]}, "horizon must be"),
        ({"refit_every": 0}, "refit_every must be"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        backtest(RandomWalk, LINE, **{"first_origin": "2003Q1"} | options)


@pytest.mark.parametrize(
    ("fit", "message"),
    [
        (lambda rows: ARMA(rows["gdp"], order=(1, 0)), "It returned ARMA"),
        (lambda rows: RandomWalk(rows["gdp"].rename("y")), "'y', which is not a column"),
        (lambda rows: RandomWalk(rows.iloc[:, len(rows) % 2]), "covers other series"),
    ],
)
def test_a_bad_fit_function_is_named(fit, message):
    with pytest.raises((TypeError, ValueError), match=message):
        backtest(fit, PANEL, first_origin="2004Q1")


def test_a_rule_must_score_every_cell():
    with pytest.raises(ValueError, match=r"shape \(1,\)"):
        backtest(RandomWalk, LINE, first_origin="2004Q1").score(lambda forecast, outcomes: 1.0)

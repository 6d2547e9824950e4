"""The same numbers, under any labelling and row order, are the same data to every model."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import helpers
from helpers.core.checks import as_panel, horizon, price_notes, with_rows
from helpers.core.matching import matched
from helpers.core.timeindex import calendar_notes, following_labels, position_of
from helpers.evaluation import backtest
from tests.pitfall_case import T
from tests.test_pitfalls import CASES, build, fitted, panel

N = 120
MONTHS = pd.period_range("2010-01", periods=N, freq="M")
QUARTERS = pd.period_range("1990Q1", periods=N, freq="Q")
STARTS = pd.DatetimeIndex(MONTHS.to_timestamp(), freq=None)
YEARS = np.arange(1900, 1900 + N)


def dates(start, frequency, **options):
    return pd.DatetimeIndex(pd.date_range(start, periods=N, freq=frequency, **options), freq=None)


def week(mask):
    return dates("2020-04-29", pd.offsets.CustomBusinessDay(weekmask=mask))


def twice_a_month(first, second):
    return first.append(second).sort_values()[:N]


# Calendars in which an absent row is a gap.
COMPLETE = {
    "periods": MONTHS,
    "month starts": STARTS,
    "month ends": MONTHS.to_timestamp(how="end"),
    "last trading days": dates("2010-01-01", "BME"),
    "first Fridays": dates("2010-01-01", "WOM-1FRI"),
    "date objects": pd.Index(STARTS.date),
    "categories": pd.CategoricalIndex(MONTHS.astype(str)),
    "London in UTC": STARTS.tz_localize("Europe/London").tz_convert("UTC"),
    "Berlin in UTC": STARTS.tz_localize("Europe/Berlin").tz_convert("UTC"),
    "offsets as text": STARTS.tz_localize("America/New_York").astype(str),
    **{
        form: STARTS.strftime(form)
        for form in ("%YM%m", "%b %Y", "%b-%y", "%Y/%m/%d", "%m/%d/%Y", "%d.%m.%Y", "%Y:%m")
    },
    "201001": pd.Index(100 * MONTHS.year + MONTHS.month),
    "20100101": STARTS.strftime("%Y%m%d").astype(int),
    "2010.01": pd.Index(MONTHS.year + MONTHS.month / 100),
    "2010.01 in single precision": pd.Index(np.float32(MONTHS.year + MONTHS.month / 100)),
    "2010.08": pd.Index(np.round(2010 + np.arange(N) / 12, 2)),
    "2010.0833": pd.Index(2010 + np.arange(N) / 12),
    "mid-month decimals": pd.Index(np.round(2010 + (np.arange(N) + 0.5) / 12, 3)),
    "1990 Q1": QUARTERS.strftime("%Y Q%q"),
    "Q1 1990": QUARTERS.strftime("Q%q %Y"),
    "19901": pd.Index(10 * QUARTERS.year + QUARTERS.quarter),
    "1990.1": pd.Index(QUARTERS.year + QUARTERS.quarter / 10),
    "1990.25": pd.Index(1990 + np.arange(N) / 4),
    "fiscal quarters": pd.period_range("1990Q1", periods=N, freq="Q-MAR"),
    "halves": pd.Index([f"{1950 + t // 2}-S{t % 2 + 1}" for t in range(N)]),
    "years": pd.Index(YEARS),
    "fiscal years": pd.Index([f"{year}-{(year + 1) % 100:02}" for year in YEARS]),
    "1st and 15th": twice_a_month(STARTS, STARTS + pd.Timedelta(days=14)),
    "15th and last": twice_a_month(STARTS + pd.Timedelta(days=14), dates("2010-01-01", "ME")),
    "Fridays": dates("2020-01-01", "W-FRI"),
    "fortnights": dates("2020-01-01", "2W-WED"),
    "four weeks": dates("2020-01-01", "4W-WED"),
    "week periods": pd.period_range("2020-01-01", periods=N, freq="W"),
    "ISO weeks": dates("2019-01-07", "W-MON").strftime("%G-W%V"),
    "201701": pd.Index([100 * (2017 + t // 52) + t % 52 + 1 for t in range(N)]),
    "52 weeks in 2020": pd.Index([f"{2019 + t // 52}w{t % 52 + 1}" for t in range(N)]),
    "days": dates("2020-01-01", "D"),
    "London's days in UTC": dates("2020-02-01", "D", tz="Europe/London").tz_convert("UTC"),
    "hours": dates("2020-01-01", "h"),
    "hours over a clock change": dates("2020-10-23", "h", tz="Europe/Berlin"),
    "hour periods": pd.period_range("2020-01-01", periods=N, freq="h"),
    "trading hours": dates("2020-01-06 09:00", "bh"),
    "elapsed": pd.to_timedelta(np.arange(N), unit="min"),
    "t": pd.Index(np.arange(N), name="t"),
    "tenths": pd.Index(np.arange(N) / 10),
}
TRADING = {
    "Monday to Friday": week("Mon Tue Wed Thu Fri"),
    "Sunday to Thursday": week("Sun Mon Tue Wed Thu"),
    "Monday to Saturday": week("Mon Tue Wed Thu Fri Sat"),
    "2020/04/29": week("Mon Tue Wed Thu Fri").strftime("%Y/%m/%d"),
    "day periods": week("Mon Tue Wed Thu Fri").to_period("D"),
}
LABELLINGS = COMPLETE | TRADING


def counting(index):
    return pd.Series(np.arange(len(index), dtype=float), index, name="y")


def notes(data):
    return " ".join(calendar_notes(as_panel(data)))


@pytest.mark.parametrize("labelling", LABELLINGS)
def test_shuffled_rows_are_put_in_order_and_the_calendar_goes_on(labelling):
    y = counting(LABELLINGS[labelling])
    whole, early = as_panel(y.sample(frac=1, random_state=0)), as_panel(y.iloc[:-5])
    assert_array_equal(whole["y"], y)
    assert "reordered" in " ".join(calendar_notes(whole)) and "reordered" not in notes(y)
    assert horizon(early.index, whole.index[-1]) == 5 or whole.index.dtype.kind == "i"
    for new in (y.iloc[-5:], y.iloc[::-1], y.to_numpy()[-5:]):
        if labelling != "tenths" and (
            len(new) > 5 or ("/%d/" not in labelling and "%d." not in labelling)
        ):
            assert_array_equal(with_rows(early, new)["y"], y)


@pytest.mark.parametrize("labelling", COMPLETE)
@pytest.mark.parametrize("seed", [0, 1])
def test_absent_rows_are_gaps(labelling, seed):
    y = counting(COMPLETE[labelling])
    present = np.r_[True, np.random.default_rng(seed).random(N - 2) > 0.3, True]
    assert_array_equal(as_panel(y[present])["y"], y.where(present))
    assert f"skipped periods: {N - present.sum()}," in notes(y[present])


@pytest.mark.parametrize("name", CASES)
def test_every_model_gives_the_same_fit_under_any_labelling_and_order(name):
    rng, reference = np.random.default_rng(sum(name.encode())), fitted(name)

    def smoothed(data):
        model = build(name, data)
        return model.smooth(dict(zip(model.param_names, reference.params, strict=True)))

    for labelling in rng.choice(list(LABELLINGS), 5, replace=False):
        data = panel(name).set_axis(LABELLINGS[labelling][:T]).iloc[rng.permutation(T)]
        results = smoothed(data)
        assert results.loglike == pytest.approx(reference.loglike, rel=1e-12), labelling
        assert "The data are" in str(results.summary()) and "reordered" in str(results.summary())
    assert_allclose(build(name, data).fit().params, reference.params, rtol=1e-6)
    numbered = smoothed(panel(name).set_axis(np.arange(T)[::-1]))
    assert numbered.loglike == pytest.approx(reference.loglike, rel=1e-12)
    assert "no dates" in str(numbered.summary())


@pytest.mark.parametrize(
    "index", [np.arange(N)[::-1], np.random.default_rng(0).permutation(N), np.arange(N) ** 2]
)
def test_row_numbers_are_not_dates(index):
    y = counting(index)
    assert as_panel(y)["y"].equals(y) and "as given" in notes(y)
    assert not following_labels(y.index, 3).isin(y.index).any()


def test_irregular_dates_are_sorted_but_get_no_gaps():
    days = np.cumsum(np.random.default_rng(0).integers(35, 60, N))
    y = counting(pd.Timestamp("2000-01-01") + pd.to_timedelta(days, unit="D"))
    assert_array_equal(as_panel(y[::-1])["y"], y)
    assert "no known calendar" in notes(y)


def test_a_holiday_may_move_a_weekly_row():
    fridays = dates("2020-01-01", "W-FRI")
    y = counting(fridays.where(np.arange(N) != 14, fridays - pd.Timedelta(days=1)))
    assert_array_equal(as_panel(y.drop(fridays[[3, 50]]))["y"].isna(), y.isin([3, 50]))


@pytest.mark.parametrize("labelling", list(TRADING)[:3])
def test_forecasts_keep_the_datas_own_week(labelling):
    days = TRADING[labelling]
    assert following_labels(days[:-10].delete(7), 10).equals(days[-10:])


def test_a_stray_label_among_dates_is_named():
    with pytest.raises(ValueError, match="'Total' in row 3"):
        as_panel(counting(["2020Q1", "2020Q2", "2020Q3", "Total"]))


def test_a_long_table_is_told_to_pivot():
    long = pd.DataFrame({"unit": ["a", "b"] * 3, "y": range(6)}, MONTHS[:3].repeat(2))
    for data in (long, long[["y"]], long.set_index("unit", append=True)):
        with pytest.raises(ValueError, match="pivot"):
            as_panel(data)


@pytest.mark.parametrize(
    ("index", "date", "first", "last"),
    [
        (STARTS, "2010-03-15", 2, 2),
        (STARTS, "2010Q2", 3, 5),
        (STARTS, 2011, 12, 23),
        (STARTS, "März 2010", 2, 2),
        (MONTHS, 201003, 2, 2),
        (MONTHS.to_timestamp(how="end"), pd.Timestamp("2010-03-01"), 2, 2),
        (COMPLETE["Berlin in UTC"], "2010-03-01", 2, 2),
        (COMPLETE["1990.25"], "1990Q3", 2, 2),
        (COMPLETE["years"], "1902-07-01", 2, 2),
        (COMPLETE["Fridays"], "2020-01-11", 2, 1),
        (COMPLETE["hours"], "2020-01-02", 24, 47),
        (TRADING["Monday to Friday"], "2020-05-02", 3, 2),
        (pd.Index([5, 4, 3]), 4, 1, 1),
    ],
)
def test_a_date_is_found_in_its_period(index, date, first, last):
    assert (position_of(index, date, 0, first=True), position_of(index, date)) == (first, last)


@pytest.mark.parametrize("date", ["2009-12", "2020-01", "soon"])
def test_a_date_outside_the_data_is_refused(date):
    with pytest.raises(ValueError, match="not a date from 2010-01 to 2019-12"):
        position_of(MONTHS, date, 0, first=True)


MONTHLY = ["periods", "month starts", "month ends", "Berlin in UTC", "%YM%m", "201001", "2010.0833"]


@pytest.mark.parametrize("ours", MONTHLY)
@pytest.mark.parametrize("theirs", MONTHLY)
def test_regressors_match_by_period(ours, theirs):
    y, x = counting(COMPLETE[ours]).iloc[5:100], counting(COMPLETE[theirs])[::-1]
    assert_array_equal(matched(x, y, "x")["y"], np.arange(5, N))
    assert_array_equal(matched(x, as_panel(y), "x", new=3)["y"], np.arange(100, N))


def test_an_array_follows_the_rows_as_given():
    y = counting(STARTS).drop(STARTS[7]).sample(frac=1, random_state=0)
    for x in (y.to_numpy(), y.reset_index(drop=True)):
        assert_array_equal(matched(x, y, "x"), as_panel(y))
    early, later = as_panel(counting(STARTS)[:100]), counting(STARTS)[:99:-1]
    assert_array_equal(matched(later.to_numpy(), early, "x", new=later)["x1"], range(100, N))


@pytest.mark.parametrize("index", [np.arange(N), np.arange(N)[::-1], np.arange(N) + 7])
def test_whole_tables_are_matched_by_row_number(index):
    y = counting(index)
    early = as_panel(y.iloc[:100])
    for x in (y, y.iloc[100:], y.iloc[100:103].reset_index(drop=True), y.to_numpy()[:103]):
        assert_array_equal(matched(x, early, "x", new=3).iloc[:3, 0], [100, 101, 102])
    for new in (y, y.iloc[90:], y.to_numpy(), y.reset_index(drop=True)):
        assert_array_equal(with_rows(early, new)["y"], y)
    with pytest.raises(ValueError, match="none of the data's dates"):
        matched(y.iloc[:100], early, "x", new=3)


def test_appended_rows_fill_empty_cells_but_revise_nothing():
    y = counting(MONTHS)
    early = as_panel(y.iloc[:100].mask(y == 99))
    assert with_rows(early, y)["y"].equals(y)
    with pytest.raises(ValueError, match="change 'y' in 2010-04 from 3 to 4"):
        with_rows(early, y.replace(3, 4))


def test_a_finer_regressor_is_refused():
    with pytest.raises(ValueError, match=r"several values in 2010Q1.*resample"):
        matched(counting(STARTS), counting(STARTS[::3]), "x")


def mixed_panel():
    data = panel("factor").set_axis(MONTHS[:T]).iloc[:-1]
    return data.assign(y1=data["y1"].where(data.index.month % 3 == 0))


def joins():
    data = mixed_panel()
    monthly, gdp = data.drop(columns="y1"), data["y1"].dropna()
    gdp = gdp.set_axis(gdp.index.asfreq("Q"))
    ends = monthly.set_axis(monthly.index.to_timestamp(how="end").normalize())
    for quarters in (
        gdp.index.to_timestamp(),
        gdp.index.to_timestamp(how="end").normalize(),
        gdp.index,
    ):
        for months in (monthly.to_timestamp(), ends, monthly):
            yield pd.concat([gdp.set_axis(quarters), months], axis=1, sort=False)


@pytest.mark.parametrize("joined", list(joins()))
def test_quarters_among_months_go_to_the_third_month(joined):
    assert_array_equal(as_panel(joined, aggregated=["y1"]), mixed_panel())
    early = as_panel(mixed_panel().iloc[:80])
    assert_array_equal(with_rows(early, joined), mixed_panel())


def test_a_sparse_column_without_a_rule_gets_a_note():
    assert "aggregate={'y1'" in " ".join(helpers.DynamicFactor(mixed_panel()).data_notes)


def test_prices_get_a_note_and_returns_do_not():
    returns = pd.DataFrame(np.random.default_rng(0).normal(0, 0.01, (300, 2)), columns=["a", "b"])
    assert "'a', 'b'" in price_notes(np.exp(returns.cumsum()))[0]
    assert price_notes(returns) == price_notes(1 + returns) == []


def test_freds_monthly_and_quarterly_downloads_give_the_right_nowcast(tmp_path):
    def model(data):
        return helpers.DynamicFactor(data, aggregate={"y1": ("growth", 3)})

    data = mixed_panel()
    gdp = data["y1"].dropna()
    gdp.set_axis(gdp.index.asfreq("Q").to_timestamp()).to_csv(tmp_path / "quarterly.csv")
    data.drop(columns="y1").to_timestamp().to_csv(tmp_path / "monthly.csv")
    paths, right = [tmp_path / "quarterly.csv", tmp_path / "monthly.csv"], model(data).fit()
    for read in (helpers.read_panel, lambda path: pd.read_csv(path, index_col=0)):
        results = model(pd.concat(map(read, paths), axis=1)).smooth(right.params)
        assert_allclose(results.nowcast("y1", "2017Q4"), right.nowcast("y1", "2017Q4"))


@pytest.mark.filterwarnings("ignore::helpers.ConvergenceWarning")
def test_a_backtest_does_not_see_a_quarter_in_its_first_month():
    seen = []

    def fit(rows):
        seen.append(rows["y1"].count())
        return helpers.DynamicFactor(rows).smooth(fitted("factor").params)

    backtest(fit, next(joins()), first_origin="Jan 2015", last_origin="2015-03")
    assert seen == [20, 20, 21]


WITH_REGRESSORS = {
    "ARIMA": lambda y, x: helpers.ARIMA(y["y1"], (1, 0, 0), regressors=x),
    "structural": lambda y, x: helpers.StructuralModel(y["y1"], regressors=x),
    "ARMA": lambda y, x: helpers.ARMA(y["y1"], (1, 0), varying={"intercept": x}),
    "Stiefel": lambda y, x: helpers.StiefelRegression(y, x),
    "synthetic control": lambda y, x: helpers.SyntheticControl(
        y, "y1", "2015-01-15", covariates={"x": x[:, 0] if isinstance(x, np.ndarray) else x[0]}
    ),
}


@pytest.mark.parametrize("name", WITH_REGRESSORS)
def test_every_model_matches_its_regressors_by_the_calendar(name):
    make, y = WITH_REGRESSORS[name], panel("stiefel-alpha").set_axis(MONTHS[:T])
    x = pd.DataFrame(np.random.default_rng(0).normal(size=(T, 2)), y.index)
    right, order = make(y, x).fit(), np.random.default_rng(1).permutation(T)
    y = y.set_axis(STARTS[:T]).iloc[order]
    for table in (x.to_numpy()[order], x.set_axis(COMPLETE["%b %Y"][:T])[::-1]):
        model = make(y, table)
        params = dict(zip(model.param_names, right.params, strict=True))
        assert model.loglike(params) == pytest.approx(right.loglike, rel=1e-10)


def test_outcomes_match_a_forecast_by_period():
    forecast = fitted("arma").forecast(2)
    y = pd.Series([1.0, 2.0], pd.to_datetime(["1988-02-29", "1988-01-31"]))
    assert_array_equal(forecast.logpdf(y), forecast.logpdf([2.0, 1.0]))

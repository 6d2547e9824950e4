from math import log, nan

import numpy as np
import pytest

from helpers import datasets
from helpers.datasets import layouts
from tests.datasets import samples

pytestmark = pytest.mark.filterwarnings("error")


def fred_series(values, code):
    body = [f"{month}/1/2000,{value}" for month, value in enumerate(values, 1)]
    data, transform, *_ = layouts.fred_md(samples.text(["sasdate,X", f"Transform:,{code}", *body]))
    return transform(data)["X"]


@pytest.mark.parametrize(
    ("code", "expected"),
    [
        (1, [2, 3, 9]),
        (2, [nan, 1, 6]),
        (3, [nan, nan, 5]),
        (4, [log(2), log(3), log(9)]),
        (5, [nan, log(1.5), log(3)]),
        (6, [nan, nan, log(2)]),
        (7, [nan, nan, 2 - 0.5]),
    ],
)
def test_fred_codes(code, expected):
    np.testing.assert_allclose(fred_series([2, 3, 9], code), expected)


def test_an_undefined_value_is_missing_and_never_infinite():
    np.testing.assert_allclose(fred_series([1, 0, -1], 4), [0, nan, nan])
    np.testing.assert_allclose(fred_series([1, 0, 2, 4, 4], 7), [nan, nan, nan, nan, -1])


@pytest.mark.parametrize(
    ("code", "last"),
    [(1, 100 * log(9)), (2, 100 * log(3)), (3, 100 * log(2)), (4, 9), (5, 6), (6, 5)],
)
def test_ea_md_qd_codes_apply_at_each_series_own_frequency(code, last):
    series = {"GDP_DE": [nan, nan, 2, nan, nan, 3, nan, nan, 9], "IP_DE": [1] * 6 + [2, 3, 9]}
    data, transform, groups, _ = layouts.germany(samples.workbook(series, [code, code]))
    np.testing.assert_allclose(transform(data).loc["2000-09"], [last, last])
    assert np.isnan(transform(data).loc["2000-08", "GDP_DE"])
    assert list(groups) == ["real", "real"]


def test_log_growth():
    data, transform, *_ = layouts.gdp_growth(samples.oecd_export())
    np.testing.assert_allclose(transform(data), np.full((1, 21), 100 * log(1.005)))


def test_spreads_are_over_germany():
    data, transform, *_ = layouts.euro_yields(samples.ecb())
    np.testing.assert_array_equal(transform(data).loc["2012-12"], np.ones(10))


def test_returns_are_logarithmic_and_in_percent():
    index = datasets.load_sp500_index()
    assert index.transformed().iloc[1, 0] == pytest.approx(100 * log(358.76 / 359.69))


def test_covid_weeks():
    daily, transform, *_ = layouts.covid(samples.owid(["GBR"], 1))
    daily[:] = np.indices(daily.shape)[0] / 10
    daily.loc["2020-03-09":"2020-03-15"] = 0
    daily.loc["2020-03-17"] = nan
    weekly = transform(daily).xs("GBR", level="unit", axis="columns")
    assert str(weekly.index[0]) == "2020-03-02/2020-03-08"
    assert str(weekly.index[-1]) == "2021-06-21/2021-06-27"
    np.testing.assert_allclose(weekly["deaths_per_million"].iloc[:3], [2.8, 0, nan])
    np.testing.assert_allclose(weekly["log_deaths_per_million"].iloc[:3], [log(2.8), nan, nan])
    first = weekly.iloc[0][["reproduction_rate", "tests_per_thousand", "parks"]]
    np.testing.assert_allclose(first, [0.4, 0.7, 0.7])

import datetime

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.tsa.stattools import breakvar_heteroskedasticity_test

from helpers import Table
from helpers.core.checks import as_panel, with_rows
from helpers.core.diagnostics import residual_diagnostics
from helpers.core.forecast import NormalMixtureForecast
from helpers.core.timeindex import following_labels, position_of


def series(index):
    return pd.Series(np.arange(len(index), dtype=float), index)


@pytest.mark.parametrize(
    ("index", "length", "following"),
    [
        (["2020Q1", "2020Q2", "2020Q4"], 4, "2021Q1"),
        (["2020-03-31", "2020-06-30", "2020-12-31"], 4, "2021-03-31 00:00:00"),
        ([datetime.date(2020, month, 15) for month in (1, 2, 4)], 4, "2020-05-15 00:00:00"),
        ([1990, 1991, 1994], 5, "1995"),
        ([1990.0, 1990.25, 1990.75], 4, "1991.0"),
        ([*range(201901, 201913), 202001, 202003], 15, "2020-04"),
        (pd.date_range("2020-01-01", periods=20).delete(8), 20, "2020-01-21 00:00:00"),
        (pd.bdate_range("2020-01-01", periods=8).delete(3).to_period("D"), 7, "2020-01-13"),
        (["spring", "summer", "autumn"], 3, "autumn+1"),
    ],
)
def test_gaps_are_exposed_and_the_index_continues(index, length, following):
    panel = as_panel(series(index))
    assert len(panel) == length and panel.count().item() == len(index)
    assert str(following_labels(panel.index, 1)[0]) == following


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (series(["01/02/2020", "01/03/2020"]), "day-first"),
        (series(["1900-01", "2020-01", "2020-02"]), "jumps from 1900-01"),
        (series(pd.DatetimeIndex(["2020-01-01", None])), "Row 1 has no date"),
        (pd.DataFrame({"date": pd.date_range("2020", periods=2)}), "'date' holds.*index"),
        (np.zeros((2, 2, 2)), "3 dimensions"),
        ("data.csv", "a str"),
        ([], "0 rows"),
    ],
)
def test_unusable_data_is_refused_with_its_cause(data, message):
    with pytest.raises(ValueError, match=message):
        as_panel(data)


def test_new_rows_are_matched_by_name_and_date():
    panel = pd.DataFrame(
        {"a": [1.0, 2], "b": [3.0, 5]}, pd.period_range("2020-01", periods=2, freq="M")
    )
    row = pd.Series({"b": 8, "a": 7}, name=pd.Period("2020-04"))
    assert_allclose(with_rows(panel, row).iloc[2:], [[np.nan, np.nan], [7, 8]])
    for undated in ([7, 8], {"b": 8, "a": 7}, pd.Series({"b": 8, "a": 7})):
        assert with_rows(panel, undated).loc["2020-03"].tolist() == [7, 8]
    for rows, message in [
        (panel.iloc[1:], "not after"),
        (panel.rename(columns={"b": "c"}), "differ in these columns"),
        (panel.set_axis(["a", "b"]), "labelled like"),
        ([1, 2, 3], "3 columns"),
    ]:
        with pytest.raises(ValueError, match=message):
            with_rows(panel, rows)


def test_a_quarter_means_its_last_month():
    months = pd.period_range("2020-01", periods=4, freq="M")
    for index in (months, months.to_timestamp()):
        assert position_of(index, "2020Q2") == position_of(index, pd.Period("2020Q2")) == 5


def test_diagnostics_equal_statsmodels():
    errors = pd.Series(np.random.default_rng(0).standard_t(5, 200))
    ours = residual_diagnostics(errors, lags=8, fitted=2).iloc[0].to_numpy()
    assert_allclose(ours[:2], acorr_ljungbox(errors, [8], model_df=2).iloc[0])
    assert_allclose(ours[2:4], acorr_ljungbox(errors**2, [8]).iloc[0])
    assert_allclose(ours[4:6], tuple(stats.jarque_bera(errors)))
    assert_allclose(ours[6:], tuple(breakvar_heteroskedasticity_test(errors.to_numpy()))[:2])
    assert residual_diagnostics(errors[:5]).isna().all(axis=None)


def test_a_mixture_forecast_equals_scipy():
    means, variances = np.array([-1.0, 3.0]), np.array([1.0, 4.0])
    forecast = NormalMixtureForecast(
        series([1, 2]), means[:, None, None], variances[:, None, None], None
    )
    peer = stats.Mixture([stats.Normal(mu=-1, sigma=1), stats.Normal(mu=3, sigma=2)])
    ours = [forecast.mean, forecast.variance, forecast.quantile(0.2), forecast.logpdf([0.5])]
    assert_allclose(
        np.ravel(ours), [peer.mean(), peer.variance(), peer.icdf(0.2), peer.logpdf(0.5)]
    )
    with pytest.raises(ValueError, match="between 0 and 1"):
        forecast.quantile(95)
    with pytest.raises(ValueError, match="none of the forecast's dates"):
        forecast.logpdf(series([7]))


def test_only_columns_of_sentences_are_aligned_left_in_html():
    table = Table(pd.DataFrame({"ours": [1.5], "why": ["The data are a later vintage."]}))
    assert '<td>1.500</td><td style="text-align:left">The data' in table.as_html()


def test_labels_stay_text_in_every_format():
    table = Table(pd.DataFrame({"US$ <b>_1 & $x": [-1.5, np.nan]}, ["=SUM(A1)", "[a]"]))
    assert "US<span>$</span> &lt;b&gt;_1 &amp; <span>$</span>x" in table.as_html()
    assert r"US\$ \textless{}b\textgreater{}\_1 \& \$x" in table.as_latex()
    assert table.as_csv().splitlines()[1:] == ["'=SUM(A1),-1.5", "[a],"]
    assert str(table).splitlines()[1].split() == ["=SUM(A1)", "-1.500"]

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from helpers.evaluation import (
    christoffersen,
    coverage_table,
    dynamic_quantile,
    empirical_gar,
    historical_gar,
    kupiec,
    normal_gar,
    tick_loss,
    violations,
)

CLUSTERED = np.convolve(np.random.default_rng(0).random(300) < 0.04, [1, 1], "same").clip(max=1)


def test_violations_and_tick_loss_by_hand():
    outcomes = pd.Series([-3.0, -1.0, np.nan, 1.0])
    assert_array_equal(violations(outcomes, -1), [1, 0, np.nan, 0])
    assert_allclose(tick_loss(outcomes, -1, 0.1), [1.8, 0, np.nan, 0.2])
    frame = pd.DataFrame({"a": [0, 2], "b": [0, 2]})
    assert violations(frame, pd.Series({"b": 1, "a": -1})).to_dict("list") == {
        "a": [0, 0],
        "b": [1, 0],
    }


def test_the_sample_quantile_minimises_the_tick_loss():
    y = np.random.default_rng(0).standard_t(4, 201)
    best = min(y, key=lambda candidate: tick_loss(y, candidate, 0.05).mean())
    assert best == pytest.approx(historical_gar(y, 0.05))


@pytest.mark.parametrize(("count", "periods", "printed"), [(12, 235, 0.9406), (1, 85, 0.0533)])
def test_kupiec_gives_the_p_values_in_the_thesis(count, periods, printed):
    assert kupiec(np.arange(periods) < count).pvalue == pytest.approx(printed, abs=5e-5)


def test_independence_is_the_g_test_of_the_transition_table():
    table = pd.crosstab(CLUSTERED[:-1], CLUSTERED[1:])
    theirs = stats.chi2_contingency(table, correction=False, lambda_="log-likelihood")
    ours = christoffersen(CLUSTERED, kind="independence")
    assert ours == pytest.approx((theirs.statistic, theirs.pvalue, 1))
    both = christoffersen(CLUSTERED)
    assert both.statistic == pytest.approx(ours.statistic + kupiec(CLUSTERED).statistic)
    assert both.pvalue == pytest.approx(np.exp(-both.statistic / 2))


def test_dynamic_quantile_is_a_wald_test_and_does_not_close_a_gap():
    hits = pd.Series(CLUSTERED, dtype=float).mask(np.arange(300) % 50 == 7)
    lagged = sm.add_constant(pd.concat({lag: hits.shift(lag) for lag in range(1, 5)}, axis=1))
    fit = sm.OLS(hits - 0.05, lagged, missing="drop").fit()
    theirs = fit.wald_test(
        np.eye(5), cov_p=fit.cov_params(scale=0.05 * 0.95), scalar=True, use_f=False
    )
    assert dynamic_quantile(hits) == pytest.approx((theirs.statistic, theirs.pvalue, 5))


def test_no_violation_and_nothing_but_violations():
    none = np.zeros(85)
    assert kupiec(none).statistic == pytest.approx(-2 * 85 * np.log(0.95))
    assert kupiec(1 - none).statistic == pytest.approx(-2 * 85 * np.log(0.05))
    assert christoffersen(none, kind="independence") == (0, 1, 1)
    assert christoffersen(none).pvalue == pytest.approx(0.95**85)
    statistic = 81 * 0.05 / 0.95
    assert dynamic_quantile(none) == pytest.approx((statistic, stats.chi2.sf(statistic, 1), 1))


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.lists(st.booleans(), min_size=5, max_size=30), st.floats(0.01, 0.99))
def test_any_sequence_gives_a_p_value(hits, p):
    for test in (kupiec, christoffersen, dynamic_quantile):
        found = test(hits, p)
        assert 0 <= found.statistic < np.inf and 0 <= found.pvalue <= 1


def test_the_tests_have_about_their_size_in_a_long_sample():
    hits = np.random.default_rng(1).random((600, 1500)) < 0.1
    for test in (kupiec, christoffersen, dynamic_quantile):
        assert 0.025 < np.mean([test(row, 0.1).pvalue < 0.05 for row in hits]) < 0.08


def test_the_three_kinds_of_growth_at_risk():
    rng = np.random.default_rng(0)
    z = pd.DataFrame({"a": rng.normal(size=235), "b": rng.exponential(size=235)})
    mean, variance = z * 0 + 1, z * 0 + 4
    assert_allclose(normal_gar(mean, variance, 0.1), stats.norm(1, 2).ppf(0.1))
    gar = empirical_gar(mean, variance, z[["b", "a"]])
    assert_allclose(gar.iloc[0], 1 + 2 * np.quantile(z, 0.05, axis=0))
    assert_allclose(empirical_gar(mean.iloc[0], variance.iloc[0], z), gar.iloc[0])
    assert_allclose(empirical_gar(mean["b"], variance["b"], z["b"]), gar["b"])
    table = coverage_table(1 + 2 * z, gar)
    assert_allclose(table["violations"], 12 / 235)
    assert_allclose(table["tick loss"], 2 * tick_loss(z, historical_gar(z)).mean())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: kupiec([0, 1], 5), "strictly between 0 and 1"),
        (lambda: kupiec([0.3, -1.2]), "zeros and ones"),
        (lambda: kupiec(np.zeros((9, 2))), "one series"),
        (lambda: dynamic_quantile([0, 1, 0]), "at least 5 consecutive"),
        (lambda: tick_loss(np.zeros(4), np.zeros((4, 1))), "shapes or labels"),
        (lambda: tick_loss(np.zeros(4), np.zeros(3)), "shapes or labels"),
        (lambda: coverage_table(pd.Series([1.0]), pd.Series([0.0], [7])), "shapes or labels"),
        (lambda: normal_gar(1.0, -0.5), "variance is negative"),
        (lambda: historical_gar(pd.DataFrame({"a": [np.nan]})), "'a' is empty"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()

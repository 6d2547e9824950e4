import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from statsmodels.stats.sandwich_covariance import weights_bartlett, weights_uniform

from helpers.evaluation import diebold_mariano

FIRST, SECOND = np.random.default_rng(0).normal(size=(2, 60)) ** 2


def by_regression(difference, horizon, kernel):
    options = {"maxlags": horizon - 1, "kernel": kernel, "use_correction": False}
    n = len(difference)
    fit = sm.OLS(difference, np.ones(n)).fit(cov_type="HAC", cov_kwds=options)
    return fit.tvalues[0] * np.sqrt((n - horizon) * (n - horizon + 1)) / n


@pytest.mark.parametrize("alternative", ["two-sided", "less", "greater"])
def test_one_step_ahead_it_is_the_paired_t_test(alternative):
    ours = diebold_mariano(FIRST, SECOND, alternative=alternative)
    paired = stats.ttest_rel(FIRST, SECOND, alternative=alternative)
    assert (ours.statistic, ours.pvalue) == pytest.approx((paired.statistic, paired.pvalue))


@pytest.mark.parametrize("horizon", [2, 4])
def test_further_ahead_it_matches_a_regression_with_robust_errors(horizon):
    expected = by_regression(FIRST - SECOND, horizon, weights_uniform)
    assert diebold_mariano(FIRST, SECOND, horizon=horizon).statistic == pytest.approx(expected)


def test_a_negative_variance_falls_back_on_bartlett_weights():
    zigzag = FIRST + 10 * (-1.0) ** np.arange(60)
    expected = by_regression(zigzag - SECOND, 2, weights_bartlett)
    assert diebold_mariano(zigzag, SECOND, horizon=2).statistic == pytest.approx(expected)


def under_the_null(periods, horizon):
    shocks = np.random.default_rng(1).normal(size=(4000, 2, periods + horizon - 1))
    errors = np.lib.stride_tricks.sliding_window_view(shocks, horizon, axis=2).sum(axis=3)
    return [diebold_mariano(*pair**2, horizon=horizon) for pair in errors]


@pytest.mark.parametrize(("periods", "horizon"), [(32, 1), (256, 4)])
def test_it_rejects_a_true_null_about_as_often_as_it_should(periods, horizon):
    size = np.mean([test.pvalue < 0.05 for test in under_the_null(periods, horizon)])
    assert size == pytest.approx(0.05, abs=0.012)


def test_the_correction_shrinks_the_excess_size_of_a_short_sample():
    tests = under_the_null(64, 4)
    uncorrected = np.array([test.statistic for test in tests]) * 64 / np.sqrt(60 * 61)
    size = np.mean([test.pvalue < 0.05 for test in tests])
    assert 0.05 < size < 0.075 < np.mean(np.abs(uncorrected) > 1.96)


@given(st.integers(1, 8), st.floats(1e-6, 1e6))
def test_swapping_flips_the_sign_and_units_do_not_matter(horizon, unit):
    one = diebold_mariano(FIRST, SECOND, horizon=horizon)
    other = diebold_mariano(unit * SECOND, unit * FIRST, horizon=horizon)
    assert (other.statistic, other.pvalue) == pytest.approx((-one.statistic, one.pvalue))


def test_a_gap_is_not_closed_up():
    # The gap separates 1 and 3, which leaves the lag-one products (-2)(-1) and (1)(2).
    test = diebold_mariano([0, 1, np.nan, 3, 4], np.zeros(5), horizon=2)
    assert (test.count, test.mean_difference) == (4, 2.0)
    assert test.statistic == pytest.approx(2 / np.sqrt((10 + 2 * 4) / 16) * np.sqrt(6) / 4)


def test_equal_losses_give_no_evidence():
    assert diebold_mariano(FIRST, FIRST).pvalue == 1.0


STACKED = pd.Series(FIRST, pd.MultiIndex.from_product([[1, 2], range(30)], names=["horizon", "t"]))


@pytest.mark.parametrize(
    ("first", "second", "options", "message"),
    [
        (FIRST, SECOND[1:], {}, r"\(60,\) and \(59,\)"),
        (FIRST[:4], SECOND[:4], {"horizon": 4}, "at least 5 pairs"),
        (FIRST, SECOND, {"horizon": 0}, "horizon must be"),
        (FIRST, SECOND, {"alternative": "both"}, "alternative must be"),
        (FIRST + 1, FIRST, {}, "always differ by 1"),
        ([1, 2, 3], [1, np.inf, 2], {}, "second loss is infinite at position 1"),
        (pd.Series(FIRST), pd.Series(SECOND, range(1, 61)), {}, "different dates"),
        (STACKED, STACKED**2, {}, "several horizons"),
    ],
)
def test_bad_input_is_named(first, second, options, message):
    with pytest.raises(ValueError, match=message):
        diebold_mariano(first, second, **options)

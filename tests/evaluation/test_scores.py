import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from helpers.core.forecast import NormalMixtureForecast
from helpers.evaluation import crps, log_score, rmsfe
from tests.evaluation.doubles import HISTORY, ScipyForecast


def mixture(means, variances):
    shaped = (np.reshape(values, (-1, 1, 1)).astype(float) for values in (means, variances))
    return NormalMixtureForecast(HISTORY, *shaped, None)


def mean_absolute_normal(mean, variance):
    return stats.foldnorm(np.abs(mean) / np.sqrt(variance), scale=np.sqrt(variance)).mean()


def mixture_crps(means, variances, y):
    """E|X − y| − E|X − X'| / 2."""
    means, variances = np.array(means), np.array(variances)
    between = mean_absolute_normal(means[:, None] - means, variances[:, None] + variances)
    return mean_absolute_normal(means - y, variances).mean() - between.mean() / 2


@given(st.floats(-100, 100), st.floats(-6, 6), st.floats(-60, 60))
def test_normal_scores_match_their_closed_forms(centre, log_scale, z):
    scale = 10**log_scale
    forecast, y = mixture([centre * scale], [scale**2]), (centre + z) * scale
    exact = z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - np.pi**-0.5
    assert crps(forecast, [y]).item() / scale == pytest.approx(exact, rel=1e-7)
    density = -(z**2 + np.log(2 * np.pi)) / 2 - np.log(scale)
    assert log_score(forecast, [y]).item() == pytest.approx(density, abs=1e-9)


@pytest.mark.parametrize("y", [-30.0, -0.4, 2.0])
@pytest.mark.parametrize(
    ("means", "variances"), [([0, 0, 0, -2], [0.2, 1, 1, 40]), ([-3, 3], [1, 1])]
)
def test_crps_of_a_mixture_matches_its_closed_form(means, variances, y):
    ours = crps(mixture(means, variances), [y]).item()
    assert ours == pytest.approx(mixture_crps(means, variances, y), rel=1e-6)


@pytest.mark.filterwarnings("ignore:overflow")  # in the unused branch of SciPy's Laplace cdf
@pytest.mark.parametrize("y", [-25.0, 0.3, 4.0])
@pytest.mark.parametrize(
    "law", [stats.t(2), stats.t(5, 1, 2), stats.laplace_asymmetric(2), stats.lognorm(0.7)]
)
def test_crps_matches_its_definition_for_heavy_and_skewed_tails(law, y):
    below = integrate.quad(lambda z: law.cdf(z) ** 2, -np.inf, y)[0]
    above = integrate.quad(lambda z: law.sf(z) ** 2, y, np.inf)[0]
    assert crps(ScipyForecast(law), [y]).item() == pytest.approx(below + above, rel=1e-4)


def test_crps_of_a_certain_forecast_is_the_absolute_error():
    assert crps(mixture([2.0], [0.0]), [-1.0]).item() == 3.0


@pytest.mark.parametrize("score", [crps, log_score])
def test_scores_keep_labels_and_missing_cells(score):
    forecast = ScipyForecast(stats.norm(), pd.DataFrame({"a": HISTORY, "b": -HISTORY}), horizon=2)
    outcomes = forecast.mean + np.array([[0.0, 1.0], [np.nan, 2.0]])
    scores = score(forecast, outcomes.iloc[::-1, ::-1])
    pd.testing.assert_frame_equal(scores, score(forecast, outcomes.to_numpy()))
    pd.testing.assert_frame_equal(scores.isna(), outcomes.isna())
    assert not forecast.mean.any(axis=None)


def test_rmsfe_of_a_series_and_of_a_table():
    assert rmsfe([1.0, np.nan, -7.0]) == 5.0
    assert rmsfe(pd.DataFrame({"a": [1, -7], "b": [2, None]})).to_dict() == {"a": 5.0, "b": 2.0}

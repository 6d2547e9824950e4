import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from helpers.core.forecast import NormalMixtureForecast
from helpers.evaluation.censored import censored_likelihood


def normal(mean, sd, horizon=3, columns=("a", "b")):
    history = pd.DataFrame(0.0, range(4), list(columns))
    cells = np.ones((1, horizon, len(columns)))
    history = history if len(columns) > 1 else history.iloc[:, 0]
    return NormalMixtureForecast(history, mean * cells, sd**2 * cells, None)


def test_each_side_of_the_threshold_and_a_missing_outcome():
    outcomes = np.array([[-1.0, -1.0], [0.0, 5.0], [np.nan, -3.0]])
    score = censored_likelihood(normal(1, 2), outcomes, pd.Series({"b": -2.0, "a": 0.0}))
    law = stats.norm(1, 2)
    expected = [
        [law.logpdf(-1), law.logsf(-2)],
        [law.logpdf(0), law.logsf(-2)],
        [np.nan, law.logpdf(-3)],
    ]
    assert_allclose(score, expected)


def test_an_infinite_threshold_gives_the_log_score_of_a_series():
    forecast, outcomes = normal(0, 1, columns=["a"]), np.array([-1.0, 0.5, 9.0])
    pd.testing.assert_series_equal(
        censored_likelihood(forecast, outcomes, np.inf), forecast.logpdf(outcomes)
    )


@pytest.mark.parametrize(("mean", "sd"), [(-0.5, 1), (0.5, 1), (0, 1.5), (0, 0.7)])
def test_the_true_density_scores_best(mean, sd):
    outcomes = stats.norm.ppf((np.arange(2000) + 0.5) / 2000)
    true, other = (
        censored_likelihood(normal(*law, 2000, ["a"]), outcomes, -0.7).mean()
        for law in ((0, 1), (mean, sd))
    )
    assert true > other + 0.01


def test_a_series_without_a_threshold_is_refused():
    with pytest.raises(ValueError, match="threshold is missing"):
        censored_likelihood(normal(0, 1), np.zeros((3, 2)), pd.Series({"a": 0.0}))

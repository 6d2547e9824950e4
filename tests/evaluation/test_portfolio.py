import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from helpers.core.factor_covariance import FactorCovariance
from helpers.evaluation import ledoit_wolf, minimum_variance_weights, portfolio_measures


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.integers(1, 12), st.integers(1, 4), st.integers(0, 1000))
def test_the_factor_route_gives_the_least_variance(n, k, seed):
    rng = np.random.default_rng(seed)
    root = rng.normal(size=(k, k))
    covariance = FactorCovariance(
        rng.normal(size=(n, k)), root @ root.T, rng.uniform(0.1, 2, n), pd.RangeIndex(n)
    )
    weights, matrix = minimum_variance_weights(covariance), covariance.to_frame()
    assert_allclose(weights, minimum_variance_weights(matrix), atol=1e-9)
    assert weights.sum() == pytest.approx(1)
    # At the minimum, every asset has the same covariance with the portfolio.
    assert_allclose(matrix @ weights, weights @ matrix @ weights)


def test_ledoit_wolf_follows_its_definition_and_works_with_more_assets_than_periods():
    x = np.random.default_rng(0).normal(size=(15, 20)) * np.linspace(0.2, 3, 20)
    x -= x.mean(axis=0)
    sample = np.cov(x.T, bias=True)
    target = sample.diagonal().mean() * np.eye(20)
    noise = sum(np.linalg.norm(np.outer(row, row) - sample) ** 2 for row in x) / 15**2
    weight = noise / np.linalg.norm(sample - target) ** 2
    assert 0 < weight < 1
    assert_allclose(ledoit_wolf(x + 5), weight * target + (1 - weight) * sample)
    assert minimum_variance_weights(ledoit_wolf(x)).sum() == pytest.approx(1)
    with pytest.raises(ValueError, match="more periods than assets"):
        minimum_variance_weights(sample)


def test_the_six_measures_by_hand():
    measures = portfolio_measures([1.0, 3.0, -1.0], [[0.5, 0.5], [1.5, -0.5]], periods_per_year=4)
    expected = {"AV": 4, "SD": 4, "IR": 1, "TC": np.sqrt(2), "MW": 1, "SSC": -0.125}
    assert measures.to_dict() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: minimum_variance_weights(np.ones((5, 2))), "symmetric"),
        (lambda: minimum_variance_weights([[1, 0.5], [0, 1]]), "symmetric"),
        (lambda: ledoit_wolf(pd.DataFrame({"a": [1, np.nan]})), "'a' of the returns has a missing"),
        (lambda: portfolio_measures(np.ones((5, 2)), np.ones((1, 2))), "as one series"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()

"""Each compiled kernel equals its readable twin."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from helpers import ARMA, StructuralModel, datasets
from helpers.flexible import textbook
from tests.flexible.dense import RandomSystem


def written_out(system):
    periods = [system.period({}, t, system.y[:t]) for t in range(len(system.y))]
    return [row[~np.isnan(row)] for row in system.y], [textbook.Period(**vars(p)) for p in periods]


@pytest.mark.parametrize("seed", range(10))
def test_filter_likelihood_and_smoother(seed):
    system = RandomSystem(seed)
    (Y, periods), results = written_out(system), system.results()
    steps = textbook.kalman_filter(Y, periods, *system.initial)
    assert_allclose(results.loglike_terms, textbook.loglike(steps), atol=1e-10)
    for t, (mean, variance) in enumerate(textbook.smoother(steps, periods)):
        assert_allclose(results.filtered_states.iloc[t].dropna(), steps[t].xi, atol=1e-10)
        assert_allclose(results.smoothed_states.iloc[t].dropna(), mean, atol=1e-10)
        assert_allclose(results.smoothed_covariances[t], variance, atol=1e-10)


@pytest.mark.parametrize("seed", range(10))
def test_diffuse_start(seed):
    system = RandomSystem(seed, diffuse=True)
    (Y, periods), results, (xi, P) = written_out(system), system.results(), system.initial
    A = np.eye(len(xi))[:, system.diffuse]
    delta, _, loglike = textbook.diffuse_start(Y, periods, xi, P, A)
    assert results.loglike == pytest.approx(loglike, abs=1e-9)
    first = textbook.smoother(textbook.kalman_filter(Y, periods, xi + A @ delta, P), periods)[0]
    assert_allclose(results.smoothed_states.iloc[0].dropna(), first[0], atol=1e-9)


def test_the_shrinking_arma_state():
    y, start = np.random.default_rng(0).normal(size=12), (np.arange(5.0), np.eye(5) + 0.3)
    phi, theta = np.array([0.5, -0.2, 0.1]), np.array([0.4, 0.3])
    periods = [textbook.arma_period(1.0, phi, theta, 2.0, y[:t]) for t in range(12)]
    model = ARMA(y, (3, 2), initial=start)
    params = dict(zip(model.param_names, [1.0, *phi, *theta, 2.0], strict=True))
    expected = textbook.loglike(textbook.kalman_filter(y[:, None], periods, *start))
    assert_allclose(model.loglike_terms(params), expected)


def test_estimation_steps_reach_the_maximum():
    model = StructuralModel(datasets.load_nile().data["flow"])

    def terms(logs):
        return model.loglike_terms(dict(zip(model.param_names, np.exp(logs), strict=True))).values

    logs = np.log([10_000.0, 1000.0])
    for _ in range(15):
        logs = textbook.estimation_step(terms, logs)
    assert_allclose(np.exp(logs), model.fit().params, rtol=1e-3)

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from helpers import ARMA, FlexibleStateSpace, ParameterError, Period, datasets
from tests.flexible.dense import RandomSystem, assert_draws_match

TIGHT = {"rtol": 1e-8, "atol": 1e-8}


@settings(max_examples=200)
@given(st.integers(0, 10**6))
def test_filter_smoother_and_likelihood_equal_dense_algebra(seed):
    system = RandomSystem(seed)
    results, T = system.results(), len(system.y)
    ends = np.r_[0, np.cumsum(system.m[1:])]
    mean, variance, loglike = system.dense(T)
    assert_allclose(results.loglike, loglike, **TIGHT)
    assert results.state_lengths.tolist() == system.m[1:].tolist()
    smoothed, filtered = results.smoothed_states, results.filtered_states
    for t in range(T):
        own = slice(ends[t], ends[t + 1])
        assert_allclose(smoothed.iloc[t].dropna(), mean[own], **TIGHT)
        assert_allclose(results.smoothed_covariances[t], variance[own, own], **TIGHT)
        so_far = system.dense(t + 1)
        assert_allclose(filtered.iloc[t].dropna(), so_far[0][own], **TIGHT)
        assert_allclose(results.filtered_covariances[t], so_far[1][own, own], **TIGHT)


@pytest.mark.parametrize("seed", range(4))
def test_state_draws_have_the_joint_smoothed_law_despite_intercepts(seed):
    system = RandomSystem(seed)
    draws = system.results().draw_states(20_000, seed=1).reshape(20_000, -1)
    assert_draws_match(draws[:, ~np.isnan(draws[0])], *system.dense(len(system.y))[:2])


def local_level(params):
    return Period(F=1, H=1, Q=params["level"], R=params["noise"])


@pytest.fixture(scope="module")
def nile():
    positive = dict.fromkeys(["level", "noise"], (0, None))
    flow = datasets.load_nile().data["flow"]
    return FlexibleStateSpace(
        flow, local_level, {"level": 1, "noise": 1e6}, bounds=positive, initial=(0, 1e7)
    )


def test_local_level_agrees_with_statsmodels_from_a_poor_start(nile):
    results = nile.fit()
    level, noise = results.params
    peer = sm.tsa.UnobservedComponents(nile.data.to_numpy(), "llevel", loglikelihood_burn=0)
    peer.ssm.initialize_known([0.0], [[1e7 + level]])
    theirs = peer.smooth([noise, level])
    assert results.converged
    assert results.loglike == pytest.approx(theirs.llf, abs=1e-6)
    assert results.loglike > peer.fit(disp=0).llf - 1e-3
    assert_allclose(results.smoothed_states.iloc[:, 0], theirs.smoothed_state[0])
    assert_allclose(results.forecast(5).variance, theirs.get_forecast(5).var_pred_mean)


def test_a_variance_that_is_really_zero_is_named():
    y = np.tile([1.0, -1.0], 40) + np.random.default_rng(0).normal(size=80)
    positive = dict.fromkeys(["level", "noise"], (0, None))
    model = FlexibleStateSpace(
        y, local_level, {"level": 1, "noise": 1}, bounds=positive, initial=(0, 100)
    )
    results = model.fit()
    assert results.converged and results.boundary == ["level is on its boundary, 0."]
    assert np.isnan(results.std_errors["level"]) and results.std_errors["noise"] > 0
    assert np.all(results.smoothed_variances >= 0)


def test_linear_feedback_gives_the_exact_forecast():
    y = np.random.default_rng(1).normal(size=60)

    def arma(params, t, past):
        return Period(Q=2.0, g=0.3 + 0.6 * (past[-1] if t else 0), H=1, J=0.4)

    ours = FlexibleStateSpace(y, arma, initial=(0, 1)).smooth({}).forecast(6)
    theirs = (
        ARMA(y, (1, 1)).smooth({"intercept": 0.3, "ar1": 0.6, "ma1": 0.4, "sigma2": 2}).forecast(6)
    )
    assert_allclose(ours.mean, theirs.mean, **TIGHT)
    assert_allclose(ours.variance, theirs.variance, **TIGHT)
    assert ours.draws(20_000, seed=0).var(axis=0) == pytest.approx(
        theirs.variance.to_numpy(), rel=0.05
    )


def test_non_linear_feedback_is_simulated():
    def folded(params, t, past):
        return Period(g=abs(past[-1]) if t else 0, R=1)

    forecast = FlexibleStateSpace([1.0, -2.0, 0.0], folded).smooth({}).forecast(2)
    assert forecast.mean.tolist() == pytest.approx([0, np.sqrt(2 / np.pi)], abs=0.06)
    assert forecast.variance.tolist() == pytest.approx([1, 2 - 2 / np.pi], abs=0.06)


def test_simulation_with_feedback_has_the_models_moments():
    def ar(params, t, past):
        return Period(g=1 + 0.5 * (past[-1] if t else 2), R=3)

    sample = FlexibleStateSpace([1.0, 2.0], ar).simulate({}, 4000, seed=0)
    assert [sample.mean(), sample.var(), sample.autocorr()] == pytest.approx([2, 4, 0.5], rel=0.1)


def test_observations_may_be_a_list_of_vectors_of_any_length():
    def system(params, t, past):
        return Period(F=0.5, Q=1, H=np.ones((2, 1)), R=[1, 2])

    table = np.array([[1, 2], [np.nan, np.nan], [3, np.nan]])
    expected = FlexibleStateSpace(table, system).loglike({})
    assert FlexibleStateSpace([[1, 2], [], [3]], system).loglike({}) == expected


@pytest.mark.parametrize(
    ("system", "initial", "error", "message"),
    [
        (lambda p: Period(F=1, H=1, Q=1, R=1), None, ParameterError, "initial=.*not stationary"),
        (
            lambda p: Period(F=np.eye(2), H=1, Q=[1, 1], R=1),
            ([0, 0], 1),
            ValueError,
            r"H has shape \(\)",
        ),
        (lambda p: Period(F=0.5, H=1, Q=-1, R=3), (0, 1), ParameterError, "negative variance"),
        (lambda p: Period(F=0.5, H=1, Q=1, R=1, S=2), (0, 1), ParameterError, "semi-definite"),
        (lambda p: Period(g=1), None, ParameterError, "row 0 is not positive"),
        (lambda p: {"R": 1}, None, TypeError, "must return a Period"),
        (lambda p, t: Period(R=1), None, TypeError, r"\(params, t, past\)"),
        (lambda p: Period(R=[1, 1]), None, ValueError, "length 2"),
        (
            lambda p, t, past: Period(g=past[-1] if t else 0, R=1),
            None,
            ParameterError,
            "Row 2: g is not finite",
        ),
    ],
)
def test_a_faulty_system_is_refused_by_name(system, initial, error, message):
    with pytest.raises(error, match=message):
        FlexibleStateSpace(pd.Series([1, np.nan, 2, 4]), system, initial=initial).loglike({})

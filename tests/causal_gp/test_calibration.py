"""Intervals calibrated on placebos, and synthetic difference-in-differences."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

from helpers import SyntheticControl, datasets
from helpers.causal_gp import Sampler, placebo_in_space
from helpers.causal_gp.calibration import widening
from helpers.causal_gp.classical import ridge_weights
from helpers.causal_gp.simulation import untreated_panel
from helpers.studies import causal_placebo, load_result

pytestmark = pytest.mark.filterwarnings("ignore::helpers.causal_gp.PoorFitWarning")
EFFECTS = ("counterfactual", "effect", "cumulative_effect", "multiplicative_effect")


def drifting(units=6):
    """After period 14 each unit drifts in a way that its past does not foretell."""
    panel = untreated_panel("no covariates", units, 20, seed=1)[0]
    panel.iloc[14:] += np.outer(range(1, 7), 0.4 * np.random.default_rng(0).normal(size=units))
    return panel


def width(effect):
    return effect["upper"] - effect["lower"]


def test_the_factor_restores_95_percent_whatever_the_true_spread():
    z = 4 * np.random.default_rng(0).standard_normal((4000, 5))
    alarms = [abs(row[0]) > 1.96 * widening(row[1:]) for row in z]
    assert np.mean(alarms) == pytest.approx(0.05, abs=0.012)
    assert widening(np.full(30, 0.1)) == 1


@pytest.mark.parametrize("name", ["2FGP", "SOGP", "SDID"])
def test_each_interval_grows_by_its_own_placebos_and_no_mean_moves(name):
    panel = drifting()
    plain = SyntheticControl(panel, "unit1", 14, model=name).fit(restarts=0, intervals="plug-in")
    before = plain.effect
    results, others = plain.calibrated(), panel.drop(columns="unit1")
    fits = [
        SyntheticControl(others, unit, 14, model=name).fit(restarts=0, intervals="plug-in")
        for unit in others
    ]
    for kind in ("average_effect", "effect", "cumulative_effect"):
        z = np.array([3.92 * getattr(f, kind)["mean"] / width(getattr(f, kind)) for f in fits])
        factor = np.maximum(stats.t.ppf(0.975, 5) / 1.96 * np.sqrt(np.mean(z**2, axis=0)), 1)
        ratio = width(getattr(results, kind)) / width(getattr(plain, kind))
        assert_allclose(ratio, factor, rtol=0.06)
    for kind in EFFECTS:
        assert getattr(results, kind)["mean"].equals(getattr(plain, kind)["mean"])
    for kind in ("arithmetic", "geometric", "total"):
        assert results.average_ratio(kind)["mean"] == plain.average_ratio(kind)["mean"]
        assert width(results.average_ratio(kind)) > width(plain.average_ratio(kind))
    assert_allclose(results.cumulative_effect.iloc[-1], 6 * results.average_effect)
    assert_allclose(width(results.counterfactual), width(results.effect))
    spread = results.draws(4000, seed=1).mean().std()
    assert 3.92 * spread == pytest.approx(width(results.average_effect), rel=0.08)
    assert plain.effect.equals(before) and plain.placebos is None
    assert "trust the model. calibrated()" in str(plain.summary())
    assert "calibrated on 5 placebos" in str(results.summary())
    assert "trust the model" not in str(results.summary())
    assert results.calibrated().effect.equals(results.effect)
    assert pickle.loads(pickle.dumps(results)).effect.equals(results.effect)


def test_the_treated_units_later_outcomes_never_enter():
    panel, spoilt = drifting(), drifting()
    spoilt.iloc[14:, 0] = [np.nan, 1e6, -1e6, 0, 1, np.nan]
    first, second = (
        SyntheticControl(data, "unit1", 14).fit(restarts=0, intervals="plug-in").calibrated()
        for data in (panel, spoilt)
    )
    assert first.counterfactual.equals(second.counterfactual)
    assert first.placebos.equals(second.placebos) and "unit1" not in first.placebos.index


def test_too_few_controls_are_named():
    for units in (2, 3):
        with pytest.raises(ValueError, match=r"Too few controls: .* at least 3"):
            SyntheticControl(drifting(units), "unit1", 14, model="SOGP").fit().calibrated()
    panel = drifting()
    panel.iloc[14:, 1] = panel.iloc[16, 2] = np.nan  # one control has nothing to predict
    model = SyntheticControl(panel, "unit1", 14)
    with pytest.warns(UserWarning, match="4 placebos are too few"):
        results = model.fit(restarts=0, fixed={"noise[unit1]": 0.1}).calibrated(intervals="plug-in")
    assert "too few" in str(results.summary()) and results.effect.notna().all(axis=None)


@pytest.mark.filterwarnings("ignore::helpers.ConvergenceWarning")
def test_a_sampled_model_is_calibrated_with_its_own_sampler():
    model = SyntheticControl(drifting(), "unit1", 14, model="BCI")
    sampler = Sampler(draws=40, chains=1, warmup=20)
    results = model.fit(sampler=sampler).calibrated()
    assert np.isfinite(results.placebos["z"]).all() and len(results.placebos) == 5
    assert len(placebo_in_space(model, sampler=sampler).table) == 6


def test_sdid_gives_the_published_effect_for_california():
    sales = datasets.load_prop99().data
    results = SyntheticControl(sales, "California", 1989, model="SDID").fit()
    assert results.average_effect["mean"] == pytest.approx(-15.6, abs=0.05)
    shifted = sales + np.arange(39)
    other = SyntheticControl(shifted, "California", 1989, model="SDID").fit()
    assert_allclose(other.effect, results.effect, atol=1e-6)  # each unit has a level of its own


def test_ridge_weights_solve_their_problem():
    rng = np.random.default_rng(0)
    y, x = rng.normal(size=9) + 5, rng.normal(size=(9, 4))
    peer = optimize.minimize(
        lambda v: np.mean((y - v[0] - x @ v[1:]) ** 2) + 0.7**2 * v[1:] @ v[1:],
        np.full(5, 0.25),
        bounds=[(None, None)] + [(0, 1)] * 4,
        constraints={"type": "eq", "fun": lambda v: v[1:].sum() - 1},
        tol=1e-12,
    )
    assert_allclose(ridge_weights(y, x, 0.7), peer.x[1:], atol=1e-5)


def test_the_placebo_study_calibrates_each_unit_on_the_others_alone():
    table = causal_placebo.intervals(load_result("causal-placebo"))
    states = table.sort_index().loc["2FGP", "Proposition 99"]
    assert len(states) == 38 and "California" not in states.index
    expected = pd.Series({unit: widening(states["z"].drop(unit)) for unit in states.index})
    assert_allclose(states["factor"], expected)

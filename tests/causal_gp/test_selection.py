"""The search before the intervention, the scores, and the robustness checks."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from helpers import ConvergenceWarning
from helpers.causal_gp import (
    SyntheticControl,
    closest_controls,
    holdout,
    leave_one_out,
    placebo_in_space,
    placebo_in_time,
    search_controls,
    warping_distance,
)
from helpers.core.energy import energy_score
from helpers.display.style import png

series = st.lists(st.floats(-5, 5), min_size=1, max_size=7)
QUICK = {"restarts": 0, "intervals": "plug-in"}


def panel():
    """a and b follow the treated unit's factor, and c, d and e do not. The effect is 3."""
    rng = np.random.default_rng(0)
    walks = rng.normal(size=(36, 4)).cumsum(axis=0)
    y = walks[:, [0, 0, 0, 1, 2, 3]] + 0.2 * rng.normal(size=(36, 6))
    y[30:, 0] += 3
    return pd.DataFrame(y, columns=["treated", *"abcde"])


@given(series, series)
def test_warping_distance_is_the_textbook_recursion(a, b):
    @cache
    def cheapest(i, j):
        if min(i, j) < 0:
            return 0.0 if i == j else np.inf
        cost = abs(a[i] - b[j])
        return cost + min(cheapest(i - 1, j), cheapest(i, j - 1), cheapest(i - 1, j - 1) + cost)

    expected = cheapest(len(a) - 1, len(b) - 1) / (len(a) + len(b))
    assert warping_distance(np.array(a), np.array(b)) == pytest.approx(expected, abs=1e-12)
    assert warping_distance(np.repeat(a, 2), np.array(a)) == pytest.approx(0, abs=1e-12)


def test_the_energy_score_of_one_period_is_the_normal_crps():
    draws, z = stats.norm.ppf((np.arange(2000) + 0.5) / 2000)[:, None], 0.7
    crps = z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - 1 / np.sqrt(np.pi)
    assert energy_score(draws, np.array([z])) == pytest.approx(crps, abs=1e-4)
    assert energy_score(np.array([[0.0, 0.0], [6.0, 8.0]]), np.array([3.0, 4.0])) == 2.5


def test_the_search_finds_the_related_controls_and_never_looks_past_the_intervention():
    options = {"candidates": 4, "size": 2, "models": ["2FGP", "INGP"], **QUICK}
    table, spoilt = search_controls(panel(), "treated", 30, **options), panel()
    spoilt.iloc[30:] *= -100
    assert table.equals(search_controls(spoilt, "treated", 30, **options))
    assert len(table) == 12 and table["energy score"].is_monotonic_increasing
    assert table.loc[0, "model"] == "2FGP" and set(table.loc[0, "controls"]) & {"a", "b"}
    best = holdout(SyntheticControl(panel(), "treated", 30, controls=table.loc[0, "controls"]))
    assert best.start == 20 and len(best.data) == 30
    assert best.fit(**QUICK).scores()["MSE"] == table.loc[0, "MSE"]


def test_screening_drops_a_control_that_cannot_be_scored():
    holed = panel()
    holed.loc[25, "c"] = np.nan
    ranked = closest_controls(holed, "treated", 30)
    assert set(ranked.index[:2]) == {"a", "b"} and set(ranked.index) == set("abde")
    with pytest.raises(ValueError, match="'c' is not a control with data"):
        search_controls(holed, "treated", 30, candidates=["a", "c"], size=1)
    with pytest.raises(ValueError, match="Sets of 5 among 4 candidates"):
        search_controls(holed, "treated", 30, size=5)
    with pytest.raises(ValueError, match="at least 4 periods to train on"):
        closest_controls(holed, "treated", 5)


def test_the_search_warns_once_about_fits_that_stopped():
    with pytest.warns(ConvergenceWarning, match="2 of 2 fits") as caught:
        search_controls(panel(), "treated", 30, candidates=2, size=1, models="2FGP", maxiter=1)
    assert len(caught) == 1


def test_placebos_single_out_the_real_intervention():
    model = SyntheticControl(panel(), "treated", 30)
    space, time = placebo_in_space(model, **QUICK), placebo_in_time(model, [20, 24], **QUICK)
    assert space.p_value == 1 / 6 and list(space.table.index) == list(panel())
    alone = SyntheticControl(panel().drop(columns="treated"), "a", 30).fit(**QUICK)
    assert space.effects["a"].equals(alone.effect["mean"])  # the treated unit is no control
    assert (time.table["mean"].round() == [3, 0, 0]).all()
    assert time.effects["24"].dropna().index.tolist() == list(range(24, 30))
    for refits in (space, time):
        drawing = refits.plot()
        drawn = [line.get_ydata() for line in drawing.axes[0].lines[:-1]]
        np.testing.assert_array_equal(drawn, np.roll(refits.effects.T, -1, axis=0))
        assert png(drawing)
    assert "0.167" in str(space)
    with pytest.raises(ValueError, match="must start before 30"):
        placebo_in_time(model, 32)


def test_leaving_out_the_only_useful_control_loses_the_effect():
    model = SyntheticControl(panel(), "treated", 30, controls=["a", "c", "d"])
    table = leave_one_out(model, **QUICK).table
    width = table["upper"] - table["lower"]
    assert list(table.index) == ["none", "a", "c", "d"]
    assert width["a"] > 3 * width.drop("a").max()
    with pytest.raises(ValueError, match="at least 2 controls"):
        leave_one_out(SyntheticControl(panel(), "treated", 30, controls="a"))

"""How anchors are chosen, and how a search ends."""

import numpy as np
import pandas as pd
import pytest

from helpers import ConvergenceWarning, LocationScaleFactor, datasets
from helpers.location_scale import AsymmetricLaplace
from tests.location_scale.examples import labelled, simulated


def test_reading_the_restrictions_runs_no_filter_and_a_fit_then_holds_them(monkeypatch):
    y = simulated(6, 100, 2, 1)[0]
    model = LocationScaleFactor(y, 2)
    with monkeypatch.context() as patch:
        patch.delattr("helpers.location_scale.recursions.filter_states")
        free, held = model.free_parameters, model.restrictions
    fit, unread = model.fit(), LocationScaleFactor(y, 2).fit()
    assert fit.params[list(held)].to_dict() == held == model.restrictions
    assert fit.loglike == pytest.approx(unread.loglike, abs=0.05)  # the nodes turn with the axes
    assert free == fit.estimation.free_parameters == unread.estimation.free_parameters
    assert unread.model.restrictions == unread.estimation.fixed


def accounts():
    """Savings are income less consumption, up to a small error with very fat tails."""
    rng = np.random.default_rng(0)
    panel = pd.DataFrame(simulated(4, 100, 2, 1)[0], columns=["income", "spending", "c", "d"])
    savings = panel["income"] - panel["spending"] + 0.01 * rng.standard_t(2, len(panel))
    return panel.assign(savings=savings)


@pytest.mark.parametrize("order", [1, -1])
def test_a_series_that_the_factors_copy_is_named_after_a_short_search(order):
    with pytest.warns(ConvergenceWarning, match="The scale of .*savings.* is near zero") as caught:
        fit = LocationScaleFactor(accounts().iloc[:, ::order], 2).fit()
    assert len(caught) == 1 and "skew" not in str(caught[0].message)
    assert not fit.converged and fit.estimation.iterations < 30


def test_the_advice_to_drop_it_works():
    assert LocationScaleFactor(accounts().drop(columns="savings")).fit().converged


@pytest.mark.parametrize(
    "start",
    [
        {"nu": 200.0},
        {"log_scale[y2]": -25.0},
        {"cov[h1,h1]": 1e-14, "cov[h1,f1]": 0.0, "ar1[h1,f1]": 0.0},
    ],
)
def test_a_start_on_a_plateau_does_not_converge_there(start):
    model = LocationScaleFactor(simulated(5, 100)[0])
    best = model.fit()
    fit = model.fit(start=best.params.to_dict() | start)
    assert fit.converged and fit.loglike == pytest.approx(best.loglike, abs=0.01)


def test_persistence_is_found_from_zero_in_data_seen_every_third_period():
    y, _, system = simulated(4, 240, 1, 0, "normal")
    system.Phi[0, 0] = 0.9
    model, truth = labelled(y, system)
    sparse = model.simulate(truth, seed=0)
    sparse.iloc[np.arange(240) % 3 > 0] = np.nan
    model = LocationScaleFactor(sparse, 1, 0, density="normal")
    assert model.fit(start={"ar1[f1,f1]": 0.0}).params["ar1[f1,f1]"] == pytest.approx(0.9, abs=0.1)


@pytest.mark.parametrize("quantile", [0.1, 0.9])
def test_the_laplace_update_settles_at_an_outer_quantile_of_four_series(quantile):
    growth = datasets.load_gdp_growth().transformed().loc["1995":, ["USA", "JPN", "DEU", "ITA"]]
    fit = LocationScaleFactor(growth.dropna(), density=AsymmetricLaplace(quantile)).fit()
    assert fit.converged and fit.passes.max() < 200


def test_a_search_of_the_printed_likelihood_says_that_it_has_no_maximum():
    anchors = {"loading[y1,f1]": 1, "loading[y1,h1]": 1}
    model = LocationScaleFactor(simulated(3, 40)[0], likelihood="printed", restrictions=anchors)
    with pytest.warns(ConvergenceWarning, match="rises without limit"):
        assert not model.fit().converged

"""Restrictions, fits, tests and impulse responses."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.tools.numdiff import approx_hess

from helpers import DynamicFactor, LocationScaleFactor, ParameterError
from helpers.core.inference import adjusted_pvalue
from helpers.display.style import png
from helpers.location_scale import AsymmetricLaplace, Density, hill, two_stage_pca
from helpers.location_scale.system import simulate
from tests.location_scale.examples import example_system, labelled, simulated

ANCHORS = {"loading[y1,f1]": 1.0, "loading[y1,h1]": 1.0}
NULL = {"ar1[f1,h1]": 0.0}


@cache
def fitted(likelihood="joint"):
    y = simulated(5, 150)[0]
    return LocationScaleFactor(y, restrictions=ANCHORS, likelihood=likelihood).fit()


@pytest.mark.parametrize(("likelihood", "kind"), [("joint", "hessian"), ("marginal", "sandwich")])
def test_intervals_hold_the_truth(likelihood, kind):
    results, (y, _, system) = fitted(likelihood), simulated(5, 150)
    A = np.diag(system.loadings[0])
    system = replace(
        system,
        loadings=system.loadings / A.diagonal(),
        Phi=A @ system.Phi / A.diagonal(),
        Sigma=A @ system.Sigma @ A,
    )
    truth, ends = labelled(y, system)[1], results.conf_int(0.99).dropna()
    assert results.converged and results.cov_type == kind and len(ends) == 26
    assert truth[ends.index].between(ends["lower"], ends["upper"]).mean() > 0.9


def test_standard_errors_match_a_numerical_hessian():
    free = ["loading[y2,h1]", "nu", "cov[h1,f1]", "cov[h1,h1]"]
    model, params = fitted().model, fitted().params
    results = model.fit(start=params, fixed=params.drop(free))
    hessian = approx_hess(
        results.params[free].to_numpy(),
        lambda x: model.loglike({**params, **dict(zip(free, x, strict=True))}),
        epsilon=1e-3 * results.params[free].abs().to_numpy(),
    )
    bread, scores = np.linalg.inv(-hessian), model.scores(results.params)[free].to_numpy()
    for kind, expected in ("hessian", bread), ("sandwich", bread @ scores.T @ scores @ bread):
        assert_allclose(results.cov_params(kind).loc[free, free], expected, rtol=0.03, atol=1e-5)


def test_a_gaussian_fit_of_two_factors_is_the_dynamic_factor_models():
    y = simulated(6, 120, 2, 0, "normal")[0] * [-1, 1, 1, 1, 1, 1]
    ours, peer = (
        LocationScaleFactor(y, 2, 0, density="normal").fit(),
        DynamicFactor(y, 2, "white").fit(),
    )
    assert ours.converged and ours.loglike == pytest.approx(peer.loglike, abs=0.01)
    assert ours.aic == pytest.approx(peer.aic, abs=0.02)
    assert_allclose(ours.common_component, peer.common_component, atol=0.02)
    assert (ours.loadings.div(y.std(axis=0), axis=0).sum() > 0).all()


def test_two_scale_factors_are_found_from_the_default_start():
    y, states, system = simulated(10, 120, 1, 2)
    results = LocationScaleFactor(y, 1, 2).fit()
    model, truth = labelled(y, system)
    assert results.converged and results.loglike > model.loglike(truth)
    assert np.corrcoef(results.factors["f1"], states[:, 0])[0, 1] > 0.9


def test_a_series_with_a_constant_scale_is_not_made_the_anchor():
    system = example_system(5)
    system.loadings[:, 1] = [0, 0, -1.5, 1.5, 0]
    results = LocationScaleFactor(simulate(system, 120, np.random.default_rng(0))[0]).fit()
    assert results.converged and results.loadings["h1"].abs().max() < 1.5


def test_any_element_can_be_restricted():
    given = {"loading[y3,f1]": 0.7, "loading[y2,h1]": 2, "ar1[h1,h1]": 0.9, "cov[h1,f1]": -0.05}
    given |= {"cov[f1,f1]": 0.4, "delta[h1]": None, "log_scale[y1]": 0}
    model = LocationScaleFactor(fitted().model.data, restrictions=given)
    results, held = model.fit(), pd.Series(given, dtype=float).dropna()
    assert model.restrictions == {**held, "delta[f1]": 0}
    assert results.converged and results.params[held.index].equals(held.rename("estimate"))
    slopes = model.scores(results.params).sum() * results.std_errors
    assert slopes.count() == len(slopes) - 7 and slopes.abs().max() < 0.05
    assert model.loglike(results.params.drop(held.index)) == results.loglike


def test_the_likelihood_ratio_is_near_the_wald_statistic():
    for likelihood in ("joint", "marginal"):
        model, params = fitted(likelihood).model, fitted(likelihood).params
        # Under (9) the noise and the factor are hard to tell apart, so the scales are held.
        held = params.filter(regex="log_scale|mean|loading").to_dict()
        full, null = (model.fit(start=params, fixed=held | more) for more in ({}, NULL))
        test = full.likelihood_ratio(null)
        z = (full.params / full.std_errors)["ar1[f1,h1]"]
        assert test.df == 1 and test.pvalue == pytest.approx(2 * stats.norm.sf(abs(z)), abs=0.03)
        assert (test.pvalue == test.chi2_pvalue) == (likelihood == "joint")


def test_the_adjusted_p_value_matches_simulated_weighted_squares():
    weights = np.array([1.0, 2.0, 4.0])
    cut = np.quantile(np.random.default_rng(0).chisquare(1, (100_000, 3)) @ weights, 0.95)
    assert adjusted_pvalue(cut, 2 * np.eye(3), np.diag(2 * weights)) == pytest.approx(
        0.05, abs=0.005
    )


def test_a_test_needs_nested_fits():
    full = fitted()
    for other, message in [
        (full, "must fix all"),
        (fitted("marginal"), "same data"),
        (full.model.smooth(full.params), "needs estimates"),
    ]:
        with pytest.raises(ValueError, match=message):
            full.likelihood_ratio(other)


def test_impulse_responses_and_their_bands():
    results = fitted()
    draws = results.bootstrap(6, seed=1)
    first, last = (results.impulse_responses(4, shock, bootstrap=draws) for shock in ("f1", "h1"))
    params, Phi = results.params, results.transition.to_numpy()
    impact = params[["cov[f1,f1]", "cov[h1,f1]"]].to_numpy() / np.sqrt(params["cov[f1,f1]"])
    assert_allclose(first.responses.loc[3], Phi @ Phi @ Phi @ impact)
    assert last.responses.loc[0, "f1"] == last.upper.loc[0, "f1"] == 0
    assert first.upper.loc[0, "f1"] == pytest.approx(np.sqrt(draws["cov[f1,f1]"]).quantile(0.95))
    ratios = (draws.std() / results.std_errors).dropna()
    assert 0.6 < ratios.median() < 1.4
    assert_allclose(first.plot().axes[1].lines[0].get_ydata(), first.responses["h1"])
    drawing = (quality := results.approximation()).plot()
    counts, index = drawing.axes[1].lines[0].get_data()
    assert png(drawing) and index[-1] == hill(quality.residuals, int(counts[-1])).iloc[-1]


def test_the_asymmetric_laplace_location_is_a_quantile():
    y, states, system = simulated(8, 120, density=AsymmetricLaplace(0.2))
    results = LocationScaleFactor(y, density=system.density).fit()
    assert results.converged and results.cov_type == "sandwich"
    assert np.mean(y < system.signals(states)[0]) == pytest.approx(0.2, abs=0.04)
    assert np.mean(y < results.common_component) == pytest.approx(0.2, abs=0.04)


def test_a_users_shape_parameter_is_estimated():
    density = Density(stats.genlogistic, {"c": (1.0, 0.1, 10)})
    y = simulated(5, 120, density=stats.genlogistic(0.3))[0]
    results = LocationScaleFactor(y, density=density).fit()
    assert results.converged and abs(results.params["c"] - 0.3) < 3 * results.std_errors["c"] < 0.7


def test_thin_tails_put_nu_on_its_boundary():
    rng = np.random.default_rng(0)
    y = rng.normal(size=(150, 1)) + rng.uniform(-2, 2, (150, 6))
    results = LocationScaleFactor(y, scale_factors=0).fit()
    assert results.converged and results.boundary == ["nu is on its boundary, 200."]
    assert results.std_errors.isna()["nu"] and results.std_errors.notna()["mean[y1]"]


def test_two_stage_pca_tracks_both_factors():
    y, states, _ = simulated(60, 150)
    found = two_stage_pca(y)
    for j, estimate in enumerate([found.factors["f1"], found.scale_factors["h1"]]):
        assert np.corrcoef(estimate, states[:, j])[0, 1] > 0.9


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"factors": 6}, ValueError, "6 factors are more than the 5 series"),
        ({"scale_factors": -1}, ValueError, "scale_factors must be a whole number"),
        ({"scale_factors": 0, "scale_intercepts": False}, ValueError, "no scale factor"),
        ({"likelihood": "exact"}, ValueError, "likelihood must be one of"),
        ({"density": "cauchy"}, ValueError, "density must be one of"),
        ({"density": len}, TypeError, "A density is"),
        ({"density": stats.skewnorm}, ValueError, r"skewnorm are \['a'\]"),
        ({"density": stats.expon}, ValueError, "positive on the whole line"),
        ({"restrictions": {"phi": 0}}, ValueError, "Unknown parameter phi"),
        ({"restrictions": {"nu": "five"}}, ValueError, "nu must be one number"),
        ({"restrictions": {"nu": 1.5}}, ParameterError, "nu must exceed 2"),
        ({"restrictions": {"ar1[h1,h1]": 1.2}}, ParameterError, "not stationary"),
        ({"restrictions": {"cov[h1,h1]": -1}}, ParameterError, "negative variance"),
    ],
)
def test_bad_input_is_named(options, error, message):
    with pytest.raises(error, match=message):
        LocationScaleFactor(simulated(5, 40)[0], **options).fit()


def test_a_failed_fit_names_the_period_whose_update_did_not_settle(monkeypatch):
    monkeypatch.setattr(
        "helpers.location_scale.filtering.Filtered.unsettled", property(lambda f: f.passes > 0)
    )
    y = pd.DataFrame(simulated(4, 40)[0], pd.period_range("2000Q1", periods=40, freq="Q"))
    with pytest.warns(UserWarning, match="did not settle in 40 periods, from 2000Q1. Try more"):
        LocationScaleFactor(y).fit(maxiter=0)

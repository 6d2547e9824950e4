"""The factor model's score, restrictions, standard errors, blocks and responses."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

from helpers import DynamicFactor
from helpers.core.estimation import jacobian
from helpers.flexible.factor.em import FactorEM
from tests.flexible.factor_peer import factor_panel, params_from_peer, peer_model
from tests.flexible.test_factor import FORMS, Case

pytestmark = pytest.mark.filterwarnings("ignore:::statsmodels")


def gradient(results):
    values = results.params.to_numpy()
    steps = np.full(len(values), 1e-6)
    slopes = jacobian(lambda x: results.model._loglike_terms(x).sum(), values, steps)
    return pd.Series(slopes, results.params.index)


@cache
def two_factors():
    return DynamicFactor(factor_panel(150, 8, 2, missing=0.05, seed=1), 2).fit(tolerance=1e-8)


@pytest.mark.parametrize("spec", FORMS[::2])
def test_the_score_equals_finite_differences(spec):
    case = Case(0, *spec)
    layout = case.model._layout
    em = FactorEM(case.y, layout, {}, 0.0)
    values = case.results.params.to_numpy()
    numerical = jacobian(lambda x: em.loglike(layout.unpack(x)), values, np.full(len(values), 1e-6))
    assert_allclose(em.score(layout.unpack(values))[1], numerical, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize(
    ("idiosyncratic", "factors", "fixed"),
    [
        ("ar1", 1, {"mean[y1]": 0.5, "loading[y2,f1]": 0, "phi[y3]": 0.1, "sigma2[y4]": 2}),
        ("white", 2, {"ar1[f1,f2]": 0, "ar1[f2,f1]": 0, "cov[f2,f1]": 0, "cov[f1,f1]": 1}),
        ("var1", 1, {"phi[y1,y2]": 0, "loading[y1,f1]": -2, "mean[y2]": 0, "sigma2[y3]": 1}),
    ],
)
def test_a_restricted_fit_has_no_slope_in_what_is_free(idiosyncratic, factors, fixed):
    y = factor_panel(120, 5 * factors, factors, missing=0.05)
    results = DynamicFactor(y, factors, idiosyncratic).fit(fixed=fixed, tolerance=1e-9)
    assert results.converged and results.params[list(fixed)].to_dict() == fixed
    assert results.loglike == pytest.approx(results.loglike_trace.iloc[-1])
    assert gradient(results).drop(list(fixed)).abs().max() < 0.01
    assert set(results.std_errors.index[results.std_errors.isna()]) == set(fixed)


def test_a_variance_on_its_bound_leaves_the_other_standard_errors():
    results = DynamicFactor(factor_panel(120, 7, 2, missing=0.05), 2, "white").fit()
    assert results.converged and results.std_errors.index[results.std_errors.isna()] == "sigma2[y5]"
    assert str(results.summary()).count("sigma2[y5] is at its boundary") == 1


@pytest.mark.parametrize("kind", ["hessian", "sandwich"])
def test_standard_errors_equal_statsmodels_under_its_normalisation(kind):
    y = factor_panel(150, 4, 1, missing=0.05)
    y -= y.mean()
    fixed = {"cov[f1,f1]": 1} | {f"mean[{name}]": 0 for name in y}
    ours = DynamicFactor(y).fit(fixed=fixed, tolerance=1e-10)
    peer = sm.tsa.DynamicFactor(y, k_factors=1, factor_order=1, error_order=1)
    names = [f"{label}[{name}]" for label in ("sigma2", "phi") for name in y]
    names = [*(f"loading[{name},f1]" for name in y), *names[:4], "ar1[f1,f1]", *names[4:]]
    cov_type = {"hessian": "approx", "sandwich": "robust_approx"}[kind]
    theirs = peer.smooth(ours.params[names].to_numpy(), cov_type=cov_type)
    assert ours.loglike == pytest.approx(theirs.llf, abs=1e-5)
    assert_allclose(np.diag(ours.cov_params(kind).loc[names, names]) ** 0.5, theirs.bse, rtol=2e-3)


def test_standard_errors_are_the_delta_method_from_another_normalisation():
    ours = two_factors()
    corner = [f"loading[y{i},f{j}]" for i in (1, 2) for j in (1, 2)]
    other = ours.model.fit(start=ours.params, fixed=ours.params[corner], tolerance=1e-8)
    layout, scale = ours.model._layout, ours.model.data.std(ddof=0).to_numpy()

    def normalised(values):
        parameters = layout.unpack(values)
        root = np.linalg.cholesky(parameters.factor_variance(1))
        standard = parameters.Lambda @ root / scale[:, None]
        turn = np.linalg.svd(standard)[2].T
        return layout.pack(parameters.rotated(root @ turn * np.sign((standard @ turn).sum(axis=0))))

    chain = jacobian(normalised, other.params.to_numpy(), np.full(len(other.params), 1e-6))
    expected = chain @ other.cov_params().fillna(0).to_numpy() @ chain.T
    assert_allclose(ours.std_errors, expected.diagonal() ** 0.5, rtol=0.01)
    with pytest.raises(ValueError, match="only normalise"):
        ours.likelihood_ratio(other)


def test_a_value_that_only_sets_the_rotation_costs_nothing():
    free = two_factors()
    held = free.model.fit(fixed={"loading[y1,f2]": 0})
    assert (held.loglike, held.aic) == pytest.approx((free.loglike, free.aic), abs=0.01)
    assert held.std_errors.isna().sum() == 2 and "settle the rotation" in str(held.summary())
    assert_allclose(held.std_errors["phi[y3]"], free.std_errors["phi[y3]"], rtol=0.01)


def test_nested_specifications_are_tested():
    y = factor_panel(100, 4, 1)
    white, ar1, longer = (DynamicFactor(y, 1, *s).fit() for s in (["white"], ["ar1"], ["var1"]))
    assert (ar1.likelihood_ratio(white).df, longer.likelihood_ratio(ar1).df) == (4, 12)
    with pytest.raises(ValueError, match="same model"):
        white.likelihood_ratio(ar1)


@pytest.mark.parametrize("name", ["y1", "y4"])
def test_a_start_with_a_vanishing_variance_reaches_the_maximum(name):
    model = DynamicFactor(factor_panel(150, 6, 1))
    best = model.fit()
    for start in ({}, best.params.to_dict()):
        results = model.fit(start=start | {f"sigma2[{name}]": 1e-9})
        assert results.converged and results.loglike == pytest.approx(best.loglike, abs=1e-3)
    assert model.fit(restarts=2).loglike == pytest.approx(best.loglike, abs=1e-3)


def test_persistence_seen_every_third_month_is_found_from_zero():
    model = DynamicFactor(factor_panel(300, 5, 1))
    truth = model.fit("two-step").params.to_dict() | {"phi[y1]": 0.9}
    y = model.simulate(truth, seed=0)
    y.iloc[np.arange(300) % 3 != 2, 0] = np.nan
    results = DynamicFactor(y).fit(start={"phi[y1]": 0})
    assert results.converged and "aggregate={'y1'" in str(results.summary())
    assert_allclose(results.params, DynamicFactor(y).fit(start=truth).params, atol=1e-3)


def test_gdp_dated_by_its_first_month_gives_the_same_nowcast_and_news():
    y = factor_panel(60, 4, 1)
    y["y1"] = y["y1"].rolling(3).mean().where(y.index.month % 3 == 0)
    found = []
    for table in (y, y.assign(y1=y["y1"].shift(-2)).to_timestamp()):
        results = DynamicFactor(table.iloc[:54], aggregate={"y1": ("average", 3)}).fit("two-step")
        news = results.news(table.iloc[:57], "y1", "1984-12")
        found.append([*results.nowcast("y1", data=table.iloc[:48]), news.before, news.after])
        assert "aggregate=" not in str(results.summary())
    assert_allclose(*found)
    assert found[0][:2] == [y["y1"].iloc[47], 0]


def test_blocks_agree_with_statsmodels():
    y = factor_panel(120, 8, 1, missing=0.05)
    y.iloc[:, :4] += factor_panel(120, 4, 1, seed=5).to_numpy()
    model = DynamicFactor(y, blocks={"all": None, "first": y.columns[:4]})
    ours = model.fit(tolerance=1e-8)
    members = {name: ["all", "first"][: 2 - i // 4] for i, name in enumerate(y)}
    peer = sm.tsa.DynamicFactorMQ(y, factors=members, idiosyncratic_ar1=True, standardize=False)
    theirs = peer.fit(disp=False, maxiter=30)
    at_theirs = params_from_peer(DynamicFactor(y, 2), peer, theirs.params)[list(model.param_names)]
    stationary = sm.tsa.DynamicFactorMQ(y, factors=members, standardize=False).smooth(theirs.params)
    assert model.loglike(at_theirs) == pytest.approx(stationary.llf, abs=1e-6)
    assert ours.converged and ours.loglike > stationary.llf and gradient(ours).abs().max() < 0.01
    assert (ours.loadings["f2"].iloc[4:] == 0).all() and ours.std_errors.notna().all()
    assert DynamicFactor(y, 2).fit().likelihood_ratio(ours).df == 5


@pytest.mark.parametrize(
    ("factors", "blocks", "message"),
    [
        (1, {"a": ["y1", "y2"]}, r"No block holds \['y3'\]"),
        (1, {"a": None, "b": ["gdp"]}, "Block 'b' names 'gdp'"),
        (1, {"a": "y1"}, "list of columns"),
        ({"a": 1, "b": 2}, {"a": None, "b": ["y1"]}, "2 factors and only 1 series"),
        ({"c": 1}, {"a": None}, "one for each"),
    ],
)
def test_bad_blocks_are_named(factors, blocks, message):
    with pytest.raises(ValueError, match=message):
        DynamicFactor(factor_panel(30, 3, 1), factors, blocks=blocks)


def test_responses_equal_statsmodels():
    y = factor_panel(60, 5, 2)
    model, peer = DynamicFactor(y, 2), peer_model(y, 2)
    theirs = peer.smooth(peer.start_params)
    ours = model.smooth(params_from_peer(model, peer, theirs.params))
    for shock in (0, 1):
        expected = theirs.impulse_responses(6, shock, orthogonalized=True)
        responses = ours.impulse_responses(6, f"f{shock + 1}").responses
        assert_allclose(responses[y.columns], expected, atol=1e-8)


@pytest.mark.parametrize("spec", FORMS[::2])
def test_variance_shares_equal_dense_algebra(spec):
    case = Case(3, *spec)
    results, total = case.results, case.variance.diagonal()[:4]
    shares = results.variance_decomposition(300).xs(300, level="horizon").iloc[2:]
    own = results._parameters.idiosyncratic_variance().diagonal()
    assert_allclose(shares["idiosyncratic"], own / total)
    squares = (results.impulse_responses(299, "f2").responses.iloc[:, 2:] ** 2).sum()
    assert_allclose(shares["f2"], squares / total)


def test_bootstrap_bands_have_the_width_of_the_standard_errors():
    results = DynamicFactor(factor_panel(120, 8, 1, missing=0.05)).fit()
    draws = results.bootstrap(30)
    assert np.median(draws.std() / results.std_errors) == pytest.approx(1, abs=0.15)
    found = results.impulse_responses(5, bootstrap=draws)
    assert ((found.lower <= found.responses) & (found.responses <= found.upper)).all(axis=None)
    assert len(found.plot(["f1", "y2"]).axes) == 2
    with pytest.raises(ValueError, match="shock must be one of 'f1'"):
        results.impulse_responses(shock="y1")

"""The estimators, their standard errors, and bad input."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from arch.univariate import ARX, GARCH
from numpy.testing import assert_allclose

from helpers import ConvergenceWarning, GarchFactor, pca
from helpers.core.estimation import jacobian
from helpers.evaluation import backtest, minimum_variance_weights
from helpers.garch_factor import textbook
from tests.garch_factor.reference import dense_smoother, matrices, sample, textbook_case

SPECS = [
    {"factors": 2},
    {"factors": 1, "volatility": "arch"},
    {"factors": 1, "volatility": "constant"},
    {"factors": 1, "shared": 1},
    {"factors": 1, "identification": "ic2"},
    {"factors": 2, "dcc": True},
]


def targeted(params):
    params = params.copy()
    for name in params.index[params.index.str.startswith("omega")]:
        phi, alpha, beta = (params.get(kind + name[5:], 0.0) for kind in ("phi", "alpha", "beta"))
        params[name] = (1 - phi**2) * (1 - alpha - beta)
    return params


@pytest.mark.parametrize("missing", [0.0, 0.15])
@pytest.mark.parametrize("spec", SPECS, ids=str)
def test_ecme_climbs_to_a_maximum_near_the_truth(spec, missing):
    y, truth = sample(1200, 10, missing=missing, **spec)
    model = GarchFactor(y, **spec)
    results = model.fit()
    trace, errors = results.loglike_trace, results.std_errors.dropna()
    assert results.converged and trace.iloc[-1] == pytest.approx(results.loglike, abs=1e-6)
    assert trace.diff().min() > -1e-7
    assert results.loglike >= model.fit(accelerate=False, tolerance=0.01).loglike
    assert results.loglike >= model.fit("two-step").loglike
    if model.identification == "ic1":
        assert_allclose(results.params, targeted(results.params))
        assert (results.loadings.div(y.std(), axis=0).sum() > 0).all()
    else:
        assert_allclose(results.loadings[: model.factors], np.eye(model.factors), atol=1e-12)
    for name in errors.index[~errors.index.str.startswith("mean")]:
        for move in (-0.05, 0.05):
            moved = results.params.to_dict() | {name: results.params[name] + move * errors[name]}
            assert model.loglike(moved) < results.loglike + 1e-4
    noise = errors.index[errors.index.str.match("mean|sigma2|dcc|corr")]
    assert ((results.params - truth) / errors)[noise].abs().max() < 4
    found, true = (p.filter(like="phi").sort_values() for p in (results.params, truth))
    assert_allclose(found, true, atol=0.1)


def test_a_plain_iteration_is_the_thesis_s_regressions():
    y, _ = sample(40, 5, factors=2, missing=0.1)
    model = GarchFactor(y, 2)
    with pytest.warns(ConvergenceWarning):
        start, after = (model.fit(accelerate=False, maxiter=count) for count in (0, 1))
    shocks = [np.diag(q) for q in start.factor_variances.to_numpy()]
    F, V = dense_smoother(y.to_numpy(), shocks, **matrices(model, start.params))
    second = np.einsum("titj->tij", V.reshape(40, 2, 40, 2)) + F[:, :, None] * F[:, None, :]
    lagged = V.diagonal(2).reshape(39, 2) + F[1:] * F[:-1]
    phi = lagged.sum(axis=0) / np.einsum("tii->i", second[:-1])
    assert_allclose(np.sort(after.params.filter(like="phi")), np.sort(phi))
    seen = y["y2"].notna().to_numpy()
    x = (y["y2"] - y["y2"].mean())[seen].to_numpy()
    loading = np.linalg.solve(second[seen].sum(axis=0), x @ F[seen])
    assert_allclose(np.sort(after.loadings.loc["y2"].abs()), np.sort(np.abs(loading)))
    assert after.params["sigma2[y2]"] == pytest.approx((x @ x - x @ F[seen] @ loading) / len(x))


def test_a_plain_iteration_is_the_textbook_s():
    y, truth = sample(60, 4, missing=0.1, seed=1)
    model = GarchFactor(y)
    options = {"accelerate": False, "start": truth, "max_persistence": 0.99, "tolerance": 1e-10}
    with pytest.warns(ConvergenceWarning):
        start, after = (model.fit(maxiter=count, **options) for count in (0, 1))
    theirs = textbook.ecme_step(*textbook_case(model, start.params))
    for ours, expected in zip(textbook_case(model, after.params)[1], theirs, strict=True):
        assert_allclose(ours, expected, atol=1e-3)


def test_two_step_is_principal_components_then_arch():
    y, _ = sample(2000, 12, factors=2)
    results, components = GarchFactor(y, 2).fit("two-step"), pca(y, 2, standardize=False)
    assert_allclose(results.factors.abs(), components.factors.abs(), atol=1e-9)
    assert_allclose(results.common_component, components.common_component)
    assert_allclose(
        results.params.filter(like="sigma2"), (y - results.common_component).var(ddof=0)
    )
    for name, factor in results.factors.items():
        peer = ARX(factor, lags=1, constant=False, volatility=GARCH())
        theirs = peer.fit(disp="off", cov_type="classic")
        names = [f"{kind}[{name}]" for kind in ("phi", "omega", "alpha", "beta")]
        # The two differ in how they start the recursion.
        assert np.all(abs(results.params[names].to_numpy() - theirs.params) < 0.15 * theirs.std_err)
        assert_allclose(results.std_errors[names], theirs.std_err, rtol=0.06)


def test_two_step_dcc_finds_the_correlations_and_appends_without_looking_ahead():
    y, truth = sample(3000, 60, factors=2, dcc=True)
    results = GarchFactor(y[:2900], 2, dcc=True).fit("two-step")
    names = ["dcc_a", "dcc_b", "corr[f2,f1]"]
    assert_allclose(results.params[names], truth[names], atol=0.08)
    assert results.std_errors[names].gt(0).all()
    assert_allclose(results.loadings[:2], np.eye(2))
    later = y[2900:].copy()
    later.iloc[5, 1:] = later.iloc[6] = np.nan
    longer = results.append(later)
    assert_allclose(longer.factor_variances[:2900], results.factor_variances)
    assert longer.factors.notna().all(axis=None)
    assert_allclose(longer.factors[:2900], results.factors)
    phi = results.params.filter(like="phi").to_numpy()
    assert_allclose(
        longer.shocks[1:], (longer.factors - phi * longer.factors.shift())[1:], atol=1e-9
    )
    assert_allclose(longer.std_errors, results.std_errors)


@pytest.mark.parametrize("identification", ["ic1", "ic2"])
def test_standard_errors_match_differences_of_the_likelihood(identification):
    y, _ = sample(500, 3)
    model = GarchFactor(y, identification=identification)
    results = model.fit(tolerance=1e-8)
    held = "omega[f1]" if identification == "ic1" else "loading[y1,f1]"
    free = results.params.index[3:].drop(held)

    def everything(values):
        params = results.params.copy()
        params[free] = values
        return targeted(params) if identification == "ic1" else params

    def scores(values):
        return jacobian(lambda x: model._loglike_terms(everything(x).to_numpy()), values, steps)

    values, steps = results.params[free].to_numpy(), np.full(len(free), 3e-5)
    inverse = np.linalg.inv(-jacobian(lambda x: scores(x).sum(axis=0), values, steps))
    chain = jacobian(lambda x: everything(x).to_numpy(), values, steps)[3:]
    sandwich = inverse @ scores(values).T @ scores(values) @ inverse
    for kind, covariance in {"hessian": inverse, "sandwich": sandwich}.items():
        ours = results.summary(kind).frame["std error"][3:].fillna(0.0)
        assert_allclose(ours, np.sqrt(np.diag(chain @ covariance @ chain.T)), rtol=2e-3)


def test_series_without_noise_leave_the_full_standard_errors(monkeypatch):
    y, truth = sample(300, 6, shared=1)
    silent = {"sigma2[y1]": 1e-10, "sigma2[y2]": 1e-10}
    truth[list(silent)] = 1e-9
    model = GarchFactor(GarchFactor(y, shared=1).simulate(truth, 300, seed=0), shared=1)
    results, names = model.fit(), ["alpha[f1]", "loading[y1,f1]"]
    assert silent.keys() <= results.estimation.boundary.keys()

    # Along a column of the covariance, scaled to one standard error, the curvature is -1.
    for name in names:
        column = results.cov_params()[name].fillna(0.0) / results.std_errors[name]
        low, top, high = (
            textbook.loglike(*textbook_case(model, targeted(results.params + step * column)))
            for step in (-0.05, 0.0, 0.05)
        )
        assert (low - 2 * top + high) / 0.05**2 == pytest.approx(-1, abs=0.02)

    # Nearer zero, rounding spoils the Hessian. With no first floor, the second must take over.
    expected = results.std_errors[names]
    assert_allclose(model.fit(fixed=silent).std_errors[names], expected, rtol=0.02)
    monkeypatch.setattr("helpers.garch_factor.inference._NOISE_FLOORS", (0.0, 1e-5))
    assert_allclose(model.fit(fixed=silent).std_errors[names], expected, rtol=0.02)


def test_the_means_standard_errors_match_simulation():
    y, _ = sample(300, 3, missing=0.2)
    results = GarchFactor(y).fit()
    draws = [results.model.simulate(results.params, seed=s)[y.notna()].mean() for s in range(300)]
    assert_allclose(results.std_errors[:3], np.std(draws, axis=0), rtol=0.15)


def test_one_factor_has_the_same_maximum_under_both_identifications():
    y, _ = sample(400, 6)
    first, second = (GarchFactor(y, identification=name).fit() for name in ("ic1", "ic2"))
    assert first.loglike == pytest.approx(second.loglike, abs=1e-3)
    assert first.aic == pytest.approx(second.aic, abs=2e-3)
    assert_allclose(first.forecast(3).variance, second.forecast(3).variance, rtol=1e-2)


@pytest.mark.parametrize("options", [{}, {"method": "two-step"}, {"accelerate": False}], ids=str)
@pytest.mark.parametrize("spec", [SPECS[0], SPECS[3], SPECS[5]], ids=str)
def test_percent_and_fractions_give_the_same_fit(spec, options):
    y, _ = sample(300, 8, **spec)
    percent, fractions = (
        GarchFactor(x, **spec).fit(**options, tolerance=1e-3) for x in (y, y / 100)
    )
    dynamics = percent.params.index.str.match("phi|alpha|beta|dcc|corr")
    assert_allclose(fractions.params[dynamics], percent.params[dynamics], atol=1e-5)
    assert fractions.loglike == pytest.approx(percent.loglike + y.size * np.log(100), abs=1e-4)
    assert_allclose(1e4 * fractions.forecast(5).variance, percent.forecast(5).variance, rtol=1e-4)


def test_one_series_in_other_units_does_not_capture_the_factor():
    y, _ = sample(300, 8)
    first, second = (GarchFactor(x).fit() for x in (y, y * np.r_[1000, np.ones(7)]))
    assert_allclose(first.factors, second.factors, atol=0.02)


def test_boundaries_are_named_and_get_no_standard_error():
    y, _ = sample(200, 6)
    results = GarchFactor(y).fit(max_persistence=0.3)
    assert "persistence to its boundary, 0.3" in str(results.summary())
    assert np.isnan(results.std_errors["alpha[f1]"]) and results.std_errors["phi[f1]"] > 0
    rng = np.random.default_rng(0)  # a large shock is always followed by a small one
    factor = rng.choice([-1, 1], 200) * np.tile([3.0, 0.3], 100)
    calm = GarchFactor(factor[:, None] + 0.1 * rng.normal(size=(200, 5)), 1, "arch").fit()
    assert calm.converged and calm.boundary == [
        "alpha[f1] is on its boundary, 0: that variance is constant."
    ]


def test_thousands_of_series_need_no_n_by_n_matrix():
    y, _ = sample(40, 3000, factors=2)
    GarchFactor(y.iloc[:, :20], 2).fit()  # compiling is not to be measured
    tracemalloc.start()
    results = GarchFactor(y, 2).fit()
    weights = minimum_variance_weights(results.forecast(21).covariance())
    summary = results.summary()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert results.converged and weights.sum() == pytest.approx(1) and peak < 3000**2 * 8 / 4
    assert "summary('hessian')" in " ".join(summary.notes)


def test_a_partial_or_rank_deficient_start_and_a_backtest():
    y, _ = sample(150, 5)
    model = GarchFactor(y)
    best = model.fit()
    assert model.fit(start={"phi[f1]": 0.1}).loglike == pytest.approx(best.loglike, abs=1e-3)
    zeros = dict.fromkeys(best.params.filter(like="loading").index, 0.0)
    assert "not admissible" in model.fit(start=zeros).estimation.notes[0]
    options = {"first_origin": 144, "refit_every": 3}
    changed = pd.concat([y[:148], 9 * y[148:]])
    first, second = (backtest(lambda x: GarchFactor(x).fit(), d, **options) for d in (y, changed))
    assert first.means[:4].equals(second.means[:4]) and not first.means.equals(second.means)


@pytest.mark.parametrize(
    ("spec", "options", "message"),
    [
        ({"factors": 3, "shared": 2}, {}, "5 factors are more than the 4 series"),
        ({"dcc": True}, {}, "at least 2"),
        ({"dcc": "yes"}, {}, "True or False"),
        ({"factors": 2, "dcc": True, "identification": "ic1"}, {}, "use 'ic2'"),
        ({"factors": 2, "dcc": True, "shared": 1}, {}, "Shared terms"),
        ({"volatility": "egarch"}, {}, "volatility must be one of"),
        ({}, {"method": "em"}, "method must be one of"),
        ({}, {"method": "two-step", "start": {}}, "start is for"),
        ({}, {"method": "two-step", "fixed": {"phi[f1]": 0}}, "fixed is for"),
        ({}, {"fixed": {"phi[f1]": 1}}, r"suits the fixed values.*phi\[f1\] is 1"),
        ({}, {"fixed": {"alpha[f1]": 0.5, "beta[f1]": 0.5}}, "sum must be below one"),
        ({}, {"fixed": {"omega[f1]": -1}}, r"omega\[f1\] is -1"),
        ({"identification": "ic2"}, {"fixed": {"loading[y1,f1]": 2}}, "IC2 sets"),
        ({}, {"start": {"gamma": 1}}, "Unknown parameter gamma"),
        ({}, {"tolerance": 0}, "tolerance must be"),
        ({}, {"max_persistence": 1}, "max_persistence must be"),
    ],
)
def test_a_bad_argument_is_named(spec, options, message):
    with pytest.raises(ValueError, match=message):
        GarchFactor(sample(30, 4)[0], **spec).fit(**options)


def test_data_that_cannot_carry_the_model_are_refused():
    y, _ = sample(30, 4, factors=2)
    with pytest.raises(ValueError, match="at least 10 observed rows; the data have 6"):
        GarchFactor(y[:6], 2, dcc=True).fit()
    with pytest.raises(ValueError, match="'y4' has 3 observed rows"):
        GarchFactor(y.assign(y4=y["y4"][:3]), shared=1).fit()
    for method in ("ecme", "two-step"):
        with pytest.raises(ValueError, match="Only 0 rows have enough observed cells to tell 2"):
            GarchFactor(y.where(np.arange(30)[:, None] % 4 == np.arange(4)), 2).fit(method)
    with pytest.raises(ValueError, match="first 2 series define the factors"):
        GarchFactor(y.assign(y2=2 * y["y1"]), 2, dcc=True).fit()

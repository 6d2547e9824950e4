"""What a user of SyntheticControl relies on, for all eight models."""

import pickle
import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import optimize, stats

from helpers import ParameterError, SyntheticControl, datasets
from helpers.causal_gp import MODELS, Matern, PoorFitWarning, Sampler, SquaredExponential, marginal
from helpers.causal_gp.classical import simplex_weights
from helpers.causal_gp.simulation import untreated_panel
from helpers.display.style import png

MONTHS = pd.period_range("2000-01", periods=30, freq="M")
models = pytest.mark.parametrize("name", MODELS)
pytestmark = pytest.mark.filterwarnings("ignore::helpers.causal_gp.PoorFitWarning")


def data(effect=2.0):
    panel, covariates = untreated_panel("linear", 4, 30, seed=5)
    panel.loc[22:, "unit2"] += effect
    return panel.set_axis(MONTHS), {"x": covariates["x"].set_axis(MONTHS)}


def fit(name, panel, covariates):
    model = SyntheticControl(panel, "unit2", "2001-11", covariates=covariates, model=name)
    return model.fit(restarts=0, sampler=Sampler(draws=800, warmup=200) if name == "BCI" else None)


@cache
def fitted(name):
    return fit(name, *data())


def test_proposition_99_with_no_other_argument():
    results = SyntheticControl(datasets.load_prop99().data, treated="California", start=1989).fit()
    lower, mean, upper = results.average_effect[["lower", "mean", "upper"]]
    assert results.converged and lower < mean < upper < 0 and -30 < mean < -10
    assert list(results.effect) == ["mean", "lower", "upper"] and len(results.effect) == 12


@models
def test_treated_outcomes_after_the_intervention_never_change_the_counterfactual(name):
    panel, covariates = data()
    panel.iloc[22:, 1] = np.r_[np.nan, 1e9 * np.arange(7)]
    other = fit(name, panel, covariates)
    assert_frame_equal(other.counterfactual, fitted(name).counterfactual, check_exact=True)
    assert other.params.equals(fitted(name).params) and other.loglike == fitted(name).loglike


@models
def test_every_model_has_the_whole_interface(name):
    results = fitted(name)
    observed, effect = results.model.data["unit2"].iloc[22:], results.effect
    assert results.converged and effect.index.equals(MONTHS[22:])
    assert_allclose(effect["upper"], observed - results.counterfactual["lower"])
    assert_allclose(results.cumulative_effect.iloc[-1], 8 * results.average_effect)
    assert results.average_effect["lower"] > 0 and abs(results.average_effect["mean"] - 2) < 1
    assert results.fitted.corr(results.model.data["unit2"]) > 0.3
    assert results.model.loglike(results.params) == results.loglike
    assert results.residuals["unit2"].iloc[22:].isna().all()
    assert results.model.simulate(results.params, seed=0).notna().all(axis=None)
    assert "average effect, mean" in results.summary().frame.index
    drawing = results.plot()
    for ax, frame in zip(drawing.axes[1:], (effect, results.cumulative_effect), strict=True):
        assert_allclose(ax.lines[0].get_ydata(), frame["mean"])
    assert png(drawing) and results.model.smooth(results.params).aic == results.aic
    assert ("No standard errors or tests" in str(results.summary())) == (name not in MODELS[:5])
    assert pickle.loads(pickle.dumps(results)).effect.equals(effect)


@models
def test_the_units_and_the_order_of_columns_do_not_matter(name):
    panel, covariates = data()
    other = fit(name, 1e4 * panel.iloc[:, ::-1] + 5e6, {"x": covariates["x"] / 1e3})
    width = np.ptp(fitted(name).average_effect)
    assert_allclose(other.average_effect / 1e4, fitted(name).average_effect, atol=0.08 * width)


@models
def test_a_period_without_inputs_has_no_effect_and_the_summary_says_so(name):
    panel, covariates = data()
    panel.iloc[25, 0] = covariates["x"].iloc[25, 1] = panel.iloc[27, 1] = np.nan
    results = fit(name, panel, covariates)
    assert list(np.flatnonzero(results.effect["mean"].isna())) == [3, 5]
    assert results.counterfactual["mean"].count() == 7 and "6 of 8" in str(results.summary())
    assert results.average_effect["mean"] == pytest.approx(results.effect["mean"].mean())


def test_the_estimands_have_their_closed_forms_when_the_path_is_normal():
    results = fitted("INGP").leaving_out("parameters")
    (mean,), (covariance,), _ = results._law
    y = results.model.data["unit2"].iloc[22:].to_numpy()
    tau, variances, spread = y - mean, covariance.diagonal(), np.sqrt(covariance.sum()) / 8
    expected = tau.mean() + 1.96 * spread * np.array([0, -1, 1])
    assert_allclose(results.average_effect, expected, atol=0.15 * spread)
    assert spread > 1.3 * np.sqrt(variances.sum()) / 8  # so the draws must be joint
    ratios = np.exp(tau + variances / 2)
    assert_allclose(results.multiplicative_effect["mean"], ratios)
    assert results.average_ratio()["mean"] == pytest.approx(ratios.mean())
    assert_allclose(results.average_ratio("geometric"), np.exp(results.average_effect))
    totals = np.exp(y).sum() / np.exp(results.draws(4000, seed=1)).sum()
    assert results.average_ratio("total")["mean"] == pytest.approx(totals.mean(), rel=0.02)
    density = stats.norm.logpdf(y, mean, np.sqrt(variances)).mean()
    assert_allclose(results.scores()[:2], [np.mean(tau**2), -density])


def test_each_layer_of_uncertainty_widens_the_band():
    panel, covariates = data()
    model = SyntheticControl(panel, "unit2", "2001-11", covariates=covariates)
    results = model.fit(restarts=0, min_noise=0.05)
    layers = [results.leaving_out(*out) for out in [("parameters", "noise"), ("parameters",), ()]]
    widths = [(layer.effect["upper"] - layer.effect["lower"]).mean() for layer in layers]
    assert widths[0] < widths[1] < widths[2]
    assert model.fit(restarts=0, min_noise=0.05, intervals="plug-in").effect.equals(
        layers[1].effect
    )
    assert results.params.filter(like="noise").min() >= 0.05
    assert any("is on its boundary, 0.05" in sentence for sentence in results.boundary)


def test_the_kernel_matrices_add_up_to_the_likelihoods_covariance():
    panel, covariates = data()
    model = SyntheticControl(panel, "unit2", "2001-11", covariates=covariates, mean="zero")
    results = model.smooth(fitted("2FGP").params)
    K = sum(results.kernel_matrices().values())
    noise = [results.params[f"noise[{unit}]"] for unit, _ in K.index]
    y = [panel.loc[month, unit] for unit, month in K.index]
    assert results.loglike == pytest.approx(
        stats.multivariate_normal.logpdf(y, cov=K + np.diag(noise))
    )
    B = sum(results.coregionalisation().values())
    assert K.iloc[0, 0] == pytest.approx(B.loc["unit1", "unit1"])


@pytest.mark.parametrize("bad", [np.nan, -1.0])
def test_a_bad_start_falls_back_to_a_safe_one(bad):
    model = fitted("2FGP").model
    results = model.fit(start={"noise[unit1]": bad}, restarts=0)
    assert results.loglike == fitted("2FGP").loglike and "not admissible" in str(results.summary())
    with pytest.raises(ParameterError, match=r"noise\[unit1\] is"):
        model.loglike(results.params.to_dict() | {"noise[unit1]": bad})


def test_a_failed_search_is_dropped_and_the_best_other_is_kept(monkeypatch):
    expected, calls = fitted("2FGP"), iter(range(10**6))

    def fails_once(Sigma, cholesky=marginal.cholesky):
        return cholesky(-Sigma if next(calls) == 5 else Sigma)

    monkeypatch.setattr(marginal, "cholesky", fails_once)
    results = expected.model.fit(restarts=4)
    assert results.converged and results.loglike > expected.loglike - 1e-3
    assert "was singular: 1." in str(results.summary())


@pytest.mark.parametrize("shrunk", ["own", "noise", "loading", "length", "variance"])
def test_a_lone_search_leaves_a_start_where_the_slopes_vanish(shrunk):
    name = "INGP" if shrunk == "variance" else "2FGP"
    model = SyntheticControl(
        untreated_panel("no covariates", 4, 30, seed=3)[0], "unit1", 22, model=name
    )
    best = model.fit()
    for scale in (1e-9, 1e6):
        start = best.params.mask(best.params.index.str.startswith(shrunk), scale * best.params)
        results = model.fit(start=start, restarts=0)
        assert results.converged and results.loglike > best.loglike - 0.05


def test_fixed_values_hold_in_the_search_the_intervals_and_the_chains():
    model = SyntheticControl(data()[0], "unit2", "2001-11")
    full, held = model.fit(), {"loading[unit2,f1]": -0.3, "own[unit2,f1]": 0.5, "noise[unit2]": 0.1}
    results = model.fit(fixed=held)
    assert results.params[list(held)].to_dict() == held and full.likelihood_ratio(results).df == 3
    assert results.aic == pytest.approx(-2 * results.loglike + 2 * (len(full.params) - 3))
    plug_in = results.leaving_out("parameters")  # nothing is left to integrate over
    assert_allclose(results.effect["mean"], plug_in.effect["mean"], atol=1e-6)
    assert "halved" in full.likelihood_ratio(model.fit(fixed={"own[unit2,f1]": 0})).note
    with pytest.raises(ValueError, match="same model"):
        full.likelihood_ratio(model.variant(model.data, treated="unit1").fit(fixed=held))
    short = Sampler(draws=30, warmup=30, steps=2, chains=1)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # such chains have not mixed
        sampled = model.fit("hmc", sampler=short, fixed=held, restarts=0)
        level = model.variant(model.data, model="BCI").fit(sampler=short, fixed={"slope": 0})
    assert list(sampled.parameter_draws()) == [f"loading[unit{i},f1]" for i in (1, 3, 4)]
    assert level.params["slope"] == 0 and list(level.parameter_draws()) == ["level", "noise"]


def test_standard_errors_match_numerical_derivatives_of_the_one_step_likelihood():
    from statsmodels.tools.numdiff import approx_fprime, approx_hess

    panel = untreated_panel("no covariates", 2, 60, seed=0)[0]
    panel += 0.5 * np.random.default_rng(0).normal(size=panel.shape)
    results = SyntheticControl(panel, "unit1", 50, model="INGP").fit()

    def terms(values):
        return results.model.loglike_terms(pd.Series(values, results.params.index)).to_numpy()

    inverse = np.linalg.inv(-approx_hess(results.params.to_numpy(), lambda v: terms(v).sum()))
    half = approx_fprime(results.params.to_numpy(), terms, centered=True) @ inverse
    assert_allclose(results.std_errors**2, inverse.diagonal(), rtol=0.01)
    assert_allclose(np.diag(results.cov_params("sandwich")), np.sum(half**2, axis=0), rtol=0.01)
    assert (results.conf_int()["lower"] > 0).all()


def fit_and_warnings(panel, name, **spec):
    model = SyntheticControl(panel, "unit1", 22, model=name, **spec)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        results = model.fit(restarts=0)
    return results, [str(w.message) for w in caught if w.category is PoorFitWarning]


def parallel_units(trend=0.0):
    rng = np.random.default_rng(0)
    common = rng.normal(trend, 1, (30, 1)).cumsum(axis=0)
    return pd.DataFrame(common + 0.2 * rng.normal(size=(30, 6)), columns=range(1, 7)).add_prefix(
        "unit"
    )


@pytest.mark.parametrize("trend", [0.0, 10.0])
def test_a_unit_above_every_control_gets_a_warning_or_the_right_effect(trend):
    panel = parallel_units(trend)
    assert not fit_and_warnings(panel, "classical")[1]
    panel["unit1"] += 20 + 2 * (panel.index >= 22)
    results, (message,) = fit_and_warnings(panel, "classical")
    assert (
        "before treatment is poor: it is off by" in message and message in results.summary().notes
    )
    for name in ("SDID", "2FGP"):  # as the warning advises
        results, messages = fit_and_warnings(panel, name)
        assert not messages and results.average_effect["mean"] == pytest.approx(2, abs=0.5)


@pytest.mark.parametrize("name", ["2FGP", "SOGP", "BCI", "classical", "SDID"])
def test_every_method_warns_if_it_explains_nothing(name):
    panel = parallel_units().assign(unit1=3.0 * (-1) ** np.arange(30))
    assert len(fit_and_warnings(panel, name)[1]) == 1


@given(st.integers(0, 10**6), st.integers(2, 12))
def test_simplex_weights_solve_their_problem(seed, count):
    rng = np.random.default_rng(seed)
    y, controls = rng.normal(size=8), rng.normal(size=(8, count))
    weights = simplex_weights(y, controls)
    peer = optimize.minimize(
        lambda w: np.sum((y - controls @ w) ** 2),
        np.full(count, 1 / count),
        bounds=[(0, 1)] * count,
        constraints={"type": "eq", "fun": lambda w: w.sum() - 1},
    )
    assert weights.min() >= 0 and weights.sum() == pytest.approx(1)
    assert np.sum((y - controls @ weights) ** 2) <= peer.fun + 1e-6


def test_the_classical_model_takes_thousands_of_series_and_the_others_refuse_them():
    panel = np.random.default_rng(0).normal(size=(12, 2000))
    panel[:, 0] = (panel[:, 1] + panel[:, 2]) / 2 + 1e-3
    assert SyntheticControl(panel, "y1", 10, model="classical").fit().fitted.notna().all()
    with pytest.raises(ValueError, match="at most 4,000 points, and the data have 24,000"):
        SyntheticControl(panel, "y1", 10)
    with pytest.raises(ValueError, match="at most 2,000 points, and the data have 2,400"):
        SyntheticControl(panel[:, :200], "y1", 10, covariates={"x": panel[:, 200:400]})
    with pytest.raises(ValueError, match="at most 100 controls"):
        SyntheticControl(panel, "y1", 10, model="BCI")


@pytest.mark.parametrize(
    ("index", "start"),
    [
        (MONTHS, pd.Timestamp("2002-01-15")),
        (MONTHS.to_timestamp(), "2002-01-15"),
        (MONTHS.to_timestamp(), pd.Timestamp("2002-01-31")),
        (MONTHS.strftime("%YM%m"), "2002M01"),
        (pd.RangeIndex(29, -1, -1), 5),
        (MONTHS, "2002Q1"),
        (MONTHS, 2002),
        (MONTHS, 200201),
        (MONTHS.astype(str), "2002-01"),
        (MONTHS.to_timestamp(how="end").normalize(), "2002-01"),
        (MONTHS.to_timestamp().tz_localize("Asia/Tokyo"), pd.Period("2002-01")),
        (pd.period_range("2020-01-06", periods=30, freq="W"), "2020-06-22"),
        (pd.period_range("2020-01-06", periods=30, freq="W"), "2020-06-22/2020-06-28"),
        (pd.Index(range(1970, 2000)), 1994),
        (pd.Index([f"wave {i}" for i in range(30)]), "wave 24"),
    ],
)
def test_start_is_the_first_treated_row_however_it_is_written(index, start):
    model = SyntheticControl(data()[0].set_axis(index), "unit2", start)
    assert model.start == model.data.index[24]


def test_an_array_covariate_follows_the_rows_and_columns_as_they_were_given():
    (panel, covariates), expected = data(), fitted("2FGP")
    for rows in (slice(None, None, -1), np.random.default_rng(0).permutation(30)):
        given, x = panel.iloc[rows], {"x": covariates["x"].to_numpy()[rows]}
        for controls in (None, ["unit4", "unit1", "unit3"]):
            model = SyntheticControl(given, "unit2", "2001-11", covariates=x, controls=controls)
            assert model.loglike(expected.params) == pytest.approx(expected.loglike)
            assert (
                model.placebos()["unit3"].covariates["x"]["unit1"].equals(covariates["x"]["unit1"])
            )


def test_covariates_come_in_any_form_and_carry_forecasts():
    panel, covariates = data()
    x, params = covariates["x"], fitted("2FGP").params

    def model(given, rows=30):
        return SyntheticControl(panel.iloc[:rows], "unit2", "2001-11", covariates=given)

    for form in (pd.concat(covariates, axis=1), {"x": x.to_numpy()}, {"x": x.iloc[::-1, ::-1]}):
        assert model(form).loglike(params) == fitted("2FGP").loglike
    common = {"x": x.assign(**dict.fromkeys(x, x["unit1"]))}
    assert model({"x": x["unit1"]}).loglike(params) == model(common).loglike(params)
    early = model(covariates, 27).smooth(params)
    assert early.append(panel.iloc[27:]).loglike == fitted("2FGP").loglike
    blank = early.append(panel.iloc[27:] * np.nan).counterfactual["mean"]
    assert_allclose(early.forecast(3).mean["unit2"], blank.iloc[-3:])
    for results in (early, fitted("SOGP"), fitted("BCI")):
        with pytest.raises(ValueError, match="inputs for the next 4 periods"):
            results.forecast(4)
        with pytest.raises(ValueError, match="do not reach 40 periods"):
            results.model.simulate(results.params, 40)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"treated": "GBR"}, "no unit 'GBR'"),
        ({"controls": ["unit1", "FRA"]}, "no unit 'FRA'"),
        ({"controls": ["unit2"]}, "cannot be a control"),
        ({"controls": []}, "no control"),
        ({"controls": "unit1", "model": "classical"}, "at least 2 controls"),
        ({"start": "2005-01"}, "run from 2000-01 to 2002-06"),
        ({"start": 22}, "label of the first treated period"),
        ({"start": None}, "label of the first treated period"),
        ({"start": "2000-03"}, "has 2 untreated periods .* at least 4"),
        ({"model": "GP"}, "model must be one of"),
        ({"model": "BCI", "kernels": Matern()}, "takes no kernels"),
        ({"kernels": SquaredExponential()}, "acts on 'covariates', but"),
        ({"covariates": {"time": data()[0]}}, "'time': Kernels give"),
        ({"covariates": {"x": data()[0].iloc[:, :3]}}, "'x': There is no column for unit 'unit4'"),
        ({"covariates": {"x": data()[0].set_axis(MONTHS - 99)}}, "none of the data's dates"),
        ({"panel": data()[0].melt(ignore_index=False)}, "Pivot it .* columns='variable'"),
        ({"panel": data()[0].stack().to_frame("y")}, "looks long"),
        ({"covariates": {"x": data()[0] * 0}}, "'x': It is constant"),
        ({"covariates": {"x": data()[0].assign(unit3=np.nan)}}, "'unit3' is empty"),
        ({"covariates": {"x": data()[0].assign(unit3=np.inf)}}, "'unit3' is infinite"),
        ({"covariates": {"x": np.ones((5, 4))}}, r"shape is \(5, 4\)"),
        ({"panel": data(np.nan)[0]}, "no outcome from 2001-11"),
        ({"panel": data()[0].assign(unit2=np.arange(30) > 21)}, "constant at 0 before start"),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises(ValueError, match=message):
        SyntheticControl(**{"panel": data()[0], "treated": "unit2", "start": "2001-11"} | changes)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fitted("INGP").model.fit("hmc"), "INGP has none"),
        (lambda: fitted("2FGP").model.fit(sampler=Sampler()), "would not use it"),
        (lambda: fitted("2FGP").model.fit(min_noise=-1), "min_noise is a variance"),
        (lambda: fitted("2FGP").posterior(), "Nothing was sampled"),
        (lambda: fitted("BCI").kernel_matrices(), "not a Gaussian process"),
        (lambda: fitted("SDID").model.fit(fixed={"noise": 1}), "cannot be fixed"),
        (lambda: fitted("2FGP").model.fit(fixed={"noise[unit1]": -1}), "must be positive"),
        (lambda: fitted("BCI").likelihood_ratio(fitted("BCI")), "needs a maximum"),
        (lambda: Sampler(over="noise"), "over must be one of"),
        (lambda: Matern(nu=2), "nu must be"),
    ],
)
def test_bad_options_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from helpers import ARMA, ConvergenceWarning, FlexibleStateSpace, Period, StructuralModel, datasets
from helpers.core import packing, progress
from helpers.core.chains import Chains, mixing_failure, warmup_or_burn
from helpers.core.search import higher_along

NILE = datasets.load_nile().data["flow"]
SUNSPOTS = datasets.load_sunspots().data["sunspots"]


def local_level(level, noise):
    return FlexibleStateSpace(
        NILE,
        lambda params: Period(F=1, Q=params["level"], H=1, R=params["noise"]),
        start={"level": level, "noise": noise},
        bounds={"level": (0, None), "noise": (0, None)},
        initial=(1100, 1e7),
    )


@pytest.mark.parametrize("level", [1e-3, 0.1, 1e3, 1e9])
@pytest.mark.parametrize("noise", [1e-2, 0.1, 1e4, 1e10])
def test_a_variance_near_zero_does_not_pass_for_a_maximum(level, noise):
    results = local_level(level, noise).fit()
    assert results.converged
    assert_allclose(results.params, [1469, 15099], rtol=0.01)


@pytest.mark.parametrize("seed", range(4))
def test_an_inflection_does_not_pass_for_a_maximum(seed):
    truth = {"intercept": 0, "ar1": 0.9, "sigma2": 1}
    y = ARMA(SUNSPOTS, (1, 0)).simulate(truth, 600, seed=seed)
    results = ARMA(y.where(np.arange(600) % 3 == 0), (1, 0)).fit()
    assert results.converged and results.params["ar1"] == pytest.approx(0.9, abs=0.06)


def test_a_ridge_to_infinity_does_not_pass_for_a_maximum():
    us = datasets.load_us_macro().transformed().loc["2000":"2019", ["INDPRO", "PAYEMS", "W875RX1"]]
    variances = {"Q": 0.1, "R1": 0.3, "R2": 0.1, "R3": 0.3}
    model = FlexibleStateSpace(
        us,
        lambda p: Period(
            F=p["phi"], Q=p["Q"], H=[1, p["a"], p["b"]], R=[p["R1"], p["R2"], p["R3"]]
        ),
        {"phi": 0.5, "a": -1, "b": -1} | variances,  # the loadings have the wrong sign
        bounds={"phi": (-1, 1)} | dict.fromkeys(variances, (0, None)),
    )
    with pytest.warns(ConvergenceWarning, match="a, b ran off towards infinity.*other sign"):
        lost = model.fit()
    advised = model.fit(start={"a": 1, "b": 1})
    assert not lost.converged and advised.converged and advised.loglike > lost.loglike + 20


def test_a_variance_on_its_boundary_prints_as_zero():
    passengers = np.log(datasets.load_airline().data["passengers"])
    estimates = StructuralModel(passengers, "linear", 12).fit().summary().frame["estimate"]
    assert estimates["sigma2[slope]"] == 0 < estimates.drop("sigma2[slope]").min()


def test_a_hill_at_the_far_end_of_a_plateau_is_found():
    def loglike(x):
        return float(np.exp(-((x[0] - 40) ** 2) / 8) - max(x[0] - 44, 0) - (x[0] < -1))

    assert higher_along(loglike, np.zeros(1), 0.0, [np.array([0.1])]) == pytest.approx(40, abs=5)
    assert higher_along(loglike, np.array([40.0]), 1.0, [np.array([0.1])]) is None


def test_intervals_and_tests_follow_their_formulas():
    model = ARMA(SUNSPOTS, (2, 1))
    full, restricted = model.fit(), model.fit(fixed={"ma1": 0})
    test, table = full.likelihood_ratio(restricted), full.conf_int(0.9)
    assert test.pvalue == pytest.approx(stats.chi2.sf(2 * (full.loglike - restricted.loglike), 1))
    half = stats.norm.ppf(0.95) * full.std_errors
    assert_allclose(table.loc["ar1"], full.params["ar1"] + np.array([-1, 1]) * half["ar1"])
    assert table.loc["sigma2"].prod() == pytest.approx(full.params["sigma2"] ** 2)
    assert pd.isna(full.summary().frame.loc["sigma2", "z"])
    with pytest.raises(ValueError, match="must fix all"):
        restricted.likelihood_ratio(full)
    with pytest.raises(ValueError, match="cov_type must be one of"):
        model.smooth(full.params).summary("robust")


def test_a_null_on_a_boundary_halves_the_p_value():
    model = local_level(1000, 10_000)
    test = model.fit().likelihood_ratio(model.fit(fixed={"level": 0}))
    assert test.pvalue == test.chi2_pvalue / 2 and "boundary" in test.note


def test_packing_inverts_and_names_each_cell():
    layout = packing.Packing(
        A=packing.lag_matrices("ab", 2), Q=packing.symmetric("cov", "ab"), c=packing.vector("c", "")
    )
    A, Q = np.arange(8.0).reshape(2, 4), np.array([[1, 0.5], [0.5, 2]])
    named = dict(zip(layout.names, values := layout.pack(A=A, Q=Q), strict=True))
    assert (named["ar2[a,b]"], named["ar1[b,a]"], named["cov[b,a]"]) == (3, 4, 0.5)
    assert_array_equal(layout.unpack(values)["A"], A)
    assert_array_equal(layout.unpack(values)["Q"], Q)


def test_chains_keep_the_right_draws_and_share_one_rule():
    kept = Chains(draws=4, chains=2, warmup=3, thin=2).run([iter(range(99)), iter(range(100, 199))])
    assert list(kept) == [4, 6, 8, 10, 104, 106, 108, 110]
    assert not mixing_failure([1.04, np.nan]) and "2.40" in mixing_failure([1.0, 2.4])
    assert mixing_failure([np.nan])
    assert (warmup_or_burn(None, 0, 9), warmup_or_burn(None, None, 9)) == (0, 9)


def test_progress_shows_once_when_nested_and_is_wiped(monkeypatch):
    shown = []
    monkeypatch.setattr(progress, "_screen", lambda: shown.append)
    with progress.progress("Quick", 2) as advance:
        advance()
    assert not shown
    monkeypatch.setattr(progress, "DELAY", 0)
    with progress.progress("Outer", 2) as advance, progress.progress("Inner", 5) as inner:
        inner()
        advance()
    assert shown[0].startswith("Outer") and "0 of 2" in shown[0] and shown[-1] == ""

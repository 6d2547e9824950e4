"""Fixed parameters, tests of restrictions, and starts and samples that mislead a search."""

from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose

from helpers import GarchFactor
from tests.garch_factor.reference import sample

SPECS = {
    "two": {"factors": 2},
    "dcc": {"factors": 2, "dcc": True},
    "three": {"factors": 3, "dcc": True},
}


@cache
def fitted(kind, missing=0.0):
    y, _ = sample(500, 7, missing=missing, **SPECS[kind])
    return GarchFactor(y, **SPECS[kind]).fit()


@pytest.mark.parametrize(
    ("kind", "name", "missing"),
    [
        *(("two", n, 0.0) for n in ("phi[f2]", "alpha[f1]", "beta[f1]", "sigma2[y2]")),
        ("two", "loading[y3,f2]", 0.0),
        ("two", "loading[y3,f1]", 0.1),
        *(
            ("dcc", n, 0.0)
            for n in ("omega[f2]", "dcc_a", "dcc_b", "corr[f2,f1]", "loading[y5,f1]")
        ),
        ("three", "corr[f3,f2]", 0.0),
    ],
)
def test_holding_a_parameter_costs_what_its_standard_error_says(kind, name, missing):
    free, statistics = fitted(kind, missing), []
    for value in free.params[name] + np.array([-0.4, 0.4]) * free.std_errors[name]:
        held = free.model.fit(fixed={name: value})
        assert held.converged and held.params[name] == value and np.isnan(held.std_errors[name])
        assert held.loglike_trace.iloc[-1] == pytest.approx(held.loglike, abs=1e-6)
        test = free.likelihood_ratio(held)
        statistics.append(test.statistic)
    assert test.df == 1 and np.mean(statistics) == pytest.approx(0.16, rel=0.15)


def test_simpler_volatility_is_a_restriction_on_the_boundary():
    y, _ = sample(300, 5)
    free, arch = GarchFactor(y).fit(), GarchFactor(y, 1, "arch").fit()
    held = GarchFactor(y).fit(fixed={"beta[f1]": 0})
    assert (held.loglike, held.aic) == pytest.approx((arch.loglike, arch.aic), abs=2e-3)
    test = free.likelihood_ratio(arch)
    assert test.df == 1 and test.pvalue == test.chi2_pvalue / 2
    assert free.likelihood_ratio(GarchFactor(y, 1, "constant").fit()).df == 2
    for options in ({"method": "two-step"}, {"accelerate": False, "tolerance": 0.1}):
        with pytest.raises(ValueError, match="does not seek"):
            GarchFactor(y).fit(**options).likelihood_ratio(arch)


def test_values_far_from_the_free_fit_can_be_held():
    y, _ = sample(300, 5)
    model = GarchFactor(y)
    free = model.fit()
    assert model.fit(fixed={"alpha[f1]": 0.9}).params["beta[f1]"] < 0.1
    mirrored = model.fit(fixed={"loading[y1,f1]": -free.params["loading[y1,f1]"]})
    assert_allclose(mirrored.factors, -free.factors, atol=0.01)
    rescaled = model.fit(fixed={"omega[f1]": 50.0})
    assert (rescaled.loglike, rescaled.aic) == pytest.approx((free.loglike, free.aic), abs=5e-3)
    assert rescaled.std_errors["phi[f1]"] == pytest.approx(free.std_errors["phi[f1]"], rel=0.02)
    assert model.fit(fixed={"sigma2[y1]": 0}).loglike < free.loglike
    assert model.fit(fixed=free.params).loglike == pytest.approx(free.loglike)
    plain = model.fit(accelerate=False, tolerance=0.01, fixed={"phi[f1]": 0})
    assert plain.loglike_trace.iloc[-1] == pytest.approx(plain.loglike)


def test_a_mean_can_be_held_but_not_tested_by_the_ratio():
    free = fitted("two")
    held = free.model.fit(fixed={"mean[y1]": 5.0})
    assert held.params["mean[y1]"] == 5 and held.loglike < free.loglike - 50
    assert held.loglike_trace.iloc[-1] == pytest.approx(held.loglike)
    with pytest.raises(ValueError, match="sample mean"):
        free.likelihood_ratio(held)


@pytest.mark.parametrize("kind", ["two", "dcc"])
@pytest.mark.parametrize(
    ("pattern", "scale"),
    [("loading", 1e-6), ("loading", 1e6), ("alpha|beta|dcc", 1e-9), (r"sigma2\[y4", 1e-9)],
)
def test_a_start_of_the_wrong_size_reaches_the_maximum(kind, pattern, scale):
    best = fitted(kind)
    start = best.params.mask(best.params.index.str.match(pattern), best.params * scale)
    results = best.model.fit(start=start)
    assert results.converged and results.loglike > best.loglike - 0.01


@pytest.mark.parametrize("every", [2, 3])
def test_persistence_is_found_when_no_two_neighbouring_rows_are_seen(every):
    y, truth = sample(20, 4)
    y = GarchFactor(y).simulate(truth.to_dict() | {"phi[f1]": 0.9}, 900, seed=0)
    y[np.arange(900) % every > 0] = np.nan
    results = GarchFactor(y).fit()
    assert results.converged and results.params["phi[f1]"] == pytest.approx(0.9, abs=0.04)


def test_restarts_are_seeded_and_never_lose():
    model = GarchFactor(sample(100, 6, shared=1)[0], shared=1)
    first, second = (model.fit(restarts=2, seed=1) for _ in range(2))
    assert first.params.equals(second.params) and first.loglike > model.fit().loglike - 1e-3

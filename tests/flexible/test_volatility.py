import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import special, stats

from helpers import AsymmetricSV, ParameterError
from helpers.flexible.volatility_filters import LOG_CHI2_MEAN

TRUTH = {"alpha": -0.05, "beta": 0.2, "omega": -0.04, "gamma": 0.9, "lambda2": 0.08}


def sample(periods, seed=0):
    return AsymmetricSV([1.0, -1.0], cap=2).simulate(TRUTH, periods, seed=seed).to_numpy(copy=True)


def intercepts(r):
    """omega + f for each row and the next, with the average where the last return is unknown."""
    f = TRUTH["omega"] + (TRUTH["alpha"] + TRUTH["beta"] * (r < 0)) * r**2
    return np.nan_to_num(np.r_[np.nan, f], nan=np.nanmean(f))


def test_quasi_likelihood_equals_statsmodels():
    r = sample(300)
    r[[0, 40, 41]] = np.nan
    f = intercepts(r)
    peer = sm.tsa.statespace.MLEModel(np.log(r**2) - LOG_CHI2_MEAN, k_states=1)
    matrices = {
        "design": 1,
        "selection": 1,
        "transition": 0.9,
        "state_cov": 0.08,
        "obs_cov": np.pi**2 / 2,
    }
    for name, value in matrices.items():
        peer[name, 0, 0] = value
    peer["state_intercept"] = f[None, 1:]
    peer.ssm.initialize_known([f[0] / 0.1], [[0.08 / 0.19]])
    ours, theirs = AsymmetricSV(r, "gjr", likelihood="quasi").smooth(TRUTH), peer.ssm.smooth()
    assert pytest.approx(-1.27, abs=1e-3) == LOG_CHI2_MEAN
    assert ours.loglike == pytest.approx(theirs.llf, abs=1e-6)
    assert_allclose(ours.volatility, np.exp(theirs.smoothed_state[0] / 2))


def test_exact_filter_agrees_with_a_particle_filter():
    r, rng, count = sample(150), np.random.default_rng(1), 100_000
    r[40] = np.nan
    f, loglike, means = intercepts(r), 0.0, []
    h = rng.normal(f[0] / 0.1, np.sqrt(0.08 / 0.19), count)
    for t, value in enumerate(r):
        if not np.isnan(value):
            weights = np.exp(-0.5 * (h + value**2 * np.exp(-h))) / np.sqrt(2 * np.pi)
            loglike += np.log(weights.mean())
            h = np.repeat(h, rng.multinomial(count, weights / weights.sum()))
        means.append(h.mean())
        h = f[t + 1] + 0.9 * h + rng.normal(0, np.sqrt(0.08), count)
    results = AsymmetricSV(r, "gjr").smooth(TRUTH)
    assert results.loglike == pytest.approx(loglike, abs=0.1)
    assert_allclose(2 * np.log(results.filtered_volatility), means, atol=0.03)
    assert results.forecast(1).variance.item() == pytest.approx(np.exp(h).mean(), rel=0.02)


@pytest.mark.parametrize(("gamma", "lambda2"), [(0.9, 0.08), (-0.5, 1.5), (0.995, 0.002)])
def test_exact_likelihood_and_smoother_equal_gauss_hermite_on_three_returns(gamma, lambda2):
    r = np.array([0.8, -2.0, 0.3])
    f, (nodes, masses) = intercepts(r), special.roots_hermitenorm(70)
    u = np.meshgrid(nodes, nodes, nodes, indexing="ij")
    h = [f[0] / (1 - gamma) + np.sqrt(lambda2 / (1 - gamma**2)) * u[0]]
    for t in (1, 2):
        h.append(f[t] + gamma * h[-1] + np.sqrt(lambda2) * u[t])
    weights = np.einsum("i,j,k->ijk", *[masses / masses.sum()] * 3)
    shift = f[0] / (1 - gamma)  # omega absorbs it, so that every case has variances near one
    h = [value - shift for value in h]
    for value, log_variance in zip(r, h, strict=True):
        weights = weights * stats.norm.pdf(value, 0, np.exp(log_variance / 2))
    params = TRUTH | {"gamma": gamma, "lambda2": lambda2, "omega": TRUTH["omega"] - f[0]}
    results = AsymmetricSV(r, "gjr").smooth(params)
    assert results.loglike == pytest.approx(np.log(weights.sum()), abs=1e-6)
    assert_allclose(
        2 * np.log(results.volatility), [np.average(x, weights=weights) for x in h], atol=1e-6
    )


def test_exact_fit_recovers_the_truth_with_normal_residuals():
    results = AsymmetricSV(sample(5000), cap=2).fit()
    assert results.converged and results.cov_type == "hessian"
    assert np.all(np.abs(results.params - pd.Series(TRUTH)) < 3.5 * results.std_errors)
    assert stats.kstest(results.standardized_residuals, "norm").pvalue > 0.01


def test_the_quasi_likelihood_overstates_alpha_but_finds_beta():
    results = AsymmetricSV(sample(200_000), cap=2, likelihood="quasi").fit()
    z = (results.params - pd.Series(TRUTH)) / results.std_errors
    assert results.cov_type == "sandwich" and z["alpha"] > 5 and abs(z["beta"]) < 3.5


def test_a_news_function_of_ones_own_reproduces_gjr():
    def mine(r, params):
        return np.where(r < 0, params["down"], params["up"]) * r**2

    r = sample(1500)
    own = AsymmetricSV(r, mine, start={"up": 0, "down": 0.01}, likelihood="quasi").fit()
    gjr = AsymmetricSV(r, "gjr", likelihood="quasi").fit()
    assert own.loglike == pytest.approx(gjr.loglike, abs=1e-4)
    assert_allclose(own.news_impact(), gjr.news_impact(), rtol=1e-2)


def test_news_impact_curve():
    curve = AsymmetricSV(sample(50), "gjr").smooth(TRUTH).news_impact([-2, 0, 2])
    assert_allclose(curve, np.exp([0.15 * 4 / 2, 0, -0.05 * 4 / 2]))


@pytest.mark.parametrize("likelihood", ["exact", "quasi"])
def test_zero_returns_and_constant_volatility_stay_finite(likelihood):
    r = np.round(np.random.default_rng(0).uniform(-1, 1, 400), 1)
    results = AsymmetricSV(r, "none", likelihood=likelihood, zeros="offset").fit()
    assert np.isfinite(results.loglike) and np.isfinite(results.volatility).all()
    assert likelihood == "quasi" or "lambda2 is on its boundary" in str(results.summary())


def test_filled_weekends_are_named_and_can_be_missing():
    r = sample(700)
    gaps = np.where(np.arange(700) % 7 < 5, r, np.nan)
    with pytest.warns(UserWarning, match="200 of 700 returns.*zeros='missing'"):
        assert "exactly zero" in str(AsymmetricSV(np.nan_to_num(gaps)).smooth(TRUTH).summary())
    filled = AsymmetricSV(np.nan_to_num(gaps), zeros="missing").smooth(TRUTH)
    empty = AsymmetricSV(gaps).smooth(TRUTH)
    assert (filled.loglike, filled.nobs) == (empty.loglike, 500)
    assert filled.append([0.0, 1.0]).loglike == empty.append([np.nan, 1.0]).loglike


def test_a_rounded_zero_has_the_mean_density_of_its_tick():
    nodes, masses = special.roots_legendre(20)

    def density(last, **options):
        model = AsymmetricSV([0.8, -2.0, last], "none", **options)
        return np.exp(model.loglike({"omega": -0.1, "gamma": 0.8, "lambda2": 0.3}))

    expected = np.average([density(0.3 * node) for node in nodes], weights=masses)
    assert density(0.0, zeros="rounded", tick=0.6) == pytest.approx(expected, rel=1e-8)


def test_rounded_zeros_give_the_estimates_of_the_unrounded_returns():
    r = sample(1500)
    rounded = 0.3 * np.round(r / 0.3)
    exact, model = AsymmetricSV(r, "none").fit(), AsymmetricSV(rounded, "none", zeros="rounded")
    assert np.mean(rounded == 0) > 0.1 and model.tick == pytest.approx(0.3)
    assert np.all(np.abs(model.fit().params - exact.params) < 0.5 * exact.std_errors)
    assert AsymmetricSV(r).fit().likelihood_ratio(exact).df == 2
    with pytest.raises(ValueError, match="tick is for zeros='rounded'"):
        AsymmetricSV(r, tick=0.1)


def test_an_exploding_simulation_and_prices_are_refused():
    with pytest.raises(ParameterError, match=r"exploded.*bounded"):
        AsymmetricSV(sample(50), "gjr").simulate(TRUTH | {"alpha": 0.3}, 5000, seed=0)
    with pytest.raises(ValueError, match="not prices"):
        AsymmetricSV(100 + sample(50).cumsum())

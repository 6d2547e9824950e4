"""Predictive distributions, and the simple rivals of Table 5."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from numpy.testing import assert_allclose
from scipy import integrate, stats

from helpers.location_scale import AsymmetricLaplace
from helpers.studies.mesters_rivals import ArGarch, StaticT
from tests.location_scale.examples import labelled, simulated


def results_for(density="t", q=1, **options):
    y, _, system = simulated(3, 40, 1, q, density)
    model, params = labelled(y, system, **options)
    return model.smooth(params)


@pytest.mark.parametrize(
    ("density", "q"), [("t", 1), ("normal", 1), ("t", 0), (AsymmetricLaplace(0.2), 1)]
)
def test_quadrature_matches_simulated_paths(density, q):
    forecast = results_for(density, q).forecast(5)
    draws = forecast.draws(100_000, seed=0)
    assert_allclose((draws.mean(axis=0) - forecast.mean) / forecast.variance**0.5, 0, atol=0.015)
    assert_allclose(draws.var(axis=0), forecast.variance, rtol=0.1)
    for p in (0.01, 0.25, 0.9):
        below = np.mean(draws < forecast.quantile(p).to_numpy(), axis=0)
        assert_allclose(below, p, atol=4 * np.sqrt(p * (1 - p) / len(draws)))


def test_the_density_integrates_to_the_distribution_function():
    forecast, grid = results_for().forecast(2), np.linspace(-4, 1, 101)
    mass = integrate.simpson([np.exp(forecast.logpdf(y)) for y in grid], x=grid, axis=0)
    assert_allclose(mass, forecast.cdf(1.0) - forecast.cdf(-4.0), atol=1e-4)
    assert_allclose(forecast.cdf(np.array([-np.inf, np.inf, np.nan])), [[0, 1, np.nan]] * 2)


def test_one_step_densities_are_the_terms_of_the_marginal_likelihood():
    results, row = results_for(likelihood="marginal"), np.array([0.3, np.nan, -4.0])
    total = np.nansum(results.forecast(1).logpdf(row))
    assert results.append(row).loglike_terms.iloc[-1] == pytest.approx(total, abs=1e-3)


@pytest.mark.parametrize("covariance", [-0.25, 0.25])
def test_the_shocks_covariance_sets_the_skew(covariance):
    y, _, system = simulated(3, 40)
    Sigma = np.array([[0.5, covariance], [covariance, 0.2]])
    model, params = labelled(y, replace(system, Phi=np.diag([0.6, 0.85]), Sigma=Sigma))
    low, median, high = map(model.smooth(params).forecast(6).quantile, (0.05, 0.5, 0.95))
    assert (np.sign(high + low - 2 * median) == np.sign(covariance)).all(axis=None)


def test_ar_garch_matches_arch():
    rng, y, shock, variance = np.random.default_rng(0), [0.0], 0.0, 1.0
    for _ in range(800):
        variance = 0.1 + 0.2 * shock**2 + 0.7 * variance
        shock = np.sqrt(variance) * rng.normal()
        y.append(0.5 + 0.4 * y[-1] + shock)
    ours, peer = ArGarch.fit(pd.DataFrame({"y": y})), arch_model(np.array(y), mean="AR", lags=1)
    assert ours.converged
    assert_allclose(ours.params[:, 0], peer.fit(disp="off").params, atol=0.01)
    expected = peer.fix(ours.params[:, 0]).forecast(horizon=6)
    assert_allclose(ours.forecast(6).mean["y"], expected.mean.iloc[-1])
    assert_allclose(ours.forecast(6).variance["y"], expected.variance.iloc[-1])


def test_the_static_t_recovers_each_series_law_and_ignores_new_rows():
    truth, p = np.array([[3, 8], [1, -2], [0.5, 2]]), (np.arange(2000)[:, None] + 0.5) / 2000
    rival = StaticT.fit(stats.t.ppf(p, *truth))
    assert_allclose(rival.params, truth, rtol=0.03)
    assert_allclose(
        rival.append([50, 50]).forecast(2).quantile(0.1), rival.forecast(2).quantile(0.1)
    )

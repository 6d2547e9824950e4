"""The fast code equals the readable version."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from helpers.causal_gp import Matern, SquaredExponential, SyntheticControl, calibration, textbook
from helpers.causal_gp.hmc import State, leapfrog
from helpers.causal_gp.simulation import untreated_panel
from tests.causal_gp.peer import random_values


def stacked(panel, start):
    """y, and each cell's unit, date and whether it is hidden. The first unit is treated."""
    unit, t = np.divmod(np.arange(panel.size), len(panel))
    return panel.to_numpy().T.ravel(), unit, t, (unit == 0) & (t >= start)


@pytest.mark.parametrize(("design", "nu"), [("no covariates", 0.5), ("linear", 1.5)])
def test_both_forms_of_the_likelihood_and_the_effects(design, nu):
    panel, covariates = untreated_panel(design, 3, 16, seed=0)
    kernels = [SquaredExponential()] * bool(covariates) + [Matern(nu=nu)]
    model = SyntheticControl(
        panel, "unit1", 12, covariates=covariates, kernels=kernels, mean="zero"
    )
    gp, values = model._method, random_values(model, 0)
    theta, (y, unit, t, hidden) = gp.unpack(values), stacked(panel, 12)
    x = [frame.to_numpy().T.reshape(-1, 1) for frame in covariates.values()]
    K = [textbook.squared_exponential(X, theta.phi[0]) for X in x]
    K.append(textbook.matern(t, theta.phi[-1][0], nu))
    Sigma = textbook.covariance(unit, K, theta.loadings, theta.own, theta.noise)
    seen = np.ix_(~hidden, ~hidden)
    value, slopes = gp.likelihood()(theta)
    assert value == pytest.approx(textbook.loglike(y[~hidden], Sigma[seen]))
    derivatives = [D[seen] for D in textbook.derivatives(unit, K, theta.loadings)]
    expected = textbook.gradient(y[~hidden], Sigma[seen], derivatives)
    assert_allclose(np.r_[slopes.loadings.ravel(), slopes.own.ravel(), slopes.noise], expected)
    law = textbook.predict(y, Sigma, hidden)
    for ours, theirs in zip(gp.likelihood().predict(theta), law, strict=True):
        assert_allclose(ours, theirs, atol=1e-9)
    results, effects = (
        model.smooth(pd.Series(values, model.param_names)),
        textbook.effects(y[hidden], *law),
    )
    shown = results.effect, results.cumulative_effect, results.average_effect
    for frame, (mean, variance) in zip(shown, effects.values(), strict=True):
        assert_allclose(frame["mean"], mean)
        assert_allclose(frame["upper"] - frame["lower"], 3.92 * np.sqrt(variance), rtol=0.06)
    ratios = textbook.expected_ratio(*effects["pointwise"])
    assert_allclose(results.multiplicative_effect["mean"], ratios)


def test_bfgs_reaches_the_fits_maximum_at_a_fixed_length():
    panel = untreated_panel("no covariates", 3, 20, seed=2)[0] - 2
    y, unit, t, hidden = stacked(panel, 16)
    y, unit, K = y[~hidden], unit[~hidden], [textbook.matern(t[~hidden], 6.0)]

    def objective(theta):
        lam, variances = theta[None, :3], np.exp(theta[3:])
        Sigma = textbook.covariance(unit, K, lam, variances[None, :3], variances[3:])
        slopes = textbook.gradient(y, Sigma, textbook.derivatives(unit, K, lam))
        return textbook.loglike(y, Sigma), slopes * np.r_[1, 1, 1, variances]

    fit = SyntheticControl(panel, "unit1", 16, mean="zero").fit(fixed={"length[time,f1]": 6.0})
    peak = textbook.bfgs(objective, np.r_[np.ones(3), np.full(6, -2.0)])
    assert objective(peak)[0] == pytest.approx(fit.loglike, abs=0.01)


def quartic(x):
    return -np.sum(x**4) / 4, -(x**3)


def test_leapfrog_and_the_hmc_step():
    x, phi, rng = np.array([0.5, -1.0]), np.array([1.0, 0.2]), np.random.default_rng(0)
    state, final = leapfrog(quartic, State(x, *quartic(x)), phi, np.eye(2), 0.1, 7)
    assert_allclose([state.position, final], textbook.leapfrog(quartic, x, phi, 0.1, 7))
    draws = [x := textbook.hmc_step(quartic, x, 0.5, 3, rng) for _ in range(2000)]
    assert np.mean(np.power(draws, 4)) == pytest.approx(1, abs=0.12)  # E[x V'(x)] = 1


def test_widening():
    for z in np.random.default_rng(0).normal(size=(3, 8)) * [[0.1], [1], [3]]:
        assert calibration.widening(z) == pytest.approx(textbook.widening(z))

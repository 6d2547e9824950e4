"""The paper as printed: where it gives a wrong result, and where it is right."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, stats

from helpers.location_scale import textbook
from helpers.location_scale.filtering import approximate_filter, approximate_smoother
from helpers.location_scale.quadrature import printed_rule
from helpers.studies.mesters_g7 import g7_growth, g7_model, table_2
from tests.location_scale.examples import as_theta, labelled, simulated
from tests.location_scale.test_filter import kalman


def test_the_printed_starting_variance_is_not_stationary():
    model = g7_model(g7_growth(), "marginal")
    system = model._layout.system(table_2(model).to_numpy())
    Phi, Sigma, ours = system.Phi, system.Sigma, system.first_variance
    assert np.linalg.solve(np.eye(3) - Phi @ Phi.T, Sigma).diagonal().min() < 0
    assert_allclose(Phi @ ours @ Phi.T + Sigma, ours, atol=1e-8)


def test_the_weights_below_7_are_right():
    v, w = printed_rule(30)
    assert_allclose([w @ v**power for power in (0, 2, 4)], [1, 1, 3], rtol=1e-8)


def test_algorithm_1_is_right_even_where_c_is_indefinite():
    y, _, system = simulated(5, 1, 2, 1)
    (a0, P), (a, V) = ([x[0] for x in moments] for moments in approximate_filter(y, system)[:2])
    theta, R = as_theta(system), system.R.reshape(-1, 3)
    fits = [
        textbook.fit_quadratic(cell, offset + Ri @ a, Ri @ V @ Ri.T, theta.log_density)
        for cell, offset, Ri in zip(y[0], theta.offsets, theta.R, strict=True)
    ]
    b, C = np.concatenate([b for b, _ in fits]), linalg.block_diag(*(C for _, C in fits))
    gain = P @ R.T @ np.linalg.inv(R @ P @ R.T + np.linalg.inv(C))
    assert np.linalg.eigvalsh(C)[0] < 0
    surprise = np.linalg.solve(C, b) - theta.offsets.ravel() - R @ a0
    assert_allclose(a0 + gain @ surprise, a, atol=1e-6)
    assert_allclose(P - gain @ R @ P, V, atol=1e-6)


def test_the_smoothers_l_needs_phi_before_the_gain():
    y, _, system = simulated(3, 20, 1, 0, "normal")
    filtered, exact = approximate_filter(y, system), kalman(y, system).smoothed_state[0]
    (a0, P), (a, V) = ([x.ravel() for x in moments] for moments in filtered[:2])
    r, printed = 0.0, np.empty(len(y))
    for t in reversed(range(len(y))):
        r = (a[t] - a0[t]) / P[t] + (system.Phi.item() - (1 - V[t] / P[t])) * r
        printed[t] = a0[t] + P[t] * r
    assert np.abs(printed - exact).max() > 0.1
    assert_allclose(approximate_smoother(filtered, system.Phi).means[:, 0], exact, atol=1e-6)


def test_8_is_not_the_density_of_the_data():
    y, _, system = simulated(5, 30, 1, 0, "normal")
    exact = kalman(y, system).llf_obs.sum()
    (joint, params), (marginal, _) = (
        labelled(y, system, likelihood=kind) for kind in ("joint", "marginal")
    )
    assert joint.loglike(params) == pytest.approx(exact, abs=1e-6)
    assert abs(marginal.loglike(params) - exact) > 5


def test_9_as_printed_is_not_8_and_has_no_upper_bound():
    y, _, system = simulated(3, 30, 1, 0, "normal")
    printed = []
    for log_scale in (-8.0, -12.0):
        offsets = system.offsets.copy()
        offsets[0, 1] = log_scale
        peer = kalman(y, own := replace(system, offsets=offsets))
        spreads = np.sqrt(peer.forecasts_error_cov.diagonal())
        eight = stats.norm.logpdf(peer.forecasts_error.T, scale=spreads).sum()
        model, params = labelled(y, own, likelihood="marginal")
        assert model.loglike(params) == pytest.approx(eight, abs=1e-3)
        printed.append(labelled(y, own, likelihood="printed")[0].loglike(params))
    assert printed[1] - printed[0] == pytest.approx(len(y) * 4 / 2, rel=0.01)  # T ln(1/σ)


def test_the_papers_restrictions_leave_a_direction_free_and_one_is_added():
    model = g7_model(g7_growth(), "marginal")
    system = model._layout.system(table_2(model).to_numpy())
    A = np.array([[1, 0, 0], [0.8, 1, 0], [0, 0, 1]])
    back = np.linalg.inv(A)
    other = replace(
        system,
        loadings=system.loadings @ A,
        Phi=back @ system.Phi @ A,
        Sigma=back @ system.Sigma @ back.T,
    )
    params = pd.Series(model._layout.values(other), model.param_names)
    assert model.loglike(params) == pytest.approx(model.loglike(table_2(model)), abs=1e-4)
    broken = [
        name for name, value in model.restrictions.items() if abs(params[name] - value) > 1e-9
    ]
    assert broken == ["loading[DEU,f1]"]

"""Each compiled kernel, and the whole estimator, against its twin in ``textbook.py``."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from helpers import TVPFactor
from helpers.tvp_factor import drift, factors, random_walks, textbook, two_step
from tests.pitfall_case import one_factor_panel
from tests.tvp_factor.test_recursions import problem


@pytest.mark.parametrize("volatility", ["ewma", "wishart"])
@pytest.mark.parametrize("k", [1, 3])
def test_the_model_equals_the_textbook(volatility, k):
    discounts = {"forgetting": 0.95, "var_forgetting": 0.95, "decay": 0.9, "var_decay": 0.9}
    model = TVPFactor(one_factor_panel(6), k, volatility=volatility, **discounts)
    results, scale = model.fit(), model.units.scale
    given = model.problem.x, model.problem.proxy, 0.95, 0.9, volatility == "wishart"
    f, lam, V, B, Q = textbook.two_step(*given)
    assert_allclose(results.factors, f, atol=1e-9)
    assert_allclose(results.loadings[f"f{k}"], lam[:, :, -1] * scale, atol=1e-9)
    assert_allclose(results.variances, V * scale**2)
    assert_allclose(results.coefficients, B.reshape(len(B), -1), atol=1e-9)
    assert_allclose(results.factor_variances, np.einsum("taa->ta", Q))
    assert results.loglike == pytest.approx(textbook.loglike(*given) - len(f) * np.log(scale).sum())


@pytest.mark.parametrize("k", [1, 2])
def test_drawn_loadings_and_factors(k):
    case, rng = problem(0, k=k), np.random.default_rng(1)
    filtered = two_step.filter_loadings(case, np.full(4, 0.9), 0.9)
    z = rng.normal(size=filtered.mean.shape)
    twin = textbook.draw_backwards(filtered.mean[:, 2], filtered.P[:, 2], 0.9, z[:, 2])
    assert_allclose(drift.draw_backwards(*filtered[:3], z)[:, 2], twin, atol=1e-10)

    paths, z = factors.Paths(*textbook.two_step(case.x, case.proxy)[1:]), z[:, 0].copy()
    states = factors.filter_states(case.x, paths, case.initial_states)
    twin = textbook.smooth_factors(*textbook.filter_factors(case.x, *paths), paths.B, paths.Q, z)
    assert_allclose(factors.carter_kohn(states, paths.B, paths.Q, z), twin, atol=1e-9)


def test_random_walks_and_mixture_labels():
    rng = np.random.default_rng(0)
    y, z, noise = rng.normal(size=(9, 1)), rng.normal(size=(9, 2)), rng.uniform(0.5, 2, (9, 1))
    spread, R, normals = np.array([[2.0, 1]]), np.array([[0.3, 0]]), rng.normal(size=(10, 1, 3))
    assert_allclose(
        random_walks.draw_random_walks(y, z, noise, 0 * R, spread, R, normals)[:, 0],
        textbook.draw_random_walk(y[:, 0], z, noise[:, 0], spread[0], R[0], normals[:, 0]),
    )
    gaps, uniforms = rng.normal(-2, 4, 200), rng.random(200)
    mixture = [getattr(random_walks, f"MIXTURE_{s}") for s in ("WEIGHTS", "MEANS", "VARIANCES")]
    twins = [textbook.draw_component(g, *mixture, u) for g, u in zip(gaps, uniforms, strict=True)]
    assert random_walks.draw_components(gaps, uniforms).tolist() == twins

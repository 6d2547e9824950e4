"""Each compiled kernel against its readable twin."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from helpers.stiefel import (
    LangevinBingham,
    StiefelRegression,
    stiefel_filter,
    textbook,
)
from helpers.stiefel.experiments import paper_system
from helpers.stiefel.filtering import langevin_integrals
from helpers.stiefel.score import score
from helpers.stiefel.system import Observations
from tests.stiefel.oracles import log_densities, random_case

both_models = pytest.mark.parametrize("varying", ["alpha", "beta"])
TWINS = {"laplace": textbook.laplace_filter, "carry": textbook.carry_filter}


def periods(system, y, x, z):
    return textbook.periods(y - z @ system.B.T, x, system.fixed, system.Omega, system.varying)


@both_models
def test_a_period_is_the_normal_density(varying):
    system, data, states = random_case(4, 3, 2, varying, periods=3)
    H, J, G, constant = periods(system, *data)[0]
    ours = [constant + textbook.log_kernel(X, H, J, G) for X in states]
    assert_allclose(ours, log_densities(system, states, *(table[0] for table in data)))


@both_models
@pytest.mark.parametrize("r", [1, 2])
@pytest.mark.parametrize("method", TWINS)
def test_the_filters_smoother_and_likelihood(varying, r, method):
    system, data, _ = random_case(4, 3, r, varying, periods=4)
    plain, kernel = periods(system, *data), stiefel_filter(system, *data, method=method)
    predictions, modes = TWINS[method](plain, system.start, system.D)
    assert_allclose(predictions, kernel.predictions[:-1], atol=1e-4)
    assert_allclose(modes, kernel.modes, atol=1e-6)
    assert_allclose(textbook.smoother(plain, predictions, system.D), kernel.smoothed, atol=1e-6)
    assert_allclose(textbook.loglike(plain, predictions), kernel.loglike_terms, atol=1e-5)


def test_the_integral_and_its_mean():
    F, H, J = 5 * np.random.default_rng(0).normal(size=(4, 3)), np.zeros((3, 3)), np.eye(4)
    (psi,), (mean,) = langevin_integrals(F[None])
    assert textbook.log_integral(H, J, F) == pytest.approx(psi, abs=1e-9)
    assert_allclose(textbook.mean(H, J, F), mean, atol=1e-7)
    assert_allclose(textbook.langevin_with_mean(mean), F, atol=1e-8)


def test_the_score_differentiates_the_textbooks_likelihood():
    system, data, _ = random_case(3, 3, 1, periods=4)

    def height(fixed):
        plain = periods(replace(system, fixed=fixed), *data)
        return textbook.loglike(
            plain, textbook.carry_filter(plain, system.start, system.D)[0]
        ).sum()

    step = 1e-3 * np.array([[1.0], [-2.0], [0.5]])
    rise = (height(system.fixed + step) - height(system.fixed - step)) / 2
    assert np.sum(score(system, Observations(*data))[1].fixed * step) == pytest.approx(rise, 1e-3)


def test_the_grid_finds_the_concentration_that_fit_finds():
    system, x = paper_system(2, 0.02, 10), np.random.default_rng(0).normal(size=(15, 3))
    y = system.simulate(x, seed=0).y
    model = StiefelRegression(y, x, intercept=False, noise="diagonal")
    values = [*system.fixed[:, 0], 0.02, 0.02, np.nan, *system.start[:, 0]]
    known = {n: v for n, v in zip(model.param_names, values, strict=True) if not np.isnan(v)}
    (d,) = model.fit(fixed=known).system.D
    plain = textbook.periods(y, x, system.fixed, system.Omega)
    assert textbook.best_concentration(plain, system.start, [d / 1.1, d, d * 1.1]) == d


def test_the_draws():
    rng, H, J = np.random.default_rng(0), -np.ones((1, 1)), np.diag([0.0, 1.0, 2.0])
    C = np.array([[1.0], [-0.5], [0.5]])
    plain = np.array([textbook.draw(H, J, C, rng) for _ in range(400)])
    kernel = LangevinBingham(H, J, C).sample(4000, seed=0)
    for power in (1, 2):
        assert_allclose((plain**power).mean(axis=0), (kernel**power).mean(axis=0), atol=0.08)
    system = paper_system(3, 1.0, 3)
    paths = textbook.draw_states(system.start, system.D, 1000, rng)
    theirs = system.simulate(np.ones((5000, 3)), seed=0).states
    cosines = [np.mean(path[1:].mT @ path[:-1]) for path in (paths, theirs)]
    assert cosines[0] == pytest.approx(cosines[1], abs=0.04)


def test_the_gibbs_sweep():
    system, x = paper_system(2, 1.0, 1.5), np.random.default_rng(0).normal(size=(3, 3))
    y, path = system.simulate(x, seed=0)
    plain, rng = textbook.periods(y, x, system.fixed, system.Omega), np.random.default_rng(0)
    paths = [
        path := textbook.gibbs_sweep(path, plain, system.start, system.D, rng) for _ in range(900)
    ]
    assert_allclose(np.mean(paths, axis=0), stiefel_filter(system, y, x).gibbs().mean, atol=0.08)

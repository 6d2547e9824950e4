from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, special, stats

from helpers import ConvergenceWarning
from helpers.stiefel import MatrixLangevin, StiefelSystem, distance, polar, stiefel_filter
from helpers.stiefel.circle import grid_filter
from helpers.stiefel.euclidean import euclidean_filter
from helpers.stiefel.experiments import paper_system, tracking_errors
from helpers.stiefel.score import score
from helpers.stiefel.system import Observations
from tests.stiefel.oracles import (
    log_densities,
    peer_filter,
    random_case,
    weighted_paths,
)

both_models = pytest.mark.parametrize("varying", ["alpha", "beta"])


@both_models
@pytest.mark.parametrize("r", [1, 2])
def test_the_papers_filter_is_propositions_3_and_4(varying, r):
    system, data, _ = random_case(4, 3, r, varying, periods=15)
    filtered = stiefel_filter(system, *data, method="laplace")
    assert_allclose(filtered.modes, peer_filter(system, *data), atol=1e-6)
    assert_allclose(filtered.concentrations, np.tile(system.D[::-1], (16, 1)))


@both_models
def test_the_starred_models_have_no_memory_and_one_filter(varying):
    system, data, _ = random_case(4, 3, 2, varying, periods=6, persistence=0.0)
    expected = [peer_filter(system, *(a[[t]] for a in data))[0] for t in range(6)]
    carry, laplace = (stiefel_filter(system, *data, method=m) for m in ("carry", "laplace"))
    for modes in (carry.modes, laplace.modes, carry.smoothed):
        assert_allclose(modes, expected, atol=1e-6)
    assert_allclose(carry.loglike_terms, laplace.loglike_terms, atol=1e-8)


@both_models
@pytest.mark.parametrize("phi", [1.0, 0.8, 0.0])
@pytest.mark.parametrize("d", [10.0, 300.0])
def test_on_the_circle_all_agrees_with_a_grid(varying, phi, d):
    system, data, _ = random_case(2, 2, 1, varying, d, 60, missing=0.15, persistence=phi)
    terms, filtered, smoothed = grid_filter(system, *data)
    ours = stiefel_filter(system, *data)
    assert np.abs(ours.loglike_terms - terms).mean() < max(1 / d, 0.03)  # the error is O(1/d)
    # An approximation's own error should be small beside what the exact answer leaves unknown.
    for estimate, exact in ((ours.modes, filtered), (ours.smoothed, smoothed)):
        unknown = np.mean(1 - np.linalg.norm(exact, axis=1)) / 2
        share = 0.25 if d == 10 else 0.1  # at small d a posterior may have two peaks
        assert distance(estimate, polar(exact)).mean() < share * unknown
    draws = ours.gibbs(500, chains=2, warmup=50)
    assert distance(draws.orientation, polar(smoothed)).mean() < 0.01 * unknown
    assert np.mean(1 - np.linalg.norm(draws.mean, axis=1)) / 2 == pytest.approx(unknown, rel=0.1)


@both_models
@pytest.mark.parametrize("phi", [1.0, 0.6])
def test_at_rank_two_all_agrees_with_importance_sampling(varying, phi):
    system, data, _ = random_case(3, 3, 2, varying, 12.0, 4, missing=0.2, persistence=phi)
    loglike, smoothed = weighted_paths(system, *data)
    ours = stiefel_filter(system, *data)
    assert ours.loglike_terms.sum() == pytest.approx(loglike, abs=0.25)
    assert_allclose(ours.gibbs(2500, chains=2).mean, smoothed, atol=0.025)


def test_the_carried_concentration_solves_the_bessel_equation():
    system = paper_system(10, 0.1, 50)
    x = np.random.default_rng(0).normal(size=(1, 3))
    y = system.simulate(x, seed=0).y
    filtered = np.linalg.norm(50 * system.start + y.T @ x @ system.fixed / 0.1)

    def length(kappa):
        return special.ive(5, kappa) / special.ive(4, kappa)

    expected = optimize.brentq(lambda k: length(k) - length(filtered) * length(50), 1, 50)
    assert_allclose(stiefel_filter(system, y, x).concentrations[:, 0], [50, expected], rtol=2e-3)


@both_models
@pytest.mark.parametrize("r", [1, 2])
def test_carrying_the_concentration_tracks_better(varying, r):
    runs = [tracking_errors(paper_system(10, 0.1, 500, r, varying), seed=s) for s in range(5)]
    carry, laplace = (np.mean([run[name] for run in runs]) for name in ("carry", "laplace"))
    assert carry < 0.75 * laplace


@both_models
@pytest.mark.parametrize(("r", "d", "phi"), [(1, 50, 0.9), (2, 3, 0.7), (3, 1e4, 0.95)])
def test_the_score_is_the_slope_of_the_likelihood(varying, r, d, phi):
    system, data, _ = random_case(4, 5, r, varying, d, missing=0.2, persistence=phi)
    value, slopes = score(system, Observations(*data))
    assert value == pytest.approx(stiefel_filter(system, *data).loglike_terms.sum())
    for name, slope in slopes._asdict().items():
        point = getattr(system, name)
        step = np.random.default_rng(1).normal(size=np.shape(point)) * 1e-5 * np.abs(point).mean()
        step = step + step.T if name == "Omega" else step
        ahead, behind = (
            stiefel_filter(replace(system, **{name: point + way}), *data).loglike_terms.sum()
            for way in (step, -step)
        )
        assert np.sum(slope * step) == pytest.approx((ahead - behind) / 2, rel=1e-3), name


@both_models
def test_a_state_that_cannot_move_gives_the_gaussian_likelihood(varying):
    system, data, _ = random_case(4, 3, 2, varying, 1e8, missing=0.3)
    data[0][5] = np.nan
    rows = zip(*data, strict=True)
    expected = [np.ravel(log_densities(system, system.start[None], *row))[0] for row in rows]
    for method in ("carry", "laplace"):
        terms = stiefel_filter(system, *data, method=method).loglike_terms
        assert_allclose(terms, expected, atol=1e-3)
        assert terms[5] == 0


@both_models
def test_the_constant_state_has_the_exact_likelihood_and_slopes_at_any_signal(varying):
    system, (_, x, z), _ = random_case(4, 3, 2, varying, periods=20)
    system, x = replace(system, D=1e10), x + 1e4
    y = x @ system.coefficients(system.start).T + z @ system.B.T + np.sin(x[:, :1] * [1, 2, 3, 4])
    y[3], y[4, 1] = np.nan, np.nan

    def exact(system):
        rows = zip(y, x, z, strict=True)
        return sum(np.ravel(log_densities(system, system.start[None], *row))[0] for row in rows)

    for method in ("carry", "laplace"):
        filtered = stiefel_filter(system, y, x, z, method=method)
        assert filtered.loglike_terms.sum() == pytest.approx(exact(system), abs=1e-7)
        assert_allclose(filtered.smoothed - system.start, 0, atol=1e-12)
    slopes = score(system, Observations(y, x, z))[1]
    for name in ("fixed", "B", "Omega", "start"):
        point = getattr(system, name)
        step = 1e-7 * np.random.default_rng(1).normal(size=point.shape)
        step = step + step.T if name == "Omega" else step
        ahead, behind = (exact(replace(system, **{name: point + way})) for way in (step, -step))
        assert np.sum(getattr(slopes, name) * step) == pytest.approx((ahead - behind) / 2, rel=1e-3)


@pytest.mark.parametrize("seed", range(40))
def test_any_scale_gives_orthonormal_states_and_a_finite_likelihood(seed):
    rng = np.random.default_rng(seed)
    r, varying = int(rng.integers(1, 4)), ["alpha", "beta"][seed % 2]
    p, q = r + rng.integers(1, 4, 2)
    d, phi = 10 ** rng.uniform(-3, 7), rng.choice([0, 0.5, 1])
    system, (y, x, z), _ = random_case(p, q, r, varying, d, 15, 0.2, seed, persistence=phi)
    system = replace(system, Omega=system.Omega * 10 ** rng.uniform(-5, 3))
    x[3], y[7] = 0.0, 100 * y[7]
    for method in ("carry", "laplace"):
        filtered = stiefel_filter(system, y, x, z, method=method)
        assert np.isfinite(filtered.loglike_terms).all()
        for states in (filtered.modes, filtered.smoothed):
            assert_allclose(states.mT @ states - np.eye(r), 0, atol=1e-9)


def test_simulated_steps_are_langevin_and_mean_reversion_stays_near_home():
    system, x = replace(paper_system(4, 0.1, 1, 2), D=[20, 80]), np.ones((4000, 3))
    states = system.simulate(x, seed=0).states
    expected = MatrixLangevin(np.eye(4, 2) * [20, 80]).sample(4000, seed=1)[:, :2].mean(axis=0)
    assert_allclose(np.mean(states[:-1].mT @ states[1:], axis=0), expected, atol=0.008)
    tied = replace(paper_system(2, 0.1, 2000), persistence=0.8)
    across = tied.simulate(x, seed=0).states[:, :, 0] @ [1, 1] / np.sqrt(2)
    assert across.var() == pytest.approx(1 / 2000 / (1 - 0.8**2), rel=0.15)


@both_models
def test_a_fixed_span_is_kept_and_its_mode_is_the_best_rotation(varying):
    system, (y, x, z), states = random_case(4, 4, 2, varying, 5.0, fixed_span=True)
    filtered = stiefel_filter(system, y, x, z, method="laplace")
    for frames in (states, filtered.modes, filtered.gibbs(300, chains=2).draws):
        assert_allclose(frames @ frames.mT - system.start @ system.start.T, 0, atol=1e-10)
    cos, sin = (f(np.linspace(0, 2 * np.pi, 4000)) for f in (np.cos, np.sin))
    turns = np.array([[cos, -sin], [sin, cos]]).transpose(2, 0, 1)
    grid, before = system.start @ np.concatenate([turns, turns * [1, -1]]), system.start
    for t, mode in enumerate(filtered.modes[:10]):
        prior = np.sum(before * system.D * grid, axis=(1, 2))
        best = grid[np.argmax(prior + log_densities(system, grid, y[t], x[t], z[t]))]
        assert_allclose(mode, best, atol=2e-3)
        before = mode
    with pytest.raises(ValueError, match="method='laplace'"):
        stiefel_filter(system, y, x, z)


def test_the_diagnostics_pass_a_long_chain_and_flag_a_slow_one():
    system, data, _ = random_case(3, 3, 1)
    filtered = stiefel_filter(system, *data)
    posterior = filtered.gibbs(400)
    table = posterior.diagnostics()
    assert posterior.converged
    assert table.shape == (120, 4) and table["rhat"].max() < 1.03 and table["ess"].min() > 200
    with pytest.warns(ConvergenceWarning):
        short = [filtered.gibbs(3, seed=4, **{word: 7}).draws for word in ("warmup", "burn")]
    assert_array_equal(*short)
    assert short[0].shape == (4, 3, 40, 3, 1)
    system, data, _ = random_case(3, 3, 1, d=1e6, periods=300)
    with pytest.warns(ConvergenceWarning, match="R-hat.*more draws") as caught:
        slow = stiefel_filter(system, *data).gibbs(20, warmup=0)
    assert len(caught) == 1 and not slow.converged and slow.diagnostics()["rhat"].max() > 1.2


@both_models
def test_the_euclidean_rival_matches_dense_gaussian_algebra(varying):
    system, (y, x, z), _ = random_case(3, 4, 2, varying, periods=6, missing=0.2)
    n, steps = len(system.start), np.arange(1, 7)
    units = np.eye(2 * n).reshape(-1, n, 2)
    Z = np.array([(system.coefficients(units) @ row).T for row in x])
    variance = np.einsum(
        "st,sia,a,tja->sitj", np.minimum.outer(steps, steps), Z, np.tile(1 / system.D, n), Z
    )
    variance = variance.reshape(18, 18) + np.kron(np.eye(6), system.Omega)
    errors, seen = (y - Z @ system.start.ravel() - z @ system.B.T).ravel(), ~np.isnan(y).ravel()
    expected = stats.multivariate_normal(cov=variance[np.ix_(seen, seen)]).logpdf(errors[seen])
    assert euclidean_filter(system, Observations(y, x, z))[0].sum() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"start": [1, -1, 1]}, "orthonormal"),
        ({"start": np.eye(3, 2)}, "same number of columns"),
        ({"Omega": np.ones((3, 3))}, "not positive definite"),
        ({"Omega": [1, 1]}, "3 numbers or a 3 × 3"),
        ({"D": 0}, "above 0"),
        ({"persistence": 1.2}, "from 0 to 1"),
        ({"B": np.ones((3, 1))}, "z has 0 columns, and the parameters need 1"),
        ({"fixed": [1, 2]}, "x has 3 columns, and the parameters need 2"),
    ],
)
def test_a_bad_system_is_named(change, message):
    options = {"fixed": [1, 0, 0], "start": [0, 1, 0], "Omega": 1, "D": 5} | change
    with pytest.raises(ValueError, match=message):
        stiefel_filter(StiefelSystem(**options), np.eye(3), np.eye(3))

"""The samplers, against posteriors that are known or can be had by quadrature."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

from helpers import ConvergenceWarning
from helpers.causal_gp import Sampler, SyntheticControl
from helpers.causal_gp.covariance import Theta
from helpers.causal_gp.hmc import State, curvature_root, hamiltonian_moves, leapfrog, run_chains
from helpers.causal_gp.integration import given_controls, importance_sample
from helpers.causal_gp.posterior import Posterior
from helpers.causal_gp.simulation import untreated_panel
from helpers.core.chains import Chains
from tests.causal_gp.peer import ragged_model, random_values

MEAN, COVARIANCE = np.array([1.0, -2.0]), np.array([[1.0, 0.6], [0.6, 0.5]])
PRECISION = np.linalg.inv(COVARIANCE)


def hamiltonian_chain(*arguments, draws, warmup, **settings):
    moves = hamiltonian_moves(*arguments, warmup=warmup, **settings)
    return run_chains(Chains(draws, 1, warmup), [moves])[0]


def normal(x):
    return -0.5 * (x - MEAN) @ PRECISION @ (x - MEAN), -PRECISION @ (x - MEAN)


@pytest.mark.parametrize("adapted", [False, True])
def test_hmc_recovers_a_normal_posterior(adapted):
    root = curvature_root(normal, MEAN, 100.0) if adapted else None
    chain = hamiltonian_chain(
        normal, np.zeros(2), np.random.default_rng(0), draws=4000, warmup=400, steps=4, root=root
    )
    assert_allclose(chain.draws.mean(axis=0), MEAN, atol=0.08)
    assert_allclose(np.cov(chain.draws.T), COVARIANCE, atol=0.1)
    assert 0.7 < chain.acceptance < 0.95 and chain.divergences == 0


def test_leapfrog_is_reversible_and_keeps_the_energy():
    start, momentum = State(np.zeros(2), *normal(np.zeros(2))), np.array([0.3, -1.0])
    end, final = leapfrog(normal, start, momentum, np.eye(2), 0.002, 500)
    back, _ = leapfrog(normal, end, -final, np.eye(2), 0.002, 500)
    assert_allclose(back.position, 0, atol=1e-10)
    before, after = momentum @ momentum / 2 - start.log_density, final @ final / 2 - end.log_density
    assert after == pytest.approx(before, abs=1e-3)


def test_divergences_are_counted():
    def cliff(x):
        return -0.5 * x @ x - 1e6 * (x[0] > 0.5), -x

    rng = np.random.default_rng(0)
    chain = hamiltonian_chain(cliff, np.zeros(1), rng, draws=300, warmup=0, steps=60)
    assert chain.divergences > 10 and chain.draws.max() <= 0.5


def test_hmc_on_the_loadings_matches_quadrature():
    panel = untreated_panel("no covariates", 2, 24, seed=1)[0]
    model = SyntheticControl(panel, "unit1", 18)
    results = model.fit("hmc", sampler=Sampler(draws=700, steps=3, prior_scale=0.1), restarts=0)
    gp, draws = model._method, results.parameter_draws().to_numpy()
    theta, likelihood = gp.unpack(results.params.to_numpy()), gp.likelihood()
    axis = np.linspace(-1, 1, 46) * 1.2 * np.abs(draws).max()
    grid = np.array([(a, b) for a in axis[23:] for b in axis])  # λ and −λ are one model
    heights = [likelihood(theta._replace(loadings=point[None]), False)[0] for point in grid]
    weights = special.softmax(heights + stats.norm.logpdf(grid, scale=10 * 0.1).sum(axis=1))
    expected = grid.T * weights @ grid
    scale = np.sqrt(np.outer(expected.diagonal(), expected.diagonal()))  # one moment is near zero
    assert_allclose(draws.T @ draws / len(draws) / scale, expected / scale, atol=0.1)
    assert results.converged and (results.posterior()["rhat"] < 1.05).all()
    assert list(results.sampler_diagnostics()) == ["acceptance", "step_size", "divergences"]


def test_the_posterior_has_the_thesiss_priors_and_an_exact_gradient():
    model = ragged_model()
    gp, values = model._method, random_values(model, 0)
    sampler = Sampler(over="loadings and noise", prior_scale=1)
    posterior = Posterior(gp, values, np.where(gp.kinds == "noise", 0.01, 0), sampler)

    def by_hand(x):
        theta = gp.unpack(posterior.values(x))
        prior = stats.norm.logpdf(theta.loadings, scale=10).sum()
        prior += np.sum(stats.gamma.logpdf(theta.noise, 0.1) + np.log(theta.noise - 0.01))
        return gp.one_step(posterior.values(x))[0].sum() + prior

    x, step = posterior.centre, np.random.default_rng(0).normal(size=len(posterior.centre))
    assert posterior(x + step)[0] - posterior(x)[0] == pytest.approx(by_hand(x + step) - by_hand(x))
    slope = (by_hand(x + 1e-6 * step) - by_hand(x - 1e-6 * step)) / 2e-6
    assert posterior(x)[1] @ step == pytest.approx(slope, rel=1e-6)


def test_chains_that_disagree_are_not_convergence_and_a_seed_repeats():
    model = ragged_model(design="no covariates")
    sampler = Sampler(draws=20, warmup=0, steps=1, mass="identity", over="loadings and noise")
    with pytest.warns(ConvergenceWarning, match="R-hat") as caught:
        first, second = (model.fit("hmc", sampler=sampler, restarts=0, seed=3) for _ in range(2))
    assert len(caught) == 2  # one a fit
    assert first.converged is False and "NOT converged" in str(first.summary())
    assert_array_equal(first.parameter_draws(), second.parameter_draws())
    assert first.effect.equals(second.effect)


def test_importance_sampling_finds_a_distant_narrow_posterior():
    law = stats.multivariate_normal(3 * MEAN, COVARIANCE / 100)
    points, weights = importance_sample(
        law.logpdf, np.zeros(2), np.eye(2), np.random.default_rng(0)
    )
    assert_allclose(weights @ points, law.mean, atol=0.015)
    assert_allclose(np.cov(points.T, aweights=weights), law.cov, rtol=0.15)


@pytest.mark.parametrize("mean", ["zero", "constant"])
@pytest.mark.parametrize("name", ["2FGP", "INGP", "SOGP"])
def test_conditioning_on_the_controls_matches_the_whole_model(name, mean):
    model = ragged_model(model=name, mean=mean)
    gp, rng = model._method, np.random.default_rng(0)
    theta, i = gp.unpack(random_values(model, 1)), gp.treated
    conditional, gaps = given_controls(gp, theta), []
    for _ in range(3):
        moved = Theta(theta.loadings.copy(), theta.own.copy(), theta.phi, theta.noise.copy())
        moved.loadings[:, i] *= rng.normal(size=len(theta.own))
        moved.own[:, i], moved.noise[i] = rng.random(len(theta.own)), rng.random()
        loadings = moved.loadings[: len(conditional.means), i]
        draw = np.r_[loadings, moved.own[:, i], moved.noise[i]][None]
        gaps.append(gp.likelihood()(moved)[0] - conditional.loglike(draw)[0])
        law, (expected, covariance) = conditional.predict(draw), gp.likelihood().predict(moved)
        assert_allclose(law.means[0], expected, atol=1e-8)
        assert_allclose(law.covariances[0], covariance, atol=1e-8)
    assert np.ptp(gaps) < 1e-6


@pytest.mark.filterwarnings("ignore::helpers.causal_gp.PoorFitWarning")
def test_the_default_intervals_cover_where_the_plug_in_ones_do_not():
    covered = []
    for seed in range(30):
        panel = untreated_panel("no covariates", 6, 24, seed=seed)[0]
        results = SyntheticControl(panel, "unit1", 16).fit(restarts=0)
        effects = results.effect, results.leaving_out("parameters").effect
        covered.append([((e["lower"] < 0) & (e["upper"] > 0)).mean() for e in effects])
    default, plug_in = np.mean(covered, axis=0)
    assert default > 0.88 and default > plug_in + 0.03


def bci(periods=20):
    panel, covariates = untreated_panel("linear", 3, periods, seed=2)
    panel.iloc[4, 0] = panel.iloc[6, 1] = panel.iloc[-2, 2] = np.nan
    return SyntheticControl(panel, "unit1", 14, covariates=covariates, model="BCI")


def test_bci_matches_dense_algebra():
    model, (level, slope, noise) = bci(), (0.05, 0.002, 0.1)
    x = model.data.iloc[:, 1:].assign(x=model.covariates["x"]["unit1"])
    early = x.iloc[:14].dropna()
    x, y = ((x - early.mean()) / early.std(ddof=0)).to_numpy(), model.data["unit1"]
    seen, new = y[early.index].dropna().index, [14, 15, 16, 17, 19]
    t, walk = np.arange(1, 21), np.tri(20)
    drift = np.tri(20, k=-1) @ walk
    Sigma = y[seen].var(ddof=0) * (100 + 0.05**2 * np.outer(t, t) + 4 / 3 * x @ x.T)
    Sigma += level * walk @ walk.T + slope * drift @ drift.T + noise * np.eye(20)
    before, cross = Sigma[np.ix_(seen, seen)], Sigma[np.ix_(seen, new)]
    results = model.smooth({"level": level, "slope": slope, "noise": noise})
    errors, gain = y[seen] - y[seen].mean(), np.linalg.solve(before, cross).T
    assert results.loglike == pytest.approx(stats.multivariate_normal(cov=before).logpdf(errors))
    assert_allclose(results.counterfactual["mean"].dropna(), y[seen].mean() + gain @ errors)
    assert_allclose(results._law.covariances[0], Sigma[np.ix_(new, new)] - gain @ cross)
    assert_allclose(results.fitted[seen], y[seen] - noise * np.linalg.solve(before, errors))


def test_bcis_chain_matches_quadrature():
    model, axis = bci(), (np.arange(14) + 0.5) / 14
    grid = np.stack(np.meshgrid(3 * axis, 3.5 * axis, axis), axis=-1).reshape(-1, 3)
    weights = special.softmax([model._method.log_posterior(x) for x in grid])
    results = model.fit(sampler=Sampler(draws=2500, chains=1))
    expected = weights @ np.sqrt(model._method.variances(grid))
    assert_allclose(np.sqrt(results.parameter_draws()).mean(), expected, rtol=0.1)

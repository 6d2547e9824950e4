import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from helpers import ConvergenceWarning, TVPFactor
from helpers.core.mcmc import effective_sample_size
from helpers.tvp_factor import GibbsPrior, Posterior, drifting_panel, random_walks, sff0
from helpers.tvp_factor.gibbs import Gibbs
from helpers.tvp_factor.monte_carlo import draw_inverse_wisharts, monte_carlo
from tests.pitfall_case import one_factor_panel
from tests.tvp_factor.test_recursions import linear_map, random_walk_posterior

METHODS = ["monte-carlo", "constant", "mcmc", "mcmc-forgetting"]
short_chains = pytest.mark.filterwarnings("ignore:The sampler did not converge")


def test_random_walk_draws_equal_dense_algebra_even_with_a_pinned_coefficient():
    rng = np.random.default_rng(0)
    y, z, noise = rng.normal(size=(6, 1)), rng.normal(size=(6, 3)), rng.uniform(0.5, 2, (6, 1))
    y[2] = np.nan
    prior = np.array([[1.0, 0.3, 0]]), np.array([[0, 2.0, 1]]), np.array([[0, 0.4, 0]])
    drawn = linear_map(lambda u: random_walks.draw_random_walks(y, z, noise, *prior, u), (7, 1, 4))
    steps = [np.diag(prior[1][0])] + [np.diag(prior[2][0])] * 6
    expected = random_walk_posterior(y[:, 0], z, noise[:, 0], prior[0][0], steps)
    for ours, theirs in zip(drawn, expected, strict=True):
        assert_allclose(ours, theirs, atol=1e-10)


def test_the_mixture_is_close_to_a_log_chi_square_and_its_labels_follow_bayes_rule():
    w, m, v = (
        random_walks.MIXTURE_WEIGHTS,
        random_walks.MIXTURE_MEANS,
        random_walks.MIXTURE_VARIANCES,
    )
    assert w @ m == pytest.approx(special.digamma(0.5) + np.log(2), abs=1e-4)
    assert w @ (v + m**2) - (w @ m) ** 2 == pytest.approx(np.pi**2 / 2, abs=1e-3)
    labels = random_walks.draw_components(np.full(10000, -1.5), np.linspace(0, 1, 10000))
    odds = w * stats.norm.pdf(-1.5, m, np.sqrt(v))
    assert_allclose(np.bincount(labels, minlength=7) / 10000, odds / odds.sum(), atol=2e-4)


@pytest.mark.parametrize("k", [1, 2])
def test_wishart_draws_have_s_as_their_harmonic_mean(k):
    S = np.array([[2.0, 0.6], [0.6, 1.0]])[:k, :k]
    roots = np.tile(np.linalg.cholesky(S), (40000, 1, 1))
    precisions = np.linalg.inv(
        draw_inverse_wisharts(roots, np.full(40000, 6.5), np.random.default_rng(0))
    )
    law = stats.wishart(5.5 + k, np.linalg.inv(S) / (5.5 + k))
    assert_allclose(precisions.mean(axis=0), np.linalg.inv(S), rtol=0.02)
    assert_allclose(precisions.var(axis=0), law.var(), rtol=0.05)


PRIOR = GibbsPrior(
    loadings=0.5,
    factors=0.6,
    coefficients=0.05,
    initial_variance=0.8,
    variance_shape=6,
    variance_scale=5,
    loading_drift=0.1,
    coefficient_drift=0.01,
    volatility_drift=0.15,
)
T, N, K, LAGS = 4, 3, 2, 2


def from_the_prior(count, varying, rng):
    """Loadings, B, log variances and factors, straight from the model's definition."""

    def walks(first, scale):
        variance = varying * scale * 10 / rng.chisquare(10, first.shape)
        return first + np.cumsum(np.sqrt(variance) * rng.normal(size=(T, *first.shape)), axis=0)

    loadings = np.eye(N, K) + np.tri(N, K, -1) * walks(rng.normal(0, 0.5**0.5, (count, N, K)), 0.1)
    B = walks(rng.normal(0, 0.05**0.5, (count, K, K * LAGS)), 0.01)
    first = np.full((count, N + K), 0.8) if varying else 5 / rng.gamma(6, size=(count, N + K))
    logs, state = walks(np.log(first), 0.15), rng.normal(0, 0.6**0.5, (count, K * LAGS))
    for t in range(T):
        f = np.einsum("sam,sm->sa", B[t], state) + rng.normal(scale=np.exp(logs[t, :, N:] / 2))
        state = np.hstack([f, state[:, :-K]])
    return loadings[-1], B[-1], logs[-1], state


def statistics(loadings, B, logs, state):
    single = [loadings[:, 1, 0], loadings[:, 2, 1], B[:, 0, 0], B[:, 1, 2], logs[:, 0], logs[:, -1]]
    single += [np.tanh(state[:, 0]), np.tanh(state[:, 3])]
    pairs = [
        B[:, 0, 0] * np.tanh(state[:, 0] * state[:, 2]),
        logs[:, N] * np.tanh(state[:, 0] ** 2),
    ]
    return np.column_stack([*single, *np.square(single), *pairs])


def geweke_scores(varying, sampler_prior=PRIOR, sweeps=8000):
    """Geweke (2004): a sweep, then fresh data, over and over, must leave the prior unchanged."""
    rng, kept = np.random.default_rng(0), []
    sampler, x = (
        Gibbs(rng.normal(size=(T + 1, K * LAGS)), N, K, varying, sampler_prior),
        np.zeros((T, N)),
    )
    for _ in range(sweeps + 200):
        draw = sampler.step(x, rng)
        x = np.einsum("tia,ta->ti", draw.loadings, draw.states[1:, :K]) + rng.normal(
            scale=draw.V**0.5
        )
        x[1, 0] = np.nan
        logs = np.log(np.r_[draw.V[-1], np.diag(draw.Q[-1])])
        kept.append((draw.loadings[-1], draw.B[-1], logs, draw.states[-1]))
    chain = statistics(*map(np.array, zip(*kept[200:], strict=True)))
    direct = statistics(*from_the_prior(100_000, varying, rng))
    variance = chain.var(axis=0) / effective_sample_size(chain[None]) + direct.var(axis=0) / 1e5
    return (chain.mean(axis=0) - direct.mean(axis=0)) / np.sqrt(variance)


@pytest.mark.parametrize("varying", [False, True])
def test_the_gibbs_samplers_pass_gewekes_joint_distribution_test(varying):
    assert np.abs(geweke_scores(varying)).max() < 3.5  # of 18 statistics


def test_gewekes_test_catches_a_wrong_prior():
    wrong = GibbsPrior(**vars(PRIOR) | {"volatility_drift": 0.1})
    assert np.abs(geweke_scores(True, wrong, 4000)).max() > 5


def test_monte_carlo_draws_match_the_smoothed_moments_in_the_datas_units():
    model = TVPFactor(10 + 3 * one_factor_panel(6), 2, 2)
    results, posterior = model.fit(), model.sample(draws=3000)
    errors = results.loading_errors
    assert ((posterior.mean("loadings") - results.loadings) / errors).abs().max(axis=None) < 0.08
    width = posterior.quantile("loadings", 0.8413) - posterior.quantile("loadings", 0.1587)
    assert_allclose(width / 2, errors, rtol=0.08)
    assert_allclose(posterior.mean("variances"), results.variances, rtol=1e-5)
    assert_allclose(posterior.mean("coefficients"), results.coefficients, atol=0.01)
    assert_allclose(posterior.mean("common_component").mean(), model.data.mean(), rtol=0.02)


@short_chains
@pytest.mark.parametrize("method", METHODS)
def test_each_sampler_finds_the_factor_and_forecasts_coherently(method):
    x, factor, _ = drifting_panel(120, 8, 1, seed=1)
    x[:10, 3] = x[50] = np.nan
    model = TVPFactor(x * 50 + 7, volatility="wishart")
    posterior = model.sample(method, draws=400, warmup=300)
    assert sff0(factor, posterior.mean()) > sff0(factor, model.fit().factors) - 0.05
    assert posterior.mean().corrwith(model.fit().factors).item() > 0.9  # the same sign rule
    assert posterior.diagnostics().loc["common_component", "largest rhat"] < 1.2
    forecast = posterior.forecast(3)
    paths = forecast.draws(20000, seed=0)
    assert_allclose((paths < forecast.quantile(0.2).to_numpy()).mean(axis=0), 0.2, atol=0.015)
    assert 0.7 < np.median(forecast.variance / model.fit().forecast(3).variance) < 1.5
    assert_allclose(
        posterior.plot().axes[0].lines[0].get_ydata(), posterior.quantile("factors", 0.5)["f1"]
    )
    assert "× 400 draws" in posterior._repr_html_()


@short_chains
@pytest.mark.parametrize("method", METHODS)
def test_a_seed_fixes_the_draws(method):
    model = TVPFactor(one_factor_panel(4), 2, 2, volatility="wishart")
    first, second, other = (
        model.sample(method, draws=5, warmup=2, seed=s).mean() for s in (1, 1, 2)
    )
    assert first.equals(second) and not first.equals(other)
    posterior = pickle.loads(pickle.dumps(model.sample(method, draws=5, burn=2, seed=1)))
    assert posterior.mean().equals(first)
    forecast = pickle.loads(pickle.dumps(posterior.forecast("1988-02")))
    assert np.array_equal(forecast.draws(3, 0), posterior.forecast(2).draws(3, 0))


def test_chains_that_have_not_met_give_one_warning():
    with pytest.warns(ConvergenceWarning, match="R-hat.*warmup") as caught:
        posterior = TVPFactor(one_factor_panel(4)).sample("mcmc", draws=8, warmup=0)
        assert not posterior.converged and "NOT converged" in str(posterior.summary())
    assert len(caught) == 1 and caught[0].filename == __file__
    every, two = (posterior.diagnostics(count)["largest rhat"] for count in (1000, 2))
    assert (every >= two).all() and (every > two).any()


@pytest.mark.filterwarnings("error")
def test_chains_that_have_met_give_none():
    assert TVPFactor(one_factor_panel(4)).sample("constant", warmup=200).converged


def test_a_posterior_can_be_built_from_streams():
    model = TVPFactor(one_factor_panel(4))

    def streams():
        discounts = model.filter(model.settings).discounts
        return [monte_carlo(model.problem, discounts, np.random.default_rng(0))]

    stream = streams()[0]
    states = [next(stream).states[1:] for _ in range(14)]
    for posterior in (
        Posterior(model, "monte-carlo", streams(), 5, 3, 2),
        Posterior(model, "monte-carlo", streams(), draws=5, burn=3, thin=2),
        Posterior(model, "monte-carlo", streams(), draws=5, warmup=3, thin=2),
    ):
        assert_allclose(posterior.mean(), np.mean(states[5::2], axis=0), atol=1e-6)


def test_too_many_draws_are_refused_before_any_work():
    with pytest.raises(ValueError, match=r"GB.*thin"):
        TVPFactor(one_factor_panel(4)).sample("mcmc", draws=10**7, warmup=10**7)

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import linalg, stats

from helpers import ConvergenceWarning, ParameterError
from helpers.core.likelihood import Likelihood
from helpers.core.optimize import maximize
from helpers.core.parameters import Bounded, Covariance, LagPolynomial, ParameterSpace, Unbounded
from helpers.core.search import Search
from helpers.core.stationary import stationary_variance

SAMPLE = np.random.default_rng(0).gamma(2.0, size=400)


def maximum(terms, blocks, start, fixed=None, **options):
    likelihood = Likelihood("abc"[: len(start)], ParameterSpace(blocks, fixed or {}), terms, 400)
    start = np.array(start, dtype=float)
    return maximize(likelihood, Search(likelihood.names, **options), lambda: [start])


def normal(values):
    return stats.norm.logpdf(SAMPLE, values[0], np.sqrt(values[1]))


def test_estimates_and_both_covariances_equal_closed_forms():
    found = maximum(normal, [Unbounded([0]), Bounded([1])], [50, 1e-3])
    centred, variance = SAMPLE - SAMPLE.mean(), SAMPLE.var()
    assert found.converged
    assert_allclose(found.values, [SAMPLE.mean(), variance], rtol=5e-4)  # 0.01 standard errors
    assert_allclose(
        found.covariance("hessian") * 400,
        np.diag([variance, 2 * variance**2]),
        rtol=1e-3,
        atol=1e-3,
    )
    assert_allclose(
        found.covariance("sandwich") * 400, np.cov([centred, centred**2], ddof=0), rtol=1e-3
    )


def test_fixed_parameters():
    blocks = [Unbounded([0]), Bounded([1])]
    assert maximum(normal, blocks, [1, 1], {0: 0.0}).values == pytest.approx(
        [0, np.mean(SAMPLE**2)], rel=1e-4
    )
    assert maximum(normal, blocks, [1, 1], {0: 0.0, 1: 2.0}).values.tolist() == [0, 2]


def test_a_binding_bound_is_reached_and_named():
    found = maximum(normal, [Bounded([0], -1, 1), Bounded([1])], [0, 1])
    assert found.converged and found.boundary == {"a": "a is on its boundary, 1."}


def test_restarts_find_the_higher_peak_reproducibly():
    def peaks(values):
        return np.atleast_1d(np.logaddexp(-8 * values[0] ** 2, 2 - 8 * (values[0] - 1.5) ** 2))

    assert maximum(peaks, [Unbounded([0])], [0.1]).values[0] < 0.1
    first, second = (maximum(peaks, [Unbounded([0])], [0.1], restarts=20, seed=1) for _ in range(2))
    assert first.values == second.values == pytest.approx(1.5, abs=1e-3)


def test_a_flat_likelihood_is_not_convergence_but_starting_at_the_maximum_is():
    with pytest.warns(ConvergenceWarning, match="stopped at its start"):
        assert not maximum(lambda values: np.zeros(3), [Unbounded([0])], [1]).converged
    assert maximum(normal, [Unbounded([0]), Bounded([1])], [SAMPLE.mean(), SAMPLE.var()]).converged


def test_a_saddle_is_left():
    found = maximum(lambda x: -400 * (x**2 - 1) ** 2, [Unbounded([0])], [0])
    assert found.converged and abs(found.values[0]) == pytest.approx(1, abs=1e-4)


@given(st.lists(st.floats(0.05, 1.5), min_size=3, max_size=3), st.integers(0, 4))
def test_each_transform_inverts(free, which):
    block = [
        LagPolynomial(range(3)),
        LagPolynomial(range(3), moving_average=True),
        Bounded(range(3), -2, 5),
        Bounded(range(3), -np.inf, 5, 10.0),
        Covariance(range(3), np.array([1.0, 100.0])),
    ][which]
    space = ParameterSpace([block], {})
    assert_allclose(space.unconstrain(space.constrain(np.array(free))), free, atol=1e-6)


@given(st.lists(st.floats(-5, 5), min_size=1, max_size=5))
def test_the_ar_transform_is_stationary(free):
    coefficients = LagPolynomial(range(len(free))).constrain(np.array(free), None)
    assert np.abs(np.roots(np.r_[1, -coefficients])).max() < 1


@given(st.integers(0, 10**6), st.floats(0.1, 0.9999))
def test_stationary_variance_equals_scipy(seed, radius):
    A, root = np.random.default_rng(seed).normal(size=(2, 4, 4))
    A *= radius / np.abs(np.linalg.eigvals(A)).max()
    expected = linalg.solve_discrete_lyapunov(A, root @ root.T)
    assert_allclose(stationary_variance(A, root @ root.T), expected, atol=1e-8 * expected.max())
    with pytest.raises(ParameterError, match="not stationary"):
        stationary_variance(A / radius * 1.001, root @ root.T)

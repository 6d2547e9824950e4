import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

from helpers.stiefel import LangevinBingham, MatrixLangevin, distance, polar
from helpers.stiefel.filtering import langevin_integrals
from helpers.stiefel.textbook import mean_lengths
from tests.stiefel.oracles import peer_mode


def uniform(n, r, count=200_000):
    Q, R = np.linalg.qr(np.random.default_rng(5).normal(size=(count, n, r)))
    return Q * np.sign(R.diagonal(0, 1, 2))[:, None, :]


def random_bingham(n, r, seed, linear=1.0):
    rng = np.random.default_rng(seed)
    f, root = rng.normal(size=(r, rng.integers(1, r + 1))), rng.normal(size=(n, rng.choice([1, n])))
    return LangevinBingham(-f @ f.T / 2, root @ root.T, linear * rng.normal(size=(n, r)))


@pytest.mark.parametrize("n", [2, 3, 20])
@pytest.mark.parametrize("d", [0.01, 5, 800, 1e6])
def test_one_column_is_scipys_von_mises_fisher(n, d):
    mode = polar(np.arange(1.0, n + 1)[:, None])[:, 0]
    ours, theirs = MatrixLangevin(d * mode), stats.vonmises_fisher(mode, d)
    draws, area = ours.sample(3000, seed=1), np.log(2 * np.pi ** (n / 2) / special.gamma(n / 2))
    assert_allclose(ours.logpdf(draws[:9]), theirs.logpdf(draws[:9, :, 0]) + area, atol=1e-7)
    others = theirs.rvs(3000, random_state=2)
    for direction in (mode, np.eye(n)[0]):
        assert stats.ks_2samp(draws[:, :, 0] @ direction, others @ direction).pvalue > 1e-3


def test_the_constant_survives_many_dimensions_and_no_concentration():
    assert MatrixLangevin(np.eye(2000, 1) * 3).log_constant == pytest.approx(9 / 4000, rel=1e-4)
    for shape in ((4, 1), (4, 2), (2, 2), (4, 3), (300, 2)):
        assert MatrixLangevin(np.zeros(shape)).log_constant == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("shape", [(2, 2), (3, 2), (5, 2), (3, 3), (4, 3)])
def test_several_columns_match_importance_sampling(shape):
    law, frames = (
        MatrixLangevin(np.random.default_rng(0).normal(size=shape)),
        uniform(*shape, 80_000),
    )
    weights = np.exp(law.logpdf(frames))
    assert weights.mean() == pytest.approx(1, abs=4 * weights.std() / np.sqrt(len(weights)))
    expected = np.tensordot(weights, frames, 1) / weights.sum()
    assert_allclose(law.sample(20_000, seed=0).mean(axis=0), expected, atol=0.025)


@pytest.mark.parametrize(("d1", "d2"), [(800, 800), (800, 3), (50, 20)])
def test_two_columns_at_high_concentration_match_quadrature_on_rotations(d1, d2):
    # V(3, 2) is SO(3), where Euler's angles leave one integral.
    u, weights = special.roots_legendre(1500)
    kernel = special.i0e((d1 + d2) * (1 + u) / 2) * special.i0e((d1 - d2) * (1 - u) / 2)
    expected = d1 + np.log(weights @ (kernel * np.exp(d2 * (u - 1))) / 2) + d2
    assert MatrixLangevin(np.eye(3, 2) * [d1, d2]).log_constant == pytest.approx(expected, abs=1e-7)


def test_draws_at_high_concentration_turn_within_the_plane_too():
    law = MatrixLangevin(np.eye(4, 2) * [800, 500])
    draws = law.sample(20_000, seed=3)
    assert_allclose(draws.mT @ draws - np.eye(2), 0, atol=1e-12)
    assert_allclose(1 / draws[:, [1, 2, 3], [0, 0, 1]].var(axis=0), [1300, 800, 500], rtol=0.04)
    assert_array_equal(law.sample(3, seed=3), draws[:3])
    assert_allclose(law.mode, np.eye(4, 2))
    assert_allclose(law.concentration, [800, 500])


@pytest.mark.parametrize(("n", "d"), [(2, [5]), (20, [50]), (3, [800, 60]), (10, [9, 2])])
def test_the_saddlepoint_mean_is_the_slope_of_the_exact_constant(n, d):
    F, steps = np.eye(n, len(d)) * d, 1e-3 * np.eye(len(d))
    exact = [
        (MatrixLangevin(F * (1 + h)).log_constant - MatrixLangevin(F * (1 - h)).log_constant) / 2e-3
        for h in steps
    ]
    lengths = mean_lengths(np.array(d, float), n)
    assert_allclose(1 - lengths, 1 - np.divide(exact, d), rtol=0.1)
    assert_allclose(langevin_integrals(F[None])[1][0].diagonal(), lengths, rtol=1e-12)


@pytest.mark.parametrize("seed", range(30))
def test_the_mode_is_never_worse_than_pymanopts_best(seed):
    n, r = [(2, 1), (5, 1), (3, 2), (6, 2), (4, 3), (2, 2)][seed % 6]
    law = random_bingham(n, r, seed, linear=[0.0, 0.1, 0.5, 2.0, 30.0][seed % 5])
    rivals = [peer_mode(law.H, law.J, law.C, start) for start in uniform(n, r, 6)]
    assert law.log_kernel(law.mode) >= law.log_kernel(rivals).max() - 1e-8
    assert_allclose(law.mode.T @ law.mode, np.eye(r), atol=1e-12)


def test_the_mode_is_the_polar_factor_when_the_noise_is_spherical():
    law = random_bingham(5, 2, 0)
    assert_allclose(LangevinBingham(law.H, 7 * np.eye(5), law.C).mode, polar(law.C), atol=1e-10)
    assert_allclose(LangevinBingham(-law.H, -law.J, law.C).mode, law.mode, atol=1e-10)


@pytest.mark.parametrize(("n", "r", "linear"), [(3, 1, 1.0), (3, 1, 0.0), (4, 2, 0.7), (2, 2, 1.0)])
def test_bingham_draws_match_importance_sampling(n, r, linear):
    law, frames = random_bingham(n, r, 1, linear), uniform(n, r, 100_000)
    weights, draws = special.softmax(law.log_kernel(frames)), law.sample(15_000, seed=0, thin=2)
    for power in (1, 2):
        assert_allclose((draws**power).mean(0), np.tensordot(weights, frames**power, 1), atol=0.025)


def test_the_distance_runs_from_zero_to_one():
    X = np.eye(3, 2)
    assert_allclose(distance([X, -X, X * [1, -1]], X), [0, 1, 0.5])
    assert distance([1, 0], [0, 1]) == 0.5


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: MatrixLangevin(np.ones((2, 3))), "2 rows, too few for 3"),
        (lambda: MatrixLangevin([1, np.nan]), "finite"),
        (lambda: MatrixLangevin([1, 0]).logpdf([1, 1]), "not on the manifold"),
        (lambda: MatrixLangevin([1, 0]).logpdf([1, 0, 0]), "must end in the shape"),
        (lambda: MatrixLangevin([1, 0]).sample(0), "draws must be"),
        (lambda: LangevinBingham(-1, [[1, 2], [0, 1]], [1, 0]), "J must be symmetric"),
        (lambda: LangevinBingham(np.diag([1, -1]), np.eye(3), np.eye(3, 2)), "semi-definite"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()

"""Chapter 3's formulas as we read them. Each misprint is settled by the thesis's own text."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from helpers.causal_gp import textbook
from helpers.studies.runner.published import published_figures

DATES = np.arange(5.0)
GAPS = np.abs(DATES[:, None] - DATES)
K = np.exp(-GAPS / 2)


def test_only_the_plain_distance_in_3_15_gives_the_autoregression_3_16():
    z = GAPS[0, 1:] ** 2 / 2
    printed = 2**0.5 / special.gamma(0.5) * z**0.5 * special.kv(0.5, z)
    assert not np.allclose(printed, K[0, 1:], atol=0.1)
    assert_allclose(textbook.matern(DATES, 2.0), K)


def test_the_exponential_kernel_needs_its_minus_sign():
    assert np.linalg.eigvalsh(np.exp(GAPS / 2)).min() < 0 < np.linalg.eigvalsh(K).min()


def test_3_24_needs_the_inverse():
    y = np.sin(DATES)
    printed = -0.5 * (y @ K @ y + np.linalg.slogdet(2 * np.pi * K)[1])
    density = stats.multivariate_normal(cov=K).logpdf(y)
    assert textbook.loglike(y, K) == pytest.approx(density) and abs(printed - density) > 0.1


def test_3_32_keeps_the_energy_only_with_a_plus():
    theta, phi = 1.0, 0.5
    for _ in range(30):
        phi -= 0.05 * theta
        theta -= 0.1 * phi
        phi -= 0.05 * theta
    ours = textbook.leapfrog(lambda x: (-x @ x / 2, -x), np.ones(1), np.full(1, 0.5), 0.1, 30)
    assert np.sum(np.square(ours)) == pytest.approx(1.25, abs=0.01) and theta**2 + phi**2 > 10


def test_3_41_needs_the_cross_covariance_and_3_42_is_right_for_f():
    rng, omega2, hidden = np.random.default_rng(0), 0.3, DATES > 2
    f = rng.multivariate_normal(np.zeros(5), K, 40_000)
    y = f[:, :3] + np.sqrt(omega2) * rng.standard_normal((len(f), 3))
    slopes, inverse = np.linalg.lstsq(y, f[:, 3:])[0], np.linalg.inv(K[:3, :3] + omega2 * np.eye(3))
    mean, Sigma = textbook.predict(np.r_[y[0], 0, 0], K + omega2 * np.eye(5), hidden)
    assert len(K[:3, :3] @ inverse @ y[0]) != len(mean)
    assert_allclose(mean, y[0] @ slopes, atol=0.03)
    printed = K[3:, 3:] - K[3:, :3] @ inverse @ K[:3, 3:]
    assert_allclose(printed, np.cov((f[:, 3:] - y @ slopes).T), atol=0.02)
    assert_allclose(Sigma, printed + omega2 * np.eye(2))


def test_table_3_1s_log_score_for_r_is_out_of_reach_of_such_an_mse():
    """With one variance for all weeks. Very unequal ones could do it, so this is no proof."""
    table = published_figures("causal-search")
    mse, score = (table[f"R, 2FGP: {name}"].value for name in ("norm of the errors", "log score"))
    best = stats.norm(scale=np.sqrt([mse, mse**2 / 14])).entropy()  # as an MSE, and as a norm
    assert best[1] < score < best[0]

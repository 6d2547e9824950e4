"""The paper's formulas as printed, beside ours. Some hold as printed, and some cannot."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from helpers.tvp_factor import sff0, textbook
from tests.tvp_factor.test_recursions import random_walk_posterior

VARIANCE, MU, DELTA = 3.0, 0.99, 0.96


def regression(periods):
    rng = np.random.default_rng(0)
    h = rng.normal(size=periods)
    return 2 * h + rng.normal(scale=VARIANCE**0.5, size=periods), h


def ours(y, h, delta=DELTA, wishart=True):
    paths = textbook.filter_drift(y[:, None], h[:, None, None], 4 * np.eye(1), MU, delta, wishart)
    return [path.ravel() for path in paths]


def printed_variances(y, h, *, swapped=False, is_scale=False, lagged=False):
    """A.2 for one series, with any of the paper's other statements taken at its word."""
    theta, P, S, n, last_h, path = 0.0, 4.0, 1.0, 3.0, 0.0, []
    for y_t, h_t in zip(y.tolist(), h.tolist(), strict=True):
        variance = S / n if is_scale else S
        error, Xi = y_t - h_t * theta, variance + h_t**2 * P / MU
        scaled = error**2 / (variance + last_h**2 * P if lagged else Xi)
        theta, P, last_h = theta + P / MU * h_t * error / Xi, P / MU * variance / Xi, h_t
        n = DELTA * n + 1
        S += (DELTA if swapped else 1 / n) * (S * scaled - S)
        path.append(S / n if is_scale else S)
    return np.array(path)[200:]


def test_the_weights_below_10_keep_no_memory():
    y, h = regression(2000)
    assert_allclose(printed_variances(y, h), ours(y, h)[2][201:])
    assert np.median(ours(y, h)[2]) == pytest.approx(VARIANCE, rel=0.1)
    assert np.median(printed_variances(y, h, swapped=True)) < 0.6 * VARIANCE


@pytest.mark.parametrize("reading", ["is_scale", "lagged"])
def test_a_scale_matrix_and_a_lagged_xi_are_right_as_printed(reading):
    y, h = regression(2000)
    printed = printed_variances(y, h, **{reading: True})
    assert printed.mean() == pytest.approx(VARIANCE, rel=0.1)
    assert_allclose(printed, printed_variances(y, h), rtol=0.05)


def test_the_gain_needs_the_regressor():
    y, h = regression(300)
    theta, P = 0.0, 4.0
    for y_t, h_t in zip(y, h, strict=True):
        gain = P / MU * theta / (VARIANCE + theta**2 * P / MU)
        theta, P = theta + gain * (y_t - h_t * theta), (1 - gain * theta) * P / MU
    assert theta == 0 and ours(y, h, wishart=False)[0][-1] == pytest.approx(2, abs=0.3)


def test_the_printed_smoother_is_exact_for_one_period_ahead_and_ours_for_all():
    y, h = regression(12)
    theta, P, _ = ours(y, h, 1.0, False)
    steps = [[[4.0]], *((1 / MU - 1) * P[:-1, None, None])]

    def dense(T):
        return random_walk_posterior(y[:T], h[:T, None], np.ones(T), np.zeros(1), steps[: T + 1])[0]

    printed = theta[3] + MU * (theta[4] - theta[3])
    assert printed == pytest.approx(dense(4)[3]) and abs(printed - dense(12)[3]) > 0.01
    assert_allclose(textbook.smooth_backwards(theta, MU), dense(12))


def test_sff0_needs_the_inverse_to_stay_below_one():
    f = regression(50)[1]
    assert (f @ f) ** 3 / (f @ f) > 100 and sff0(f, f) == pytest.approx(1)

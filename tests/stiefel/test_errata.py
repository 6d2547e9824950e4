"""What the scorecard says about Yang and Bauwens (2018), checked numerically."""

import numpy as np
import pytest
from scipy import special

from helpers.stiefel import MatrixLangevin, polar, textbook
from tests.stiefel.oracles import log_densities, random_case

BETA = np.array([[1.0, 0.5], [-2.0, 1.0], [3.0, -2.0]])


def largest_correlation(beta, rows, other_rows):
    """Among the steps of α_t b₁*', if those of α_t b₁' are uncorrelated: (9) and (A5)."""
    r = len(rows)
    steps = np.diag(np.arange(1.0, 4 * r + 1)).reshape(-1, 4, r)  # one for each independent shock
    coefficients = steps @ (beta @ np.linalg.inv(beta[rows])).T  # the steps of A_t
    other = coefficients[:, :, other_rows].reshape(4 * r, -1)  # where the other β is the identity
    variance = other.T @ other
    size = np.sqrt(variance.diagonal())
    return np.abs(variance / np.outer(size, size) - np.eye(4 * r)).max()


def test_two_normalisations_can_both_have_diagonal_variances():
    # Propositions 1 and 2, which are transposes, say "only if b₁ = b₁*". It differs in each case.
    assert largest_correlation(BETA[:, :1], [0], [2]) < 1e-12
    assert largest_correlation(BETA, [0, 1], [1, 0]) < 1e-12
    # In general the authors' point stands. Here b₁* b₁⁻¹ has the rows (1, 0) and (−½, −7/4).
    assert largest_correlation(BETA, [0, 1], [0, 2]) == pytest.approx(3.5 / np.hypot(3.5, 14))


def test_the_constant_of_model_2_counts_the_regressors():
    # With q₁ = 2 the state is on the circle, whatever p is.
    d, p, angles = 3.0, 5, np.linspace(0, 2 * np.pi, 200, endpoint=False)
    integral = np.exp(d * np.cos(angles)).mean()
    assert integral / special.hyp0f1(2 / 2, d**2 / 4) == pytest.approx(1)
    assert integral / special.hyp0f1(p / 2, d**2 / 4) > 2
    assert MatrixLangevin([d, 0]).log_constant == pytest.approx(np.log(integral))


@pytest.mark.parametrize("varying", ["alpha", "beta"])
def test_the_smoothing_densities_48_and_49_are_right_as_printed(varying):
    system, (y, x, z), _ = random_case(4, 3, 2, varying, periods=5)
    data = textbook.periods(y - z @ system.B.T, x, system.fixed, system.Omega, varying)
    gaps = []
    for path in polar(np.random.default_rng(0).normal(size=(4, 5, *system.start.shape))):
        printed = joint = 0.0
        for t, (before, X) in enumerate(zip([system.start, *path], path, strict=False)):
            H, J, G, _ = data[t]
            printed += np.trace(H @ X.T @ J @ X + (before * system.D + G).T @ X)
            joint += log_densities(system, X[None], y[t], x[t], z[t])
            joint += MatrixLangevin(before * system.D).logpdf(X)
        gaps.append(printed - joint)
    assert np.ptp(gaps) < 1e-7  # proportional to the joint density of data and states

import numpy as np
import pytest
from scipy.signal import lfilter

from helpers.core.mcmc import chain_diagnostics, effective_sample_size, split_rhat


def noise(*shape):
    return np.random.default_rng(0).normal(size=shape)


@pytest.mark.parametrize("rho", [-0.3, 0.0, 0.5, 0.9])
def test_an_autoregression_has_its_known_effective_size(rho):
    chains = lfilter([1], [1, -rho], noise(4, 5000, 10), axis=1)
    expected = 20000 * (1 - rho) / (1 + rho)
    assert effective_sample_size(chains).mean() == pytest.approx(expected, rel=0.08)
    assert split_rhat(chains).max() < 1.01


def test_rhat_sees_a_shift_a_wider_chain_and_a_drift():
    chains = noise(2, 1000)
    assert split_rhat(chains + np.array([[0], [1]])) > 1.1
    assert split_rhat(chains * np.array([[1], [4]])) > 1.1
    assert split_rhat(chains[:1] + np.linspace(0, 3, 1000)) > 1.1


def test_a_constant_has_no_diagnostics_and_short_chains_are_refused():
    table = chain_diagnostics(np.dstack([noise(2, 50), np.ones((2, 50))]), ["free", "fixed"])
    assert table.loc["free"].notna().all() and table.loc["fixed", ["rhat", "ess"]].isna().all()
    with pytest.raises(ValueError, match="4 draws or more"):
        split_rhat(noise(2, 3))

"""The pitfall cases of the mixed-frequency, factor and volatility models."""

import numpy as np

from helpers import AsymmetricSV, DynamicFactor, MixedFrequencyVAR
from tests.pitfall_case import Case, one_factor_panel


def returns():
    data = one_factor_panel(1)
    return np.exp(data / data.std() * 0.8) * np.random.default_rng(0).normal(size=data.shape)


def volatility(build, append_is_exact=False):
    """With news, the cap and the average news stay those of the first sample."""
    return Case(
        build,
        returns,
        "gamma",
        append_is_exact=append_is_exact,
        tested="gamma" if append_is_exact else "beta",
        plotted=lambda results: results.volatility,
    )


APPLICATIONS = {
    "var": Case(
        MixedFrequencyVAR,
        lambda: one_factor_panel(2),
        "ar1[y1,y1]",
        plotted=lambda results: results.interpolated,
    ),
    "factor": Case(DynamicFactor, lambda: one_factor_panel(6), "ar1[f1,f1]"),
    "sv": volatility(AsymmetricSV),
    "sv-symmetric": volatility(lambda data: AsymmetricSV(data, "none"), append_is_exact=True),
    "sv-quasi": volatility(lambda data: AsymmetricSV(data, likelihood="quasi")),
}

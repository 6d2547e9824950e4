import numpy as np

from helpers import ARMA, AsymmetricSV, DynamicFactor, FlexibleStateSpace, MixedFrequencyVAR, Period
from helpers.core.checks import as_panel
from tests.pitfall_case import Case, one_factor_panel


def own_model(data):
    def system(p):
        return Period(F=p["ar"], Q=1, H=[p["a"], p["b"]], R=[p["noise"]] * 2)

    size = np.nanstd(as_panel(data))
    start = {"ar": 0.5, "a": size, "b": size, "noise": size**2}
    return FlexibleStateSpace(data, system, start, bounds={"ar": (-1, 1), "noise": (0, None)})


def returns():
    data = one_factor_panel(1)
    return np.exp(data / data.std() * 0.8) * np.random.default_rng(0).normal(size=data.shape)


CASES = {
    # Its system is a local function, which cannot be pickled.
    "flexible": Case(own_model, lambda: one_factor_panel(2), "ar", picklable=False),
    "arma": Case(lambda data: ARMA(data, (1, 1)), lambda: one_factor_panel(1), "ar1"),
    "var": Case(MixedFrequencyVAR, lambda: one_factor_panel(2), "ar1[y1,y1]"),
    "factor": Case(DynamicFactor, lambda: one_factor_panel(6), "ar1[f1,f1]"),
    "sv": Case(lambda data: AsymmetricSV(data, "none"), returns, "gamma"),
    # Its cap and average news stay those of the first sample.
    "sv-quasi": Case(
        lambda data: AsymmetricSV(data, likelihood="quasi"), returns, "gamma", append_is_exact=False
    ),
}

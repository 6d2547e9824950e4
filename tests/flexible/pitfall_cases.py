import numpy as np

from helpers import ARMA, FlexibleStateSpace, Period
from helpers.core.checks import as_panel
from tests.flexible.application_cases import APPLICATIONS
from tests.pitfall_case import Case, one_factor_panel


def own_model(data):
    def system(p):
        return Period(F=p["ar"], Q=1, H=[p["a"], p["b"]], R=[p["noise"]] * 2)

    size = np.nanstd(as_panel(data))
    start = {"ar": 0.5, "a": size, "b": size, "noise": size**2}
    return FlexibleStateSpace(data, system, start, bounds={"ar": (-1, 1), "noise": (0, None)})


CASES = {
    # Its system is a local function, which cannot be pickled.
    "flexible": Case(own_model, lambda: one_factor_panel(2), "ar", picklable=False),
    "arma": Case(lambda data: ARMA(data, (1, 1)), lambda: one_factor_panel(1), "ar1"),
} | APPLICATIONS

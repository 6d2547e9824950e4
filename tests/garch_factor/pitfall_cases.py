from functools import partial

import numpy as np

from helpers import GarchFactor
from tests.garch_factor.reference import sample
from tests.pitfall_case import Case, T, one_factor_panel


def panel(**spec):
    return one_factor_panel(8) * 0 + np.asarray(sample(T, 8, **spec)[0])


case = partial(Case, plotted=lambda results: results.factor_variances**0.5)
CASES = {
    "garch": case(GarchFactor, panel, "phi[f1]"),
    "garch-shared": case(partial(GarchFactor, shared=1), partial(panel, shared=1), "alpha[s1]"),
    "garch-dcc": case(
        partial(GarchFactor, factors=2, dcc=True),
        partial(panel, factors=2, dcc=True),
        "corr[f2,f1]",
        {"test_too_few_rows_gives_both_numbers": "two rows cannot hold two factors"},
    ),
}
CASES["garch-shared"].not_applicable.update(CASES["garch-dcc"].not_applicable)

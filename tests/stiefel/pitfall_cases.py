import numpy as np
import pandas as pd

from helpers.core.checks import as_panel
from helpers.stiefel import StiefelRegression
from helpers.stiefel.experiments import paper_system
from tests.pitfall_case import Case, T

X = np.random.default_rng(0).normal(size=(T + 10, 3))


def case(varying):
    def build(data):
        # Row t of X belongs to period t, however the data are labelled, ordered or cut.
        index = as_panel(data).index
        if not isinstance(data, pd.DataFrame) or data.index.equals(index):
            return StiefelRegression(data, X, varying=varying)
        return StiefelRegression(data, pd.DataFrame(X[: len(index)], index), varying=varying)

    def panel():
        y = paper_system(3, 0.1, 100, varying=varying).simulate(X[:T], seed=1).y
        return pd.DataFrame(y, pd.period_range("1980-01", periods=T, freq="M"), ["y1", "y2", "y3"])

    return Case(
        build,
        panel,
        "start[y1,1]" if varying == "alpha" else "start[x1,1]",
        tested="beta[x1,1]" if varying == "alpha" else "alpha[y1,1]",
        plotted=lambda results: results.state_frame(),
    )


CASES = {f"stiefel-{varying}": case(varying) for varying in ("alpha", "beta")}

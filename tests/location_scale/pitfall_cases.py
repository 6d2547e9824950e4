from functools import cache

import numpy as np
import pandas as pd

from helpers import LocationScaleFactor
from tests.location_scale.examples import simulated
from tests.pitfall_case import Case, T


@cache
def _sample():
    return simulated(5, T, seed=0)[0]


def panel():
    index = pd.period_range("1980-01", periods=T, freq="M")
    return pd.DataFrame(np.array(_sample()), index, [f"y{i + 1}" for i in range(5)])


CASES = {"location-scale": Case(LocationScaleFactor, panel, "ar1[f1,f1]")}

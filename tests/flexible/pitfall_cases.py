import numpy as np
import pandas as pd

from helpers import ARIMA, ARMA, FlexibleStateSpace, Period, StructuralModel
from helpers.core.checks import as_panel
from tests.flexible.application_cases import APPLICATIONS
from tests.pitfall_case import Case, one_factor_panel


def one_factor(p):
    return Period(F=p["ar"], Q=1, H=[p["a"], p["b"]], R=[p["noise"]] * 2)


def own_model(data):
    size = np.nanstd(as_panel(data))
    start = {"ar": 0.5, "a": size, "b": size, "noise": size**2}
    return FlexibleStateSpace(data, one_factor, start, bounds={"ar": (-1, 1), "noise": (0, None)})


def mean_and_cycle(p):
    return Period(F=[[1, 0], [0, p["ar"]]], Q=[0, p["shock"]], H=[1, 1])


def diffuse_model(data):
    start, bounds = {"ar": 0.5, "shock": 1.0}, {"ar": (-1, 1), "shock": (0, None)}
    series = data.squeeze(axis=1) if isinstance(data, pd.DataFrame) else data
    return FlexibleStateSpace(series, mean_and_cycle, start, bounds=bounds, diffuse=[0])


def walk():
    data = one_factor_panel(1)
    return (
        data.std().item() * np.random.default_rng(0).normal(size=data.shape).cumsum(axis=0) + data
    )


def states(results):
    return results.smoothed_states


def predictions(results):
    return results.model.data.iloc[:, 0] - results.residuals


CASES = {
    "flexible": Case(own_model, lambda: one_factor_panel(2), "ar", plotted=states),
    "diffuse": Case(diffuse_model, lambda: one_factor_panel(1), "ar", plotted=states),
    "arma": Case(
        lambda data: ARMA(data, (1, 1)), lambda: one_factor_panel(1), "ar1", plotted=predictions
    ),
    "arima": Case(
        lambda data: ARIMA(data, (1, 1, 0), (0, 0, 1, 4)), walk, "ar1", plotted=predictions
    ),
    "structural": Case(
        lambda data: StructuralModel(data, seasonal=4),
        walk,
        tested="sigma2[level]",
        not_applicable={
            "test_a_bad_start_falls_back_to_a_safe_one": "any positive start is admissible"
        },
        plotted=states,
    ),
} | APPLICATIONS

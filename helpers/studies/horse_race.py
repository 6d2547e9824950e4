"""The course's four factor models and two benchmarks, on the same G7 data, origins and scores."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator, Mapping
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from helpers.core.arrays import Array
from helpers.core.errors import ConvergenceWarning
from helpers.core.forecast import Forecast
from helpers.datasets import load_gdp_growth
from helpers.evaluation import backtest, log_score, tick_loss
from helpers.flexible import ARMA, DynamicFactor
from helpers.garch_factor import GarchFactor
from helpers.location_scale import LocationScaleFactor
from helpers.studies import Row, Settings, Study, StudyResult
from helpers.studies.mesters_g7 import G7, g7_growth, g7_window
from helpers.studies.windows import WINDOWS, evaluation_windows
from helpers.tvp_factor import TVPFactor

HORIZONS = (1, 4)
# Every model has one factor and its defaults: none was tuned on these data.
MODELS: dict[str, Callable[[Any], Any]] = {
    "mean": lambda y: ARMA(y, (0, 0)).fit(),
    "AR(1)": lambda y: ARMA(y, (1, 0)).fit(),
    "linear": lambda rows: DynamicFactor(rows).fit(),
    "drifting": lambda rows: TVPFactor(rows).fit(),
    "GARCH": lambda rows: GarchFactor(rows).fit(),
    "location-scale": lambda rows: LocationScaleFactor(rows).fit(),
}
_ONE_SERIES_AT_A_TIME = ("mean", "AR(1)")
# Lower is better for all but the last, whose mean should be 0.05.
LOSSES: dict[str, Callable[[Forecast, Array], Any]] = {
    "squared error": lambda forecast, y: (y - forecast.mean) ** 2,
    "log loss": lambda forecast, y: -log_score(forecast, y),
    "tick loss": lambda forecast, y: tick_loss(y, forecast.quantile(0.05).to_numpy()),
    "below the 5% quantile": lambda forecast, y: y < forecast.quantile(0.05),
}


def replicate(settings: Settings, rng: np.random.Generator, number: int) -> dict[str, Any]:
    """One fit of each model, and its losses by horizon, origin and country until the next."""
    growth, every = g7_growth(settings["end"]), settings["refit every"]
    first = pd.Period(settings["first origin"]) + number * every
    span = {"first_origin": first, "last_origin": first + every - 1, "refit_every": every}
    targets = [(h, first + step + h) for h in HORIZONS for step in range(every)]
    found: dict[str, Any] = {}
    for name, fit in MODELS.items():
        parts = [growth[c] for c in growth] if name in _ONE_SERIES_AT_A_TIME else [growth]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)  # counted below
            runs = [backtest(fit, data, horizons=HORIZONS, **span) for data in parts]
        found[f"{name}: converged"] = float(all(run.converged.all() for run in runs))
        for loss, rule in LOSSES.items():
            table = pd.concat([run.score(rule) for run in runs], axis="columns")
            found[f"{name}: {loss}"] = table.reindex(targets).to_numpy().round(5).ravel()
    return found


def axes(name: str, settings: Settings, values: Mapping[str, Any]) -> list[pd.Index]:
    """The labels of one replication's losses."""
    steps = pd.RangeIndex(settings["refit every"], name="step")
    count = len(values[name]) // (len(HORIZONS) * len(steps))  # the stand-in has fewer countries
    return [pd.Index(HORIZONS, name="h"), steps, pd.Index(G7 if count == len(G7) else range(count))]


def losses(result: StudyResult, model: str, loss: str, h: int, window: str) -> pd.DataFrame:
    """A row a target quarter, a column a country."""
    name, every = f"{model}: {loss}", result.settings["refit every"]
    table = result.labelled(name).xs(h, level="h")
    first = pd.Period(result.settings["first origin"]) + h
    numbers = result.paths(name).index
    targets = pd.PeriodIndex([first + n * every + j for n in numbers for j in range(every)])
    return table.set_axis(targets.rename("quarter"))[
        evaluation_windows(targets, h)[window]
    ].dropna()


def summarise(result: StudyResult) -> Iterator[Row]:
    for window, h, loss, model in product(WINDOWS, HORIZONS, LOSSES, MODELS):
        mean = losses(result, model, loss, h, window).mean(axis=None)
        yield Row(f"{window}, h = {h}, {loss}: {model}", mean)
    for model in MODELS:
        yield Row(f"share of fits converged: {model}", result.values[f"{model}: converged"].mean())


STUDY = Study(
    name="horse-race",
    title="Six forecasts of G7 growth: mean losses over countries and quarters",
    replicate=replicate,
    summarise=summarise,
    replications=23,  # yearly fits, with origins to 2022Q3
    settings={"first origin": "1999Q4", "refit every": 4, "end": "2022Q4"},
    data=load_gdp_growth,
    window=lambda growth, settings: g7_window(growth, {"last": settings["end"]}),
    enumerated=True,
    tolerance=0.01,
    axes=axes,
)

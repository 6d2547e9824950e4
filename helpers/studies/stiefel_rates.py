"""Out of sample: does a moving error-correction term forecast US interest rates better?"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from helpers.datasets import Dataset, load_fred_md
from helpers.evaluation import diebold_mariano
from helpers.stiefel import error_correction_terms
from helpers.stiefel.experiments import out_of_sample, recent_volatility
from helpers.studies import Row, Settings, Study, StudyResult

WEIGHTINGS = {"unweighted": {"weighted": False}, "weighted": {"weighted": True}}


def one_origin(
    y: pd.DataFrame, x: pd.DataFrame, z: pd.DataFrame | None, settings: Settings, number: int
) -> dict[str, Any]:
    """Fit up to the end of an origin's year, and score each month until the next origin."""
    year = settings["first origin"] + number * settings["years"]
    y = y.loc[: str(year + settings["years"])]
    scale = recent_volatility(y) if settings["weighted"] else None
    return out_of_sample(y, x, z, len(y.loc[: str(year)]), settings["models"], scale)


def replicate(settings: Settings, rng: np.random.Generator, number: int) -> dict[str, Any]:
    levels = load_fred_md().data.loc["1960":, settings["series"]]
    return one_origin(*error_correction_terms(levels), settings, number)


def months_scored(name: str, settings: Settings, values: Mapping[str, Any]) -> list[pd.Index]:
    """Each array has a loss for every complete month after its origin, counted from one."""
    return [pd.RangeIndex(1, len(values[name]) + 1, name="month scored")]


def summarise(result: StudyResult) -> Iterator[Row]:
    for design in dict.fromkeys(result.values.index.get_level_values("design")):

        def months(name: str, design: str = design) -> np.ndarray:
            cells = result.paths(name).loc[design].to_numpy().ravel()
            return np.asarray(cells[~np.isnan(cells)])

        for model in ("constant", "Euclidean", *result.settings["models"]):
            label = f"{design}, {model}"
            losses = {name: months(f"{model}: {name}") for name in ("squared error", "log score")}
            count = len(losses["log score"])
            yield Row(f"{label}: RMSFE", np.sqrt(losses["squared error"].mean()), count=count)
            yield Row(f"{label}: log score", losses["log score"].mean(), count=count)
            if model != "constant":
                for name, loss in losses.items():
                    # Scores are persistent when volatility is, so allow for a year of correlation.
                    test = diebold_mariano(loss, months(f"constant: {name}"), horizon=12)
                    yield Row(f"{label}: p-value, {name}", test.pvalue, count=count)
                converged = result.values.loc[design, f"{model}: converged"]
                yield Row(f"{label}: share converged", converged.mean(), count=len(converged))


def last_year(settings: Settings, origins: int) -> str:
    """The last year that the last origin scores."""
    return str(settings["first origin"] + origins * settings["years"])


def window(fred: Dataset, settings: Settings) -> pd.DataFrame:
    return fred.data.loc["1960" : last_year(settings, STUDY.replications), settings["series"]]


STUDY = Study(
    name="stiefel-rates",
    title="Monthly changes in the US 3-month and 10-year rates, one step ahead, 1990-2019",
    replicate=replicate,
    summarise=summarise,
    replications=10,
    settings={
        "series": ["TB3MS", "GS10"],
        "first origin": 1989,
        "years": 3,
        "models": {
            "Model 1": {},
            "mean-reverting": {"transition": "mean-reverting"},
            "Model 2": {"varying": "beta"},
        },
    },
    designs=WEIGHTINGS,
    data=load_fred_md,
    window=window,
    enumerated=True,
    tolerance=0.02,
    axes=months_scored,
)

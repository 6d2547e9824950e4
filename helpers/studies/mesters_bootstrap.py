"""The bootstrap behind the bands of Mesters, Koopman and Schwaab's Figure 5."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from helpers.datasets import load_gdp_growth
from helpers.studies import Row, Settings, Study, StudyResult
from helpers.studies.mesters_g7 import full_fit, g7_window

_REPORTED = (0, 1, 4, 8)


def replicate(settings: Settings, rng: np.random.Generator, number: int) -> dict[str, Any]:
    fit = full_fit(settings)
    draw = fit.bootstrap(1, seed=rng).iloc[0]
    if draw.isna().any():
        return {"converged": 0.0}
    values: dict[str, Any] = {"converged": 1.0}
    for prefix, results in [("", fit.model.smooth(draw)), ("estimate ", fit)][: 1 + (number == 0)]:
        responses = results.impulse_responses(settings["horizon"]).responses
        values |= {prefix + name: path.to_numpy() for name, path in responses.items()}
    return values


def summarise(result: StudyResult) -> Iterator[Row]:
    for design, values in result.values.groupby("design", sort=False):
        paths = result.paths("h1").loc[design]
        for h in _REPORTED:
            label = f"{design}: h1, {h} quarters after a shock to f1"
            yield Row.median(f"{label}, median", paths[h])
            yield Row.mean(f"{label}, share below zero", paths[h] < 0)
        yield Row.mean(f"{design}: share converged", values["converged"])


STUDY = Study(
    name="mesters-bootstrap",
    title="Mesters, Koopman and Schwaab, Figure 5: impulse responses in a parametric bootstrap",
    replicate=replicate,
    summarise=summarise,
    replications=60,
    settings={"last": "2022Q4", "intercepts": False, "horizon": 20},
    designs={name: {"likelihood": name} for name in ("marginal", "joint")},
    data=load_gdp_growth,
    window=g7_window,
    tolerance=0.02,
    axes=lambda name, settings, values: [pd.RangeIndex(settings["horizon"] + 1, name="horizon")],
)

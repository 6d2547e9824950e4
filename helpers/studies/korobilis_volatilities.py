"""Korobilis and Schumacher's Figures B1 to B3: each country's own volatility, and the factor."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from helpers.core.arrays import Array
from helpers.datasets import load_euro_yields
from helpers.studies import Row, Settings, Study, StudyResult
from helpers.studies.spreads_exercise import (
    COUNTRIES,
    MODELS,
    SETTINGS,
    posterior,
    spreads,
    yields_window,
)
from helpers.tvp_factor import Posterior

_QUANTILES = (0.16, 0.5, 0.84)
_CHAINED = ("constant", "MCMC")


def quantile_paths(draws: Posterior) -> Array:
    """Quantiles of the factor and of each √V_t, in percentage points, laid out as in ``axes``."""
    paths = [
        np.c_[draws.quantile("factors", p), np.sqrt(draws.quantile("variances", p))]
        for p in _QUANTILES
    ]
    return np.round(np.hstack(paths), 4).ravel()


def replicate(settings: Settings, rng: np.random.Generator, number: int) -> dict[str, Array]:
    """The bands and the diagnostics of one of the models."""
    name = list(MODELS)[number]
    if name not in _CHAINED:  # independent draws need no thinning
        settings = {**settings, "sampler": {"draws": settings["sampler"]["draws"]}}
    draws = posterior(spreads(settings), name, settings, rng)
    table = draws.diagnostics()
    return {
        f"{name} bands": quantile_paths(draws),
        f"{name} largest R-hat": table["largest rhat"].max(),
        f"{name} smallest effective sample": table["smallest ess"].min(),
    }


def axes(name: str, settings: Settings, values: Mapping[str, Any]) -> list[pd.Index]:
    columns = pd.MultiIndex.from_product([_QUANTILES, ["factor", *COUNTRIES]])
    count = len(values[name]) // len(columns)
    return [pd.period_range(settings["start"], periods=count, freq="M", name="month"), columns]


def bands(result: StudyResult, design: str, name: str) -> pd.DataFrame:
    """One model's stored paths: a row a month, a column a quantile and a country or the factor."""
    return result.labelled(f"{name} bands", design)


def summarise(result: StudyResult) -> Iterator[Row]:
    for design, values in result.values.groupby("design", sort=False):
        for label, column in values.items():
            if label.startswith(_CHAINED):
                yield Row(f"{design}: {label}", column.max())


STUDY = Study(
    name="korobilis-volatilities",
    title="Korobilis and Schumacher, Figures B1 to B3: how well the chains behind them mix",
    replicate=replicate,
    summarise=summarise,
    replications=len(MODELS),
    settings=SETTINGS | {"sampler": {"draws": 1000, "burn": 1000, "thin": 5, "chains": 4}},
    designs={"1999-2012": {"end": "2012-12"}, "1999-2026": {"end": "2026-05"}},
    data=load_euro_yields,
    window=yields_window,
    enumerated=True,
    tolerance=0.005,
    axes=axes,
)

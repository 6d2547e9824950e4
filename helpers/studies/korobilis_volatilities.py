"""Korobilis and Schumacher's Figures B1 to B3: each country's own volatility, and the factor."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from helpers.core.arrays import Array
from helpers.datasets import load_euro_yields
from helpers.studies import Row, Settings, Study, StudyResult
from helpers.studies.spreads_exercise import COUNTRIES, MODELS, SETTINGS, posterior, spreads

_QUANTILES = (0.16, 0.5, 0.84)
_CHAINED = ("constant", "MCMC")


def replicate(settings: Settings, rng: np.random.Generator, number: int) -> dict[str, Array]:
    """Quantiles of the factor and of each √V_t, in percentage points, from one of the models."""
    name = list(MODELS)[number]
    if name not in _CHAINED:  # independent draws need no thinning
        settings = {**settings, "sampler": {"draws": settings["sampler"]["draws"]}}
    draws = posterior(spreads(settings), name, settings, rng)
    bands = [
        np.c_[draws.quantile("factors", p), np.sqrt(draws.quantile("variances", p))]
        for p in _QUANTILES
    ]
    table = draws.diagnostics()
    return {
        f"{name} bands": np.round(np.hstack(bands), 4).ravel(),
        f"{name} largest R-hat": table["largest rhat"].max(),
        f"{name} smallest effective sample": table["smallest ess"].min(),
    }


def bands(result: StudyResult, design: str, name: str) -> pd.DataFrame:
    """One model's stored paths: a row a month, a column a quantile and a country or the factor."""
    columns = pd.MultiIndex.from_product([_QUANTILES, ["factor", *COUNTRIES]])
    values = result.paths(f"{name} bands").loc[design].iloc[0].dropna().to_numpy()
    months = pd.period_range(
        result.settings["start"], periods=len(values) // len(columns), freq="M"
    )
    return pd.DataFrame(values.reshape(len(months), -1), months.rename("month"), columns)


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
    enumerated=True,
    tolerance=0.005,
)

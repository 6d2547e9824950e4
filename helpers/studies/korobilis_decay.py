"""The decay factor on the euro-area spreads: bands made in real time, and with the whole sample."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from helpers.core.arrays import Array
from helpers.datasets import load_euro_yields
from helpers.studies import Row, Settings, Study, StudyResult
from helpers.studies.spreads_exercise import series_names, spreads, yields_window
from helpers.tvp_factor import Prior, TVPFactor

WAYS = ("real time", "whole sample")


def replicate(settings: Settings, rng: np.random.Generator, number: int) -> dict[str, Array]:
    """2S-EWMA's mean and standard deviation for each month, from the month before, at one δ.

    In real time the scaling and the component are found afresh from the earlier months alone.
    """
    data, delta = spreads(settings), settings["decays"][number]

    def model(rows: pd.DataFrame, volatility: str = "ewma") -> TVPFactor:
        prior = Prior.for_spreads(volatility)
        return TVPFactor(rows, decay=delta, var_decay=delta, volatility=volatility, prior=prior)

    outcomes, whole = data.loc[settings["first target"] :], model(data).fit()
    forecasts = [model(data.loc[: month - 1]).fit().forecast(1) for month in outcomes.index]
    found = {
        "real time error": outcomes - pd.concat([forecast.mean for forecast in forecasts]),
        "real time sd": pd.concat([forecast.variance for forecast in forecasts]) ** 0.5,
        "whole sample error": whole.residuals,
        "whole sample sd": whole.residuals / whole.standardized_residuals,
        "2S-WMD own volatility": model(data, "wishart").fit().variances ** 0.5,
    }
    return {
        name: table.loc[outcomes.index].to_numpy().round(4).ravel() for name, table in found.items()
    }


def axes(name: str, settings: Settings, values: Mapping[str, Any]) -> list[pd.Index]:
    months = pd.period_range(settings["first target"], settings["end"], freq="M", name="month")
    return [months, series_names(len(values[name]) // len(months))]


def summarise(result: StudyResult) -> Iterator[Row]:
    for number in result.values.index:
        for way in WAYS:
            error, sd = (result.labelled(f"{way} {z}", replication=number) for z in ("error", "sd"))
            outside = (error.abs() > special.ndtri(0.95) * sd).loc["2008":].mean()
            label = f"δ = {result.settings['decays'][number]:g}, {way}"
            for name, share in {**outside, "all": outside.mean()}.items():
                yield Row(f"{label}: {name}", share)


STUDY = Study(
    name="korobilis-decay",
    title="Euro-area spreads, 2008-2012: the share of outcomes outside 2S-EWMA's 90% band",
    replicate=replicate,
    summarise=summarise,
    replications=6,
    settings={
        "start": "1999-01",
        "end": "2012-12",
        "first target": "2004-01",
        "decays": [0.5, 0.7, 0.8, 0.9, 0.96, 1.0],
    },
    data=load_euro_yields,
    window=yields_window,
    enumerated=True,
    tolerance=0.005,
    axes=axes,
)

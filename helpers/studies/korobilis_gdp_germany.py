"""Korobilis and Schumacher's GDP forecasts, on EA-MD-QD's German series."""

from __future__ import annotations

import numpy as np
import pandas as pd

from helpers.core.arrays import Array
from helpers.datasets import Dataset, load_germany
from helpers.studies import Settings, Study
from helpers.studies.gdp_exercise import GRID, axes, cells_behind, errors_at_origin, summarise


def quarterly(germany: Dataset) -> pd.DataFrame:
    """The transformed series, each averaged over the quarter's months, as far as GDP goes."""
    monthly = germany.transformed()
    panel = monthly.groupby(monthly.index.asfreq("Q").rename("quarter")).mean()
    return panel.loc[: panel.iloc[:, 0].last_valid_index()]


def replicate(settings: Settings, rng: np.random.Generator, number: int) -> dict[str, Array]:
    return errors_at_origin(quarterly(load_germany()), settings, number)


def window(germany: Dataset, settings: Settings) -> pd.DataFrame:
    return cells_behind(germany.data, quarterly(germany), settings, STUDY.replications)


STUDY = Study(
    name="korobilis-gdp-germany",
    title="Korobilis and Schumacher's GDP forecasts on EA-MD-QD: MSE relative to an autoregression",
    replicate=replicate,
    summarise=summarise,
    replications=60,  # origins, to 2025Q3
    settings=GRID | {"start": "2000Q3", "first origin": "2010Q4"},
    data=load_germany,
    window=window,
    other_data=True,
    enumerated=True,
    tolerance=0.005,
    axes=axes,
)

"""Korobilis and Schumacher's GDP forecasts, on FRED-QD and from the paper's dates."""

from __future__ import annotations

import numpy as np
import pandas as pd

from helpers.core.arrays import Array
from helpers.datasets import Dataset, load_fred_qd
from helpers.studies import Settings, Study
from helpers.studies.gdp_exercise import GRID, axes, cells_behind, errors_at_origin, summarise


def _gdp_first(fred: Dataset) -> pd.DataFrame:
    panel = 100 * fred.transformed()
    return panel[["GDPC1", *panel.columns.drop("GDPC1")]]


def replicate(settings: Settings, rng: np.random.Generator, number: int) -> dict[str, Array]:
    return errors_at_origin(_gdp_first(load_fred_qd()), settings, number)


def window(fred: Dataset, settings: Settings) -> pd.DataFrame:
    return cells_behind(fred.data, _gdp_first(fred), settings, STUDY.replications)


STUDY = Study(
    name="korobilis-gdp-us",
    title="Korobilis and Schumacher's GDP forecasts on FRED-QD: MSE relative to an autoregression",
    replicate=replicate,
    summarise=summarise,
    replications=94,  # origins, to 2025Q3
    settings=GRID | {"start": "1978Q2", "first origin": "2002Q2"},
    data=load_fred_qd,
    window=window,
    other_data=True,
    enumerated=True,
    tolerance=0.005,
    axes=axes,
)

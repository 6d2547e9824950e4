"""Korobilis and Schumacher's GDP forecasts, on FRED-QD and from the paper's dates."""

from __future__ import annotations

import numpy as np

from helpers.core.arrays import Array
from helpers.datasets import load_fred_qd
from helpers.studies import Settings, Study
from helpers.studies.gdp_exercise import GRID, axes, errors_at_origin, summarise


def replicate(settings: Settings, rng: np.random.Generator, number: int) -> dict[str, Array]:
    panel = 100 * load_fred_qd().transformed()
    return errors_at_origin(panel[["GDPC1", *panel.columns.drop("GDPC1")]], settings, number)


STUDY = Study(
    name="korobilis-gdp-us",
    title="Korobilis and Schumacher's GDP forecasts on FRED-QD: MSE relative to an autoregression",
    replicate=replicate,
    summarise=summarise,
    replications=94,  # origins, to 2025Q3
    settings=GRID | {"start": "1978Q2", "first origin": "2002Q2"},
    data=load_fred_qd,
    other_data=True,
    enumerated=True,
    tolerance=0.005,
    axes=axes,
)

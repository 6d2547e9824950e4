"""Out of sample: do moving loadings on a common factor explain euro-area spreads better?"""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from helpers.datasets import Dataset, load_euro_yields
from helpers.studies import Settings, Study
from helpers.studies.stiefel_rates import (
    WEIGHTINGS,
    last_year,
    months_scored,
    one_origin,
    summarise,
)


def spread_changes(spreads: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """y and x from 1999: x holds Italy and Spain, or on other data the last two series."""
    changes = spreads.diff().loc["1999":]
    drivers = ["ITA", "ESP"] if "ITA" in changes else list(changes.columns[-2:])
    return changes.drop(columns=drivers), changes[drivers]


def replicate(settings: Settings, rng: np.random.Generator, number: int) -> dict[str, Any]:
    return one_origin(*spread_changes(load_euro_yields().transformed()), None, settings, number)


def window(yields: Dataset, settings: Settings) -> pd.DataFrame:
    return yields.data.loc["1998-12" : last_year(settings, STUDY.replications)]


STUDY = Study(
    name="stiefel-spreads",
    title="Monthly changes in eight euro-area spreads, given Italy's and Spain's, 2008-2025",
    replicate=replicate,
    summarise=summarise,
    replications=9,
    settings={
        "first origin": 2007,
        "years": 2,
        "models": {"Model 1": {}, "mean-reverting": {"transition": "mean-reverting"}},
    },
    designs=WEIGHTINGS,
    data=load_euro_yields,
    window=window,
    enumerated=True,
    tolerance=0.02,
    axes=months_scored,
)

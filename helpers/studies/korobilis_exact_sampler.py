"""Under which prior does the exact sampler, ``"mcmc"``, converge on the euro-area spreads?"""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from helpers.core.arrays import Array
from helpers.core.errors import ConvergenceWarning
from helpers.datasets import Dataset, load_euro_yields
from helpers.studies import Row, Settings, Study, StudyResult
from helpers.studies.korobilis_volatilities import axes, quantile_paths
from helpers.studies.spreads_exercise import spreads, yields_window
from helpers.tvp_factor import GibbsPrior, TVPFactor

PRIORS = {
    "default": GibbsPrior(),
    "for_spreads": GibbsPrior.for_spreads(),
    "for_spreads held loosely": replace(GibbsPrior.for_spreads(), drift_degrees=10.0),
}
# label: (the prior, the last month, the sweeps of each chain after its warm-up)
CASES = {
    "default prior, short run": ("default", "2012-12", 250),
    "for_spreads, short run": ("for_spreads", "2012-12", 250),
    "default prior": ("default", "2012-12", 10_000),
    "for_spreads held loosely": ("for_spreads held loosely", "2012-12", 10_000),
    "for_spreads": ("for_spreads", "2012-12", 10_000),
    "for_spreads, another seed": ("for_spreads", "2012-12", 10_000),
    "for_spreads, to 2026": ("for_spreads", "2026-05", 10_000),
}
_WITH_BANDS = ("default prior", "for_spreads")
_STATISTICS = ("largest R-hat", "smallest effective sample")


def replicate(
    settings: Settings, rng: np.random.Generator, number: int
) -> dict[str, Array | float]:
    """One case's worst diagnostics, over every path and every month."""
    label, (prior, end, sweeps) = list(CASES.items())[number]
    data = spreads({**settings, "end": end})
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        draws = TVPFactor(data).sample(
            "mcmc",
            draws=settings["draws"],
            chains=settings["chains"],
            warmup=sweeps // 10,
            thin=max(sweeps // settings["draws"], 1),
            prior=PRIORS[prior],
            seed=rng,
        )
    table = draws.diagnostics(len(data))
    worst = table["largest rhat"].max(), table["smallest ess"].min()
    found = dict(zip(_STATISTICS, worst, strict=True))
    return found | ({f"{label} bands": quantile_paths(draws)} if label in _WITH_BANDS else {})


def window(yields: Dataset, settings: Settings) -> pd.DataFrame:
    return yields_window(yields, {**settings, "end": max(end for _, end, _ in CASES.values())})


def summarise(result: StudyResult) -> Iterator[Row]:
    for number, values in result.values.iterrows():
        for name in _STATISTICS:
            yield Row(f"{list(CASES)[number]}: {name}", values[name])


STUDY = Study(
    name="korobilis-exact-sampler",
    title="The exact sampler of the drifting factor model on euro-area spreads: how well it mixes",
    replicate=replicate,
    summarise=summarise,
    replications=len(CASES),
    settings={"start": "1999-01", "draws": 250, "chains": 4},
    data=load_euro_yields,
    window=window,
    enumerated=True,
    # The chains magnify rounding errors until the draws differ.
    machine_dependent=(*_STATISTICS, *(f"{label} bands" for label in _WITH_BANDS)),
    axes=axes,
)

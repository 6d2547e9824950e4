"""Does the shrinking-state ARMA likelihood recover the truth, with and without missing values?"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from helpers.flexible import ARMA
from helpers.studies import Row, Settings, Study, StudyResult
from helpers.studies.recovery import estimates, recovery_rows


def replicate(settings: Settings, rng: np.random.Generator, number: int) -> dict[str, float]:
    y = ARMA([0.0, 1.0], (2, 1)).simulate(settings["truth"], settings["periods"], seed=rng)
    y = y.mask(rng.random(len(y)) < settings["missing"])
    return estimates(ARMA(y, (2, 1)).fit(), settings["truth"])


def summarise(result: StudyResult) -> Iterator[Row]:
    for design, values in result.values.groupby("design", sort=False):
        yield from recovery_rows(design, values, result.settings["truth"], "finite-sample bias")


STUDY = Study(
    name="qian-arma",
    title="Qian, section IV: exact maximum likelihood for an ARMA(2, 1), 500 periods",
    replicate=replicate,
    summarise=summarise,
    replications=1000,
    settings={
        "truth": {"intercept": 1.0, "ar1": 1.2, "ar2": -0.5, "ma1": 0.4, "sigma2": 1.0},
        "periods": 500,
    },
    designs={"complete": {"missing": 0.0}, "20% missing": {"missing": 0.2}},
)

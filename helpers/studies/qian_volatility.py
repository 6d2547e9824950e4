"""Does the paper's quasi-likelihood recover an asymmetric volatility model? Does the exact one?"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from helpers.flexible import AsymmetricSV
from helpers.studies import Row, Settings, Study, StudyResult
from helpers.studies.recovery import estimates, recovery_rows

_REASONS = {"exact": "finite-sample bias", "quasi": "inconsistent when f depends on the size of r"}


def replicate(settings: Settings, rng: np.random.Generator, number: int) -> dict[str, float]:
    cap, truth = settings["cap"], settings["truth"]
    returns = AsymmetricSV([1.0, -1.0], cap=cap).simulate(truth, settings["periods"], seed=rng)
    return estimates(AsymmetricSV(returns, likelihood=settings["likelihood"], cap=cap).fit(), truth)


def summarise(result: StudyResult) -> Iterator[Row]:
    for design, values in result.values.groupby("design", sort=False):
        yield from recovery_rows(design, values, result.settings["truth"], _REASONS[design])


STUDY = Study(
    name="qian-volatility",
    title="Qian, section VII: asymmetric stochastic volatility, 4,000 returns",
    replicate=replicate,
    summarise=summarise,
    replications=200,
    settings={
        "truth": {"alpha": -0.05, "beta": 0.2, "omega": -0.05, "gamma": 0.9, "lambda2": 0.05},
        "cap": 2.0,
        "periods": 4000,
    },
    designs={"quasi": {"likelihood": "quasi"}, "exact": {"likelihood": "exact"}},
)

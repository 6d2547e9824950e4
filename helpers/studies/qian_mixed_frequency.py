"""Can a VAR be recovered when one series is seen only as two-period sums, as in the paper?"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from helpers.flexible import MixedFrequencyVAR
from helpers.studies import Row, Settings, Study, StudyResult
from helpers.studies.recovery import estimates, recovery_rows


def replicate(settings: Settings, rng: np.random.Generator, number: int) -> dict[str, float]:
    periods = settings["periods"]
    z = MixedFrequencyVAR(np.eye(2)).simulate(settings["truth"], periods, seed=rng)
    sums = z["y1"].rolling(2).sum().where(np.arange(periods) % 2 == 1)
    results = MixedFrequencyVAR(z.assign(y1=sums), aggregate={"y1": ("sum", 2)}).fit()
    lower, upper = results.interpolation_bands(0.9)
    return estimates(results, settings["truth"]) | {
        "band": z["y1"].between(lower["y1"], upper["y1"]).mean(),
        "error": np.sqrt(np.mean((results.interpolated["y1"] - z["y1"]) ** 2)),
        "error of halving": np.sqrt(np.mean((sums.bfill() / 2 - z["y1"]) ** 2)),
    }


def summarise(result: StudyResult) -> Iterator[Row]:
    values = result.values
    yield from recovery_rows("VAR", values, result.settings["truth"], "finite-sample bias")
    reason = "the bands take the estimates as known"
    yield Row.mean("coverage of 90% interpolation bands", values["band"], truth=0.9, reason=reason)
    yield Row.mean("RMSE of the interpolation", values["error"])
    yield Row.mean("RMSE of halving each sum", values["error of halving"])


STUDY = Study(
    name="qian-mixed-frequency",
    title="Qian, section V: a bivariate VAR(1) with one series summed in pairs, 600 periods",
    replicate=replicate,
    summarise=summarise,
    replications=500,
    settings={
        "truth": {
            "intercept[y1]": 0.5,
            "intercept[y2]": 0.3,
            "ar1[y1,y1]": 0.5,
            "ar1[y1,y2]": 0.3,
            "ar1[y2,y1]": 0.2,
            "ar1[y2,y2]": 0.4,
            "cov[y1,y1]": 1.0,
            "cov[y2,y1]": 0.5,
            "cov[y2,y2]": 1.0,
        },
        "periods": 600,
    },
)

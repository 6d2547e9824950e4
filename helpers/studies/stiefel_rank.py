"""Does the filter fail as the rank nears the number of series, as the paper's Figure 8 suggests?"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from helpers.stiefel import MatrixLangevin
from helpers.stiefel.experiments import paper_system, tracking_errors
from helpers.studies import Row, Settings, Study, StudyResult
from helpers.studies.stiefel_filter import FILTER_LABELS


def replicate(settings: Settings, rng: np.random.Generator, number: int) -> dict[str, float]:
    p, rank, d = settings["p"], settings["rank"], settings["d"]
    system = assumed = paper_system(p, settings["rho"], d, rank, other=p)
    if settings["repeated"]:
        # The paper's one column of β and of α₀, used for both. Then F = α₀D has rank one, and the
        # state and the filter each pick a second direction that the data never reveal.
        fixed, start = (np.repeat(M[:, :1], rank, axis=1) for M in (system.fixed, system.start))
        system, assumed = (
            replace(system, fixed=fixed, start=frame)
            for frame in MatrixLangevin(d * start).sample(2, rng)
        )
    errors = tracking_errors(system, assumed, settings["periods"], rng)
    return {name: path.mean() for name, path in errors.items()}


def summarise(result: StudyResult) -> Iterator[Row]:
    for design, values in result.values.groupby("design", sort=False):
        for name, label in (FILTER_LABELS | {"start": "no filter"}).items():
            yield Row.mean(f"{design}: mean δ, {label}", values[name])
        yield Row.bootstrap(
            f"{design}: 95th percentile, paper's filter",
            values["laplace"],
            lambda runs: np.quantile(runs, 0.95),
        )


STUDY = Study(
    name="stiefel-rank",
    title="Yang and Bauwens, Figure 8: the filters as the rank nears p (Model 1, q = p, d = 500)",
    replicate=replicate,
    summarise=summarise,
    replications=200,
    tolerance=0.05,  # with a repeated column the mode is not unique, so rounding picks one
    settings={"periods": 100, "rho": 0.1, "d": 500, "repeated": False},
    designs={
        **{f"p = {p}, r = {r}": {"p": p, "rank": r} for p in (3, 5) for r in range(1, p)},
        "p = 3, r = 2, one column repeated": {"p": 3, "rank": 2, "repeated": True},
    },
)

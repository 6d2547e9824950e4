"""Korobilis and Schumacher's Table 2: three estimators of a factor as the loadings drift faster."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from helpers.studies import Row, Settings, Study, StudyResult
from helpers.studies.sff0_exercise import DISCOUNTS, designs, estimates
from helpers.tvp_factor import drifting_panel, sff0

_REASON = (
    "the paper's c = 5 block falls as n grows, which the stated design cannot give; steps that do "
    "not shrink with T, with the labels T and n exchanged, would (notebook 21)"
)


def replicate(settings: Settings, rng: np.random.Generator, number: int) -> dict[str, float]:
    scores = {}
    for c in settings["c"]:
        panel, factor, _ = drifting_panel(settings["periods"], settings["series"], c, rng)
        for name, estimate in estimates(panel, settings)[1].items():
            scores[f"c = {c:g}: {name}"] = round(sff0(factor, estimate), 4)
    return scores


def summarise(result: StudyResult) -> Iterator[Row]:
    for design, values in result.values.groupby("design", sort=False):
        for name in values:
            reason = _REASON if name.startswith("c = 5") else ""
            yield Row.mean(f"{design}, {name}", values[name], reason=reason)


STUDY = Study(
    name="korobilis-large-panels",
    title="Korobilis and Schumacher, Table 2: mean SFF0",
    replicate=replicate,
    summarise=summarise,
    replications=2000,
    settings=DISCOUNTS | {"c": [5, 3.5, 2]},  # the table's heading; the text says 4.5 for 5
    designs=designs((50, 100, 200, 500), (50, 100, 200, 500)),
)

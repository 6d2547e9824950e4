"""Korobilis and Schumacher's Table 1: four estimators of a factor in small panels."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice

import numpy as np

from helpers.studies import Row, Settings, Study, StudyResult
from helpers.studies.sff0_exercise import DISCOUNTS, designs, discounts, estimates
from helpers.tvp_factor import drifting_panel, sff0
from helpers.tvp_factor.monte_carlo import monte_carlo

_REASON = (
    "standardising removes the factor's sample mean, which SFF0 counts as unexplained; the "
    "paper's figures do not fall in short samples, as ours do not once that mean is removed"
)


def replicate(settings: Settings, rng: np.random.Generator, number: int) -> dict[str, float]:
    panel, factor, _ = drifting_panel(settings["periods"], settings["series"], settings["c"], rng)
    problem, found = estimates(panel, settings)
    if number < settings["sampled"]:
        draws = monte_carlo(problem._replace(volatility="wishart"), discounts(settings), rng)
        found["MCTVP"] = np.mean([d.states[1:] for d in islice(draws, settings["draws"])], axis=0)
    centred = factor - factor.mean()
    scores = {name: sff0(factor, estimate) for name, estimate in found.items()}
    scores |= {f"{name}, centred": sff0(centred, estimate) for name, estimate in found.items()}
    return {name: round(score, 4) for name, score in scores.items()}


def summarise(result: StudyResult) -> Iterator[Row]:
    for design, values in result.values.groupby("design", sort=False):
        for name in values:
            yield Row.mean(f"{design}: {name}", values[name], reason=_REASON)
        yield Row.mean(f"{design}: MCTVP less 2STVP", values["MCTVP"] - values["2STVP"])


STUDY = Study(
    name="korobilis-small-panels",
    title="Korobilis and Schumacher, Table 1: mean SFF0",
    replicate=replicate,
    summarise=summarise,
    replications=2000,
    # The paper does not give c for this table; 3.5 is the middle of its three values.
    settings=DISCOUNTS | {"c": 3.5, "sampled": 500, "draws": 250},
    designs=designs((40, 80, 120), (10, 20)),
)

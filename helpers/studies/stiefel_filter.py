"""Figures 4 to 9 of Yang and Bauwens as means over many runs, for both models and both filters."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from helpers.stiefel.experiments import paper_system, tracking_errors
from helpers.studies import Row, Settings, Study, StudyResult

FILTER_LABELS = {"laplace": "paper's filter", "carry": "carried"}
# Each figure's settings: the state's rows n, ρ, d and the rank.
FIGURES: dict[int, list[tuple[int, float, int, int]]] = {
    4: [(n, 0.1, 50, 1) for n in (2, 10, 20)],
    5: [(n, 0.1, 500, 1) for n in (2, 10, 20)],
    6: [(2, 1, d, 1) for d in (5, 50, 500)],
    7: [(2, 0.1, d, 1) for d in (5, 50, 500)],
    8: [(3, 0.1, 500, 1), (3, 0.1, 500, 2), (3, 0.1, 800, 2)],
    9: [(n, 0.1, 50, 1) for n in (2, 10, 20)],
}
_FIGURE_8 = "one path in the paper, with unstated α₀ and β; see stiefel-rank"


def replicate(settings: Settings, rng: np.random.Generator, number: int) -> dict[str, float]:
    system = paper_system(*settings["system"])
    assumed = replace(system, start=-system.start) if settings["wrong start"] else system
    errors = tracking_errors(system, assumed, settings["periods"], rng)
    found = {method: errors[method].mean() for method in FILTER_LABELS}
    if settings["wrong start"]:
        for method in FILTER_LABELS:  # until δ first falls to its average over the second half
            usual = errors[method][settings["periods"] // 2 :].mean()
            found[f"{method} steps"] = 1.0 + np.argmax(errors[method] <= usual)
    return found


def summarise(result: StudyResult) -> Iterator[Row]:
    for design, values in result.values.groupby("design", sort=False):
        for method, label in FILTER_LABELS.items():
            yield Row.mean(f"{design}: mean δ, {label}", values[method], reason=_FIGURE_8)
            if result.designs[design]["wrong start"]:
                yield Row.median(f"{design}: steps to recover, {label}", values[f"{method} steps"])


STUDY = Study(
    name="stiefel-filter",
    title="Yang and Bauwens, Figures 4-9: distance from the filtered mode to the true state",
    replicate=replicate,
    summarise=summarise,
    replications=200,
    settings={"periods": 100},
    designs={
        f"Model {model}, Fig. {figure}, {size} = {n}, r = {rank}, ρ = {rho}, d = {d}": {
            "system": [n, rho, d, rank, varying],
            "wrong start": figure == 9,
        }
        for model, size, varying in ((1, "p", "alpha"), (2, "q", "beta"))
        for figure, panels in FIGURES.items()
        for n, rho, d, rank in panels
    },
)

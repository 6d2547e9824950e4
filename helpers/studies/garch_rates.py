"""How fast do the errors fall? Giudice's Propositions 1 and 2, and (1.54)."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from helpers.core.arrays import Array
from helpers.garch_factor import GarchFactor
from helpers.garch_factor.filtering import Panel, collapse, run_filter, run_smoother
from helpers.garch_factor.parameters import Dynamics
from helpers.studies import Row, Settings, Study, StudyResult
from helpers.studies.garch_designs import TRUTH, matched, thesis_sample

_KAPPA = 0.5
_SETTLED = 100  # periods after which the filter's start no longer matters to q
_REASONS = {
    "Proposition 2: variance": "q̂ squares an estimate of η whose error is of order 1/√n, and the "
    "cross term 2η(η̂ − η) has that order too",
}


def _known(sizes: list[int], periods: int, rng: np.random.Generator) -> dict[str, Array]:
    """Mean absolute errors at the true parameters, from the first n series of one panel."""
    x, loadings, truth = thesis_sample(max(sizes), _SETTLED + periods, rng, _KAPPA)
    dynamics, errors = Dynamics.targeted(*np.array(list(TRUTH.values()))), []
    for n in sizes:
        filtered = run_filter(
            collapse(Panel.of(x[:, :n]), loadings[:n], np.full(n, _KAPPA)), dynamics
        )
        smoothed = run_smoother(filtered, dynamics.phi)
        gaps = {
            "Proposition 1: filtered factor": filtered.f[1:] - truth.factors,
            "Proposition 1: smoothed factor": smoothed.factors - truth.factors,
            "Proposition 1: filtered shock": filtered.eta - truth.shocks,
            "Proposition 1: smoothed shock": smoothed.shocks - truth.shocks,
            "Proposition 2: variance": filtered.q[:-1] - truth.variances,
        }
        errors.append([np.abs(gap[_SETTLED:]).mean() for gap in gaps.values()])
    return dict(zip(gaps, np.transpose(errors), strict=True))


def _estimated(n: int, periods: int, rng: np.random.Generator) -> list[float]:
    x, _, truth = thesis_sample(n, periods, rng, _KAPPA)
    fit = GarchFactor(x, factors=2).fit(tolerance=1e-3)
    names, signs = matched(fit.factors, truth.factors)
    paths = fit.filtered_factors, fit.factors
    return [np.abs(path[names].to_numpy() * signs - truth.factors).mean() for path in paths]


def replicate(settings: Settings, rng: np.random.Generator, number: int) -> dict[str, Array]:
    found, sizes = _known(settings["known"], settings["periods"], rng), settings["estimated"]
    both = np.array([_estimated(n, settings["periods a series"] * n, rng) for n in sizes])
    fixed = np.array([_estimated(n, settings["periods"], rng) for n in sizes])
    return found | {
        "(1.54), n and T grow: filtered factor": both[:, 0],
        "(1.54), n and T grow: smoothed factor": both[:, 1],
        "(1.54), T fixed: smoothed factor": fixed[:, 1],
    }


def axes(name: str, settings: Settings, values: Mapping[str, Any]) -> list[pd.Index]:
    return [pd.Index(settings["known" if name.startswith("Prop") else "estimated"], name="n")]


def _slope(sizes: list[int], errors: Array) -> float:
    return float(np.polyfit(np.log(sizes), np.log(np.median(errors, axis=0)), 1)[0])


def summarise(result: StudyResult) -> Iterator[Row]:
    known = [
        f"Proposition 1: {a} {b}" for b in ("factor", "shock") for a in ("filtered", "smoothed")
    ]
    estimated = [f"(1.54), n and T grow: {kind} factor" for kind in ("filtered", "smoothed")]
    groups = {
        "known": [*known, "Proposition 2: variance"],
        "estimated": [*estimated, "(1.54), T fixed: smoothed factor"],
    }
    for group, names in groups.items():
        slope = partial(_slope, result.settings[group])
        for name in names:
            yield Row.bootstrap(name, result.paths(name), slope, reason=_REASONS.get(name, ""))


STUDY = Study(
    name="garch-rates",
    title="Giudice, Propositions 1 and 2 and (1.54): the slope of log error on log n",
    replicate=replicate,
    summarise=summarise,
    replications=150,
    settings={
        "known": [50, 100, 200, 400, 800, 1600],
        "estimated": [40, 80, 160, 320],
        "periods": 250,
        "periods a series": 5,
    },
    tolerance=0.02,
    axes=axes,
)

"""Mesters, Koopman and Schwaab's (9) exactly as printed, and what becomes of its search."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from helpers.core.errors import ConvergenceWarning
from helpers.datasets import load_gdp_growth
from helpers.studies import Row, Settings, Study, StudyResult
from helpers.studies.mesters_g7 import full_fit, g7_growth, g7_model, g7_window, table_2

# What the search ends on depends on rounding, since it ends where the filter breaks down.
_REPORTED = ["nu", "delta[h1]", "cov[f1,f1]", "cov[f2,f2]", "printed", "marginal", "least scale"]
# Even the first steps turn with the BLAS kernel, so only the height that they reach is compared.
_EARLY = ["mean[", "loading[", "delta[", "ar1[", "cov[", "nu", "marginal", "least scale"]


def replicate(settings: Settings, rng: np.random.Generator, number: int) -> dict[str, Any]:
    printed, corrected = (g7_model(g7_growth(), kind) for kind in ("printed", "marginal"))
    start = table_2(printed) if settings["start"] == "Table 2" else full_fit(settings).params
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        stages = {
            "start": printed.smooth(start),
            "early": printed.fit(start=start, maxiter=settings["early steps"]),
            "end": printed.fit(start=start),
        }
    values = {"converged": float(bool(stages["end"].converged))}
    for stage, fit in stages.items():
        own = {"printed": fit.loglike, "marginal": corrected.loglike(fit.params)}
        own |= {"least scale": fit.scales.median().min()} | fit.params.to_dict()
        values |= {f"{stage}: {n}": own[n] for n in (_REPORTED if stage == "end" else own)}
    return values


def summarise(result: StudyResult) -> Iterator[Row]:
    for (design, _), values in result.values.iterrows():
        for name in (f"{stage}: {n}" for stage in ("start", "early", "end") for n in _REPORTED):
            yield Row(f"{design}, {name}", values[name])
    yield Row("share converged", result.values["converged"].mean())


STUDY = Study(
    name="mesters-printed",
    title="Mesters, Koopman and Schwaab, Table 2: a search of (9) as printed, on G7 growth",
    replicate=replicate,
    summarise=summarise,
    replications=1,
    settings={"likelihood": "marginal", "last": "2022Q4", "intercepts": False, "early steps": 5},
    designs={"from Table 2": {"start": "Table 2"}, "from our estimates": {"start": "ours"}},
    data=load_gdp_growth,
    window=g7_window,
    enumerated=True,
    tolerance=0.02,
    machine_dependent=(*(f"end: {n}" for n in _REPORTED), *(f"early: {n}" for n in _EARLY)),
)

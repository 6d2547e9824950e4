"""The paper's likelihood (9) beside the joint one: bias, intervals, and the size of a test."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from helpers.location_scale.system import simulate
from helpers.studies import Row, Settings, Study, StudyResult
from helpers.studies.mesters_simulation import ESTIMATED, THETA, true_model, twelve_parameter_model

LIKELIHOODS = ("marginal", "joint")
TRUE_NULL = {"ar1[h1,f2]": 0.0, "cov[h1,f2]": 0.0}
_COVARIANCES = ("hessian", "sandwich")


def replicate(settings: Settings, rng: np.random.Generator, number: int) -> dict[str, float]:
    system, truth = true_model(settings)
    y = simulate(system, settings["periods"], rng)[0]
    values: dict[str, float] = {}
    for likelihood in LIKELIHOODS:
        model = twelve_parameter_model(y, truth, likelihood)
        null = model.fit(start=truth, fixed=TRUE_NULL)
        full = model.fit(start=null.params)
        test = full.likelihood_ratio(null)
        own = {**full.params[ESTIMATED], "statistic": test.statistic, "p-value": test.pvalue}
        own["χ² p-value"], own["converged"] = test.chi2_pvalue, full.converged and null.converged
        for kind in _COVARIANCES:
            ends = full.conf_int(cov_type=kind).loc[ESTIMATED]
            own[f"coverage, {kind}"] = truth[ESTIMATED].between(ends["lower"], ends["upper"]).mean()
        values |= {f"{likelihood}: {name}": float(value) for name, value in own.items()}
    return values


def summarise(result: StudyResult) -> Iterator[Row]:
    truth, values = true_model(result.settings)[1], result.values
    for kind in LIKELIHOODS:
        flaw = "(9) is not the data's density" if kind == "marginal" else "a finite sample"
        for name in ESTIMATED:
            label = f"{kind}: {name}"
            yield Row.mean(label, values[label], truth=truth[name], reason="finite-sample bias")
            errors = values[label] - truth[name]
            yield Row.bootstrap(f"{label}, RMSE", errors, lambda e: np.sqrt(np.mean(e**2)))
        for label in (f"{kind}: coverage, {covariance}" for covariance in _COVARIANCES):
            yield Row.mean(label, values[label], truth=0.95, reason=flaw)
        yield Row.mean(
            f"{kind}: mean statistic", values[f"{kind}: statistic"], truth=2, reason=flaw
        )
        rejected = values[f"{kind}: χ² p-value"] < 0.05
        yield Row.mean(f"{kind}: size of the 5% χ² test", rejected, truth=0.05, reason=flaw)
        if kind == "marginal":
            label, rejected = f"{kind}: size once adjusted", values[f"{kind}: p-value"] < 0.05
            yield Row.mean(label, rejected, truth=0.05, reason="a finite sample")
        yield Row.mean(f"{kind}: share converged", values[f"{kind}: converged"])


STUDY = Study(
    name="mesters-likelihoods",
    title="Two likelihoods for the location-scale factor model: T = 250, ν = 10",
    replicate=replicate,
    summarise=summarise,
    replications=100,
    settings={"theta": THETA, "periods": 250, "nu": 10},
    tolerance=0.02,
)

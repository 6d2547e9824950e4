"""Giudice's Table 1.1, and the estimates behind Figures 1.2-1.11."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from helpers.core.arrays import Array
from helpers.garch_factor import GarchFactor
from helpers.studies import Row, Settings, Study, StudyResult
from helpers.studies.garch_designs import (
    ESTIMATORS,
    TRUTH,
    matched,
    rounded,
    thesis_ecme,
    thesis_sample,
    thesis_two_step,
)

# "norm" is the Euclidean length of q − q̂. "rescaled" is that length once q̂ is given the scale that
# the true loadings imply, which no estimator knows.
MEASURES = (*TRUTH, "norm", "rescaled")
FIELDS = ("n", "T", "kappa", "rho", "tau")
_DESIGNS = [
    *((n, T, 0.5, 0, 0) for T in (750, 1250) for n in (75, 150, 300)),
    *((100, 1000, kappa, 0, 0) for kappa in (0.5, 1, 2, 4)),
    *((100, 1000, 0.5, rho, tau) for rho, tau in ((0.5, 0), (0, 0.3), (0.4, 0.2))),
    (50, 250, 0.5, 0, 0),
    (50, 250, 1, 0, 0),
    (50, 250, 1, 0.4, 0.2),
]
_REASONS = {
    "two-step": "a heavy-tailed mean, and the thesis leaves open its GARCH fit's start and whether "
    "0.5 is the loadings' variance; the cause is not isolated",
    "thesis ECME": "the error is mostly the factor's scale and rotation: with the true loadings "
    "(garch-true-loadings) it comes near the thesis's figure",
}


def design_label(n: int, T: int, kappa: float, rho: float, tau: float) -> str:
    """A row of Table 1.1."""
    return f"n={n} T={T} κ={kappa:g}" + f" ρ={rho:g} τ={tau:g}" * bool(rho or tau)


def replicate(settings: Settings, rng: np.random.Generator, number: int) -> dict[str, Array]:
    n, T, kappa, rho, tau = (settings[name] for name in FIELDS)
    x, loadings, truth = thesis_sample(n, T, rng, kappa, rho, tau)
    model = GarchFactor(x, factors=2)
    two_step = thesis_two_step(model)
    full = model.fit(start=two_step.params, tolerance=1e-2)
    fits = two_step, thesis_ecme(two_step, settings["tolerance"]), full
    found = {"converged": np.array([bool(fit.converged) for fit in fits])}
    for estimator, fit in zip(ESTIMATORS, fits, strict=True):
        names = matched(fit.filtered_factors, truth.factors)[0]
        q = fit.factor_variances[names].to_numpy()
        scale = np.sum(fit.loadings[names].to_numpy() ** 2, axis=0) / np.sum(loadings**2, axis=0)
        estimates = [fit.params[f"{kind}[{name}]"] for kind in TRUTH for name in names]
        norms = [np.linalg.norm(truth.variances - guess, axis=0) for guess in (q, q * scale)]
        found[estimator] = rounded(np.r_[estimates, *norms], 4)
    return found


def axes(name: str, settings: Settings, values: Mapping[str, Any]) -> list[pd.Index]:
    if name == "converged":
        return [pd.Index(ESTIMATORS, name="estimator")]
    return [pd.Index(MEASURES, name="measure"), pd.Index([1, 2], name="factor")]


def estimates(result: StudyResult) -> pd.DataFrame:
    """A row for each design and replication; columns by estimator, measure and factor (1 or 2)."""
    columns = pd.MultiIndex.from_product([MEASURES, (1, 2)])
    tables = {name: result.paths(name).set_axis(columns, axis=1) for name in ESTIMATORS}
    return pd.concat(tables, axis=1, names=["estimator", "measure", "factor"])


def summarise(result: StudyResult) -> Iterator[Row]:
    for design, table in estimates(result).groupby("design", sort=False):
        for estimator in ESTIMATORS:
            for factor in (1, 2):
                norm, label = table[estimator, "norm", factor], f"{design}: q{factor}, {estimator}"
                yield Row.mean(f"{label}, mean norm", norm, reason=_REASONS.get(estimator, ""))
                yield Row.mean(f"{label}, MSE (1.67)", norm**2 / result.designs[design]["T"])
    for estimator, column in zip(ESTIMATORS, result.paths("converged").T.to_numpy(), strict=True):
        yield Row.mean(f"all designs: share converged, {estimator}", column)


STUDY = Study(
    name="garch-simulations",
    title="Giudice, Table 1.1: the error in the factors' conditional variances",
    replicate=replicate,
    summarise=summarise,
    replications=500,
    settings={"tolerance": 1e-5},
    designs={design_label(*row): dict(zip(FIELDS, row, strict=True)) for row in _DESIGNS},
    tolerance=0.02,
    axes=axes,
)

"""Mesters, Koopman and Schwaab's Table 1 and Figures 1-3."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from helpers.core.arrays import Array
from helpers.location_scale import LocationScaleFactor, two_stage_pca
from helpers.location_scale.densities import StudentT
from helpers.location_scale.layout import Layout
from helpers.location_scale.system import System, simulate
from helpers.studies import Row, Settings, Study, StudyResult

# The paper prints no θ₀. This one rounds its Table 2, and cuts every link between f2 and h1.
THETA = {
    "loadings": [
        [1.0, 0.0, 1.0], [2.0, 0.0, 0.6], [0.0, 1.0, 0.8], [1.0, -0.3, 1.4],
        [-0.1, 1.0, 1.5], [0.3, 1.0, 1.5], [1.2, 0.0, 1.1], [0.5, 0.5, 1.0],
    ],
    "delta": [0.0, 0.0, -2.0],
    "Phi": [[0.85, 0.0, 0.0], [0.4, 0.55, 0.0], [-0.3, 0.0, 0.85]],
    "Sigma": [[0.04, 0.0, -0.03], [0.0, 0.03, 0.0], [-0.03, 0.0, 0.3]],
}  # fmt: skip
ESTIMATED = [
    *("loading[y2,f1]", "loading[y2,h1]", "delta[h1]", "ar1[f1,f1]", "ar1[f2,f2]", "ar1[h1,h1]"),
    *("ar1[h1,f1]", "ar1[h1,f2]", "cov[f1,f1]", "cov[h1,h1]", "cov[h1,f1]", "cov[h1,f2]"),
]
ESTIMATORS = ("filter", "smoother", "two-stage PCA")
_BINS = 5


def true_model(settings: Settings) -> tuple[System, pd.Series]:
    """The data-generating process, and its parameters by name."""
    loadings, delta, Phi, Sigma = (np.array(settings["theta"][name]) for name in THETA)
    offsets, nu = np.zeros((len(loadings), 2)), np.array([float(settings["nu"])])
    system = System(offsets, loadings, 2, delta, Phi, Sigma, StudentT(), nu)
    layout = Layout([f"y{i + 1}" for i in range(len(loadings))], 2, 1, system.density, False)
    return system, pd.Series(layout.values(system), layout.names)


def twelve_parameter_model(y: Array, truth: pd.Series, likelihood: str) -> LocationScaleFactor:
    """The model with all but the ``ESTIMATED`` parameters held at their true values."""
    known = truth.drop(ESTIMATED)
    return LocationScaleFactor(
        y, 2, 1, restrictions=known, likelihood=likelihood, scale_intercepts=False
    )


def explained(truth: Array, estimate: Array) -> float:
    """The R² of the true factors on a constant and the estimates, pooled over the factors."""
    truth, estimate = truth - truth.mean(axis=0), estimate - estimate.mean(axis=0)
    fitted = estimate @ np.linalg.lstsq(estimate, truth)[0]
    return float(np.sum(fitted**2) / np.sum(truth**2))


def replicate(settings: Settings, rng: np.random.Generator, number: int) -> dict[str, float]:
    system, truth = true_model(settings)
    y, states = simulate(system, settings["periods"], rng)
    fit, rival = twelve_parameter_model(y, truth, "marginal").fit(start=truth), two_stage_pca(y, 2)
    estimates = fit.filtered_states, fit.smoothed_states, rival.factors.join(rival.scale_factors)
    values = {**fit.params[ESTIMATED], "converged": float(bool(fit.converged))}
    for name, estimate in zip(ESTIMATORS, map(np.asarray, estimates), strict=True):
        values[f"location, {name}"] = explained(states[:, :2], estimate[:, :2])
        values[f"scale, {name}"] = explained(states[:, 2:], estimate[:, 2:])
    for fifth, r2 in enumerate(np.array_split(fit.approximation().r2.to_numpy(), _BINS), 1):
        values[f"fifth {fifth}"] = float(np.median(r2))
    return values


def summarise(result: StudyResult) -> Iterator[Row]:
    unknown = "the paper does not print its θ₀; ours follows its Table 2"
    for design, values in result.values.groupby("design", sort=False):
        for name in (f"{kind}, {how}" for kind in ("location", "scale") for how in ESTIMATORS):
            yield Row.mean(f"{design}: R² of the {name}", values[name], reason=unknown)
        truth = true_model({**result.settings, **result.designs[design]})[1]
        for name in ESTIMATED:
            label = f"{design}: median {name}"
            yield Row.median(label, values[name], truth=truth[name], reason="finite-sample bias")
        for fifth in (f"fifth {n + 1}" for n in range(_BINS)):
            yield Row.mean(f"{design}: R² of (11), {fifth}", values[fifth], reason=unknown)
        yield Row.mean(f"{design}: share converged", values["converged"])


STUDY = Study(
    name="mesters-simulation",
    title="Mesters, Koopman and Schwaab, Table 1 and Figures 1-3: eight series, likelihood (9)",
    replicate=replicate,
    summarise=summarise,
    replications=100,
    settings={"theta": THETA},
    designs={
        f"T = {periods}, ν = {nu}": {"periods": periods, "nu": nu}
        for nu in (10, 50)
        for periods in (250, 500)
    },
    tolerance=0.01,
)

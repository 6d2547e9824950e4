"""The simulation design of Section 6, and an out-of-sample comparison for real data."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from helpers.core.arrays import Array, Seed
from helpers.core.errors import ConvergenceWarning
from helpers.stiefel.distributions import distance
from helpers.stiefel.euclidean import euclidean_filter, fit_euclidean
from helpers.stiefel.filtering import FILTERS, stiefel_filter
from helpers.stiefel.model import StiefelRegression
from helpers.stiefel.reduced_rank import reduced_rank_regression
from helpers.stiefel.system import Observations, StiefelSystem


def alternating_frame(rows: int, rank: int) -> Array:
    """The paper's (1, −1, 1, …)'/√rows. It gives no more columns: ours are Gram-Schmidt on I's."""
    Q, R = np.linalg.qr(np.column_stack([(-1.0) ** np.arange(rows), np.eye(rows, rank - 1)]))
    return np.asarray(Q * np.sign(R.diagonal()))


def paper_system(
    n: int, rho: float, d: float, rank: int = 1, varying: str = "alpha", other: int = 3
) -> StiefelSystem:
    """Section 6's model. The state has n rows, p in Model 1 and q₁ in Model 2, and the fixed
    factor has ``other``."""
    fixed, start = alternating_frame(other, rank), alternating_frame(n, rank)
    return StiefelSystem(fixed, start, rho, d, varying=varying)


def tracking_errors(
    system: StiefelSystem,
    assumed: StiefelSystem | None = None,
    periods: int = 100,
    seed: Seed = None,
) -> dict[str, Array]:
    """Simulate with standard normal x, filter as if ``assumed`` held, and give each δ_t of (51).

    The keys are the two filters, and ``"start"`` for an estimate that never leaves the start.
    """
    rng, assumed = np.random.default_rng(seed), assumed or system
    x = rng.standard_normal((periods, system.coefficients(system.start).shape[1]))
    y, states = system.simulate(x, seed=rng)
    paths = {method: stiefel_filter(assumed, y, x, method=method).modes for method in FILTERS}
    return {
        name: distance(states, path) for name, path in (paths | {"start": assumed.start}).items()
    }


def recent_volatility(y: pd.DataFrame) -> pd.Series:
    """The size of y's rows over the past year or so, known a period ahead. NaN for 12 rows."""
    return (y**2).mean(axis=1).ewm(halflife=6, min_periods=12).mean().shift() ** 0.5


def out_of_sample(
    y: pd.DataFrame,
    x: pd.DataFrame,
    z: pd.DataFrame | None,
    training: int,
    models: Mapping[str, Mapping[str, Any]],
    scale: pd.Series | None = None,
) -> dict[str, Any]:
    """Fit rank-one models to the first ``training`` rows, and predict each later row of y in turn.

    ``models`` maps labels to options of ``StiefelRegression``; the constant regression and the
    Euclidean random walk join them. Each row is divided by its ``scale`` for the models, and the
    scores are in y's own units. Rows with a missing cell are used but not scored.
    """
    size = pd.Series(1.0, y.index) if scale is None else scale.reindex(y.index)
    z = pd.concat([pd.DataFrame({"intercept": 1.0}, y.index), z], axis=1)
    y, x, z = (table.reindex(y.index).div(size, axis=0) for table in (y, x, z))
    data, weighted = Observations(y, x, z), scale is not None
    own = z if weighted else z.drop(columns="intercept")

    def model(**options: Any) -> StiefelRegression:
        regressors = own if own.size else None
        return StiefelRegression(
            y.iloc[:training], x, z=regressors, intercept=not weighted, **options
        )

    predictions, found = {}, {}
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        for label, options in models.items():
            results = model(**options).fit().append(y.iloc[training:])
            predictions[label] = results.loglike_terms.to_numpy(), results.residuals.to_numpy()
            found[f"{label}: converged"] = float(bool(results.converged))
        system, converged = fit_euclidean(model().problem)
    terms, means = euclidean_filter(system, data)
    predictions["Euclidean"], found["Euclidean: converged"] = (
        (terms, data.y - means),
        float(converged),
    )
    constant = reduced_rank_regression(y.iloc[:training], x.iloc[:training], z.iloc[:training])
    errors = y.to_numpy() - x.to_numpy() @ constant.coefficients.T - z.to_numpy() @ constant.B.T
    squares = np.sum(errors @ np.linalg.inv(constant.Omega) * errors, axis=1)
    predictions["constant"] = (
        -(squares + np.linalg.slogdet(2 * np.pi * constant.Omega)[1]) / 2,
        errors,
    )
    rows = data.seen.all(axis=1) & (np.arange(len(y)) >= training)
    units, scores = size.to_numpy()[rows], {}
    for label, (terms, errors) in predictions.items():
        scores[f"{label}: log score"] = terms[rows] - y.shape[1] * np.log(units)
        scores[f"{label}: squared error"] = np.mean(errors[rows] ** 2, axis=1) * units**2
    return scores | found

"""The exact coverage of 2FGP's intervals in simulation.

Counting hits is noisy: 100 of them give a standard error of 2 points. But the design is normal
given its loadings, so the chance that an interval holds the hidden path's average, given all that
the estimator saw, has a closed form. Its mean over samples is the coverage.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import special

from helpers.causal_gp import SyntheticControl
from helpers.causal_gp.estimation import quietly
from helpers.core.arrays import Array
from helpers.studies import Row, Settings, Study, StudyResult

_REASONS = {
    "default": "it holds the length scale and the controls' parameters at their estimates; the "
    "cause is not isolated",
    "plug-in": "it takes the treated unit's estimated λ, k and ω² as known",
}


def true_covariance(settings: Settings, rng: np.random.Generator) -> Array:
    """Of all the cells, unit by unit, in ``untreated_panel``'s design with no covariates.

    ``walk`` scales its second factor, and ``own`` is the AR(1) coefficient of a unit's own part.
    """
    m, time = settings["units"], np.arange(1, settings["periods"] + 1)
    loadings, drifts = rng.uniform(0.5, 1.5, m), settings["walk"] * rng.normal(0, 0.5, m)
    lags = np.abs(time[:, None] - time)
    own = 0.25**2 * settings["own"] ** lags + 0.15**2 * np.eye(len(time))
    walk = np.kron(np.outer(drifts, drifts), np.minimum.outer(time, time))
    return np.kron(np.outer(loadings, loadings), 0.9**lags) + walk + np.kron(np.eye(m), own)


def replicate(settings: Settings, rng: np.random.Generator, number: int) -> dict[str, float]:
    """The last unit is the treated one, so its hidden cells come last in the Cholesky factor."""
    m, h = settings["units"], settings["periods"] - settings["start"]
    L = np.linalg.cholesky(true_covariance(settings, rng))
    shocks = rng.standard_normal(len(L))
    panel = pd.DataFrame(rng.normal(2, 1, m) + (L @ shocks).reshape(m, -1).T)
    weights = L[-h:, -h:].mean(axis=0)  # of the unseen shocks, in the hidden path's average
    surprise, sd = weights @ shocks[-h:], np.linalg.norm(weights)
    with quietly():
        results = SyntheticControl(panel, m - 1, settings["start"]).fit(seed=rng)
    values = {"oracle: error": surprise, "oracle: sd": sd}
    for name, fit in {"default": results, "plug-in": results.leaving_out("parameters")}.items():
        effect = fit.average_effect  # with another surprise, both ends move by the difference
        lower, upper = (effect[["lower", "upper"]] - surprise) / sd
        values[f"{name}: coverage"] = special.ndtr(-lower) - special.ndtr(-upper)
        values |= {f"{name}: {end}": value for end, value in effect.items()}
    return values


def _hits(values: pd.DataFrame, name: str) -> pd.Series:
    if name == "oracle":
        return values["oracle: error"].abs() <= special.ndtri(0.975) * values["oracle: sd"]
    return (values[f"{name}: lower"] <= 0) & (values[f"{name}: upper"] >= 0)


def coverage(result: StudyResult) -> pd.DataFrame:
    """By design and interval: the ``exact`` coverage, its error, and the share of hits ``counted``.

    The oracle knows the true parameters, so it covers exactly 95%. Its count shows the luck.
    """
    rows = {}
    for design, values in result.values.groupby("design", sort=False):
        for name in ("oracle", *_REASONS):
            exact = values.get(f"{name}: coverage", pd.Series(0.95, values.index))
            rows[design, name] = exact.mean(), exact.sem(), _hits(values, name).mean()
    index = pd.MultiIndex.from_tuples(rows, names=["design", "interval"])
    return pd.DataFrame(list(rows.values()), index, ["exact", "standard error", "counted"])


def summarise(result: StudyResult) -> Iterator[Row]:
    for design, values in result.values.groupby("design", sort=False):
        for name, reason in _REASONS.items():
            exact = values[f"{name}: coverage"]
            yield Row.mean(f"{design}, {name}: exact coverage", exact, truth=0.95, reason=reason)
        for name in ("oracle", *_REASONS):
            yield Row.mean(f"{design}, {name}: share of hits", _hits(values, name))


STUDY = Study(
    name="causal-coverage",
    title="2FGP without covariates: exact coverage of the 95% interval for the average effect",
    replicate=replicate,
    summarise=summarise,
    replications=100,
    settings={"units": 10, "periods": 38, "start": 28},
    designs={"two factors": {"walk": 0.3, "own": 0.7}, "2FGP true": {"walk": 0.0, "own": 0.9}},
    tolerance=0.05,
)

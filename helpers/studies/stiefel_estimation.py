"""What does maximising the filter's likelihood recover? The paper has no estimator."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from helpers.stiefel import StiefelRegression, distance, reduced_rank_regression
from helpers.stiefel.experiments import paper_system
from helpers.studies import Row, Settings, Study, StudyResult

_TRUTH = {"length": 1.0, "B": 0.5, "variance": 0.1, "covariance": 0.03}
_BIAS = "finite-sample bias"
_PAPERS = "the paper's filter counts its own uncertainty as movement"


def replicate(settings: Settings, rng: np.random.Generator, number: int) -> dict[str, float]:
    periods, rank, varying = settings["periods"], len(settings["D"]), settings["varying"]
    Omega = _TRUTH["covariance"] + (_TRUTH["variance"] - _TRUTH["covariance"]) * np.eye(3)
    truth = replace(
        paper_system(3, 1.0, 1.0, rank, varying),
        Omega=Omega,
        D=settings["D"],
        B=np.full((3, 1), _TRUTH["B"]),
        persistence=settings["persistence"],
    )
    x, z = rng.standard_normal((periods, 3)), rng.standard_normal((periods, 1))
    y, states = truth.simulate(x, z, seed=rng)
    A, constant = truth.coefficients(states), reduced_rank_regression(y, x, z, rank)
    y[rng.random(y.shape) < settings["missing"]] = np.nan  # the constant model saw every cell
    transition = "random-walk" if truth.persistence == 1 else "mean-reverting"
    options = {"z": z, "intercept": False, "transition": transition, "filter": settings["filter"]}
    results = StiefelRegression(y, x, rank, varying, **options).fit()
    found, errors = results.system, results.std_errors
    # The columns have no order, and for r > 1 no useful sign: compare what does not depend on them.
    order = np.argsort(found.D)
    turn = np.linalg.lstsq(found.fixed, truth.fixed)[0]
    log_errors = errors.filter(like="concentration").to_numpy() / found.D
    misses = {
        "B": (found.B - truth.B).ravel() / errors.filter(like="B["),
        "Ω": (found.Omega - Omega)[np.tril_indices(3)] / errors.filter(like="cov["),
        "log d": np.log(found.D[order] / truth.D) / log_errors[order],
    }
    if rank == 1:
        misses["the fixed factor"] = (found.fixed - truth.fixed).ravel() / errors.iloc[:3]
    return {
        "length": np.linalg.norm(found.fixed) / np.sqrt(rank),
        "B": found.B.mean(),
        "variance": found.Omega.diagonal().mean(),
        "covariance": found.Omega[np.tril_indices(3, -1)].mean(),
        **{f"d{k + 1}": d for k, d in enumerate(found.D[order])},
        "persistence": found.persistence,
        "start": float(distance(found.start @ turn, truth.start)),
        **{f"coverage, {k}": np.mean(np.abs(np.asarray(v)) < 1.96) for k, v in misses.items()},
        "smoothed": np.sum((results.coefficients - A) ** 2) / np.sum(A**2),
        "constant": np.sum((constant.coefficients - A) ** 2) / np.sum(A**2),
        "converged": float(bool(results.converged)),
    }


def summarise(result: StudyResult) -> Iterator[Row]:
    for design, values in result.values.groupby("design", sort=False):
        settings = {**result.settings, **result.designs[design]}
        reason = _PAPERS if settings["filter"] == "laplace" else _BIAS
        for name, truth in _TRUTH.items():
            yield Row.mean(f"{design}: {name}", values[name], truth=truth, reason=reason)
        for k, d in enumerate(settings["D"], 1):
            yield Row.median(f"{design}: median d{k}", values[f"d{k}"], truth=d, reason=reason)
        if (phi := settings["persistence"]) < 1:
            label = f"{design}: median persistence"
            yield Row.median(label, values["persistence"], truth=phi, reason=reason)
        yield Row.mean(f"{design}: δ of the start", values["start"])
        for name, covered in values.filter(like="coverage").dropna(axis=1, how="all").items():
            yield Row.mean(f"{design}: {name}", covered, truth=0.95, reason=reason)
        for name in ("smoothed", "constant"):
            yield Row.mean(f"{design}: relative squared error of A, {name}", values[name])
        yield Row.mean(f"{design}: share converged", values["converged"])


STUDY = Study(
    name="stiefel-estimation",
    title="Estimating the Stiefel models: three series, three regressors, 200 periods",
    replicate=replicate,
    summarise=summarise,
    replications=100,
    settings={
        "periods": 200,
        "varying": "alpha",
        "D": [100.0],
        "persistence": 1.0,
        "missing": 0.0,
        "filter": "carry",
    },
    designs={
        "Model 1": {},
        "paper's filter": {"filter": "laplace"},
        "20% missing": {"missing": 0.2},
        "mean-reverting": {"persistence": 0.9},
        "rank 2": {"D": [100.0, 400.0]},
        "Model 2": {"varying": "beta"},
    },
    tolerance=0.01,
)

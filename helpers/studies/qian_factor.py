"""How well do three estimators recover a factor from a panel with holes?"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from helpers.flexible import DynamicFactor
from helpers.flexible.factor.parameters import FactorParameters, simulate_factor_model
from helpers.studies import Row, Settings, Study, StudyResult

_METHODS = ("pca", "two-step", "em")


def replicate(settings: Settings, rng: np.random.Generator, number: int) -> dict[str, float]:
    n, truth = settings["series"], settings["truth"]
    A, ones = np.array([[truth["factor ar1"]]]), np.ones(n)
    noise = truth["sigma2"] * np.linspace(0.25, 1.75, n)
    Lambda = truth["loading"] * ones[:, None]
    parameters = FactorParameters(0 * ones, Lambda, A, 1 - A**2, truth["phi"] * ones, noise)
    y, factor = simulate_factor_model(parameters, ones[:, None], settings["periods"], rng)
    y[rng.random(y.shape) < settings["missing"]] = np.nan
    fits = {method: DynamicFactor(y).fit(method) for method in _METHODS}
    params = fits["em"].params
    return {
        "factor ar1": params["ar1[f1,f1]"],
        **{name: params.filter(like=f"{name}[").mean() for name in ("loading", "phi", "sigma2")},
        **{m: np.corrcoef(fit.factors["f1"], factor[:, 0])[0, 1] ** 2 for m, fit in fits.items()},
        "converged": float(bool(fits["em"].converged)),
    }


def summarise(result: StudyResult) -> Iterator[Row]:
    for design, values in result.values.groupby("design", sort=False):
        for name, truth in result.settings["truth"].items():
            label = f"{design}: {name}, EM"
            yield Row.mean(label, values[name], truth=truth, reason="finite-sample bias")
        for method in _METHODS:
            yield Row.mean(f"{design}: R² of the factor, {method}", values[method])
        yield Row.mean(f"{design}: share converged", values["converged"])


STUDY = Study(
    name="qian-factor",
    title="Qian, section VI: one factor, 20 series, 200 periods (parameters averaged over series)",
    replicate=replicate,
    summarise=summarise,
    replications=500,
    settings={
        "truth": {"factor ar1": 0.8, "loading": 1.0, "phi": 0.5, "sigma2": 2.0},
        "series": 20,
        "periods": 200,
    },
    designs={"complete": {"missing": 0.0}, "30% missing": {"missing": 0.3}},
)

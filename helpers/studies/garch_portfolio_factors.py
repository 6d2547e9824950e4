"""Why the sample covariance wins in ``garch-portfolios``: risk against the number of factors.

The stocks, windows and months are that study's. The models here are static, Σ = ΛΛ' + Γ with no
GARCH. Principal components are the counterpart of the two-step estimator, and EM of ECME.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from helpers.core.arrays import Array
from helpers.core.factor_covariance import FactorCovariance
from helpers.datasets import load_sp500_prices
from helpers.evaluation import minimum_variance_weights
from helpers.studies import Row, Settings, Study, StudyResult, garch_portfolios
from helpers.studies.garch_designs import rounded
from helpers.studies.garch_portfolios import MONTH, drawn_prices, stretch, without_outliers

MODELS = ("principal components", "EM")


def by_components(S: Array, factors: int) -> tuple[Array, Array]:
    """Λ and the diagonal of Γ, from the largest principal components of the covariance S."""
    roots, vectors = np.linalg.eigh(S)
    Lambda = vectors[:, -factors:] * np.sqrt(roots[-factors:])
    return Lambda, np.diag(S) - np.sum(Lambda**2, axis=1)


def by_em(S: Array, factors: int) -> tuple[Array, Array]:
    """The same by factor analysis: EM, until no noise variance moves by 0.1% of its series'."""
    variances = np.diag(S)
    scale = np.sqrt(variances)
    Lambda, Gamma = by_components(S / np.outer(scale, scale), factors)
    Lambda, Gamma, before = scale[:, None] * Lambda, variances * Gamma, 0 * Gamma
    while np.max(np.abs(Gamma - before) / variances) > 1e-3:
        P = np.linalg.inv(np.eye(factors) + Lambda.T / Gamma @ Lambda)
        gain = P @ Lambda.T / Gamma
        xF = S @ gain.T
        Lambda = xF @ np.linalg.inv(gain @ xF + P)
        before, Gamma = Gamma, variances - np.sum(Lambda * xF, axis=1)
    return Lambda, Gamma


def replicate(settings: Settings, rng: np.random.Generator, number: int) -> dict[str, Any]:
    returns, starts = stretch(settings, number)
    outcomes = without_outliers(returns).to_numpy()
    earned: dict[str, list[Array]] = {model: [] for model in MODELS}
    for day in starts:
        window = without_outliers(returns.iloc[day - settings["window"] : day])
        S = np.cov(window.to_numpy().T)
        for model, estimate in zip(MODELS, (by_components, by_em), strict=True):
            fits = (estimate(S, factors) for factors in settings["factors"])
            covariances = (
                FactorCovariance(L, np.eye(L.shape[1]), G, window.columns) for L, G in fits
            )
            weights = np.column_stack([minimum_variance_weights(each) for each in covariances])
            earned[model].append(outcomes[day : day + MONTH] @ weights)
    daily = {model: np.vstack(months) for model, months in earned.items()}
    sums = {model: rounded(np.r_[x.sum(0), (x**2).sum(0)], 6) for model, x in daily.items()}
    return {"days": MONTH * len(starts)} | sums


def axes(name: str, settings: Settings, values: Mapping[str, Any]) -> list[pd.Index]:
    return [
        pd.Index(["returns", "squares"], name="sum of"),
        pd.Index(settings["factors"], name="factors"),
    ]


def risks(result: StudyResult) -> pd.DataFrame:
    """The realised annual SD in percent: a row for each model and number of factors, by draw."""
    columns = {}
    for draw, days in result.values["days"].groupby("design", sort=False).sum().items():
        sums = {m: result.labelled(m, draw).groupby("sum of").sum() for m in MODELS}
        table = pd.concat(sums, axis=1, names=["model"])
        spread = table.loc["squares"] - table.loc["returns"] ** 2 / days
        columns[draw] = np.sqrt(252 * spread / (days - 1))
    return pd.DataFrame(columns)


def summarise(result: StudyResult) -> Iterator[Row]:
    for (model, factors), draws in risks(result).iterrows():
        yield Row.mean(f"{model}, {factors} factor{'s' * (factors > 1)}: SD", draws)


STUDY = Study(
    name="garch-portfolio-factors",
    title="Beyond Giudice's Table 2.4: a portfolio's risk against the number of factors",
    replicate=replicate,
    summarise=summarise,
    replications=garch_portfolios.STUDY.replications,
    settings={
        **{name: garch_portfolios.STUDY.settings[name] for name in ("stocks", "window", "months")},
        "factors": [1, 2, 3, 5, 10, 20],
    },
    designs=garch_portfolios.STUDY.designs,
    data=load_sp500_prices,
    window=drawn_prices,
    enumerated=True,
    tolerance=0.02,
    axes=axes,
)

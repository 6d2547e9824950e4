"""Mesters, Koopman and Schwaab's Table 5, with more models and a closer look at the left tail."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from helpers.datasets import load_gdp_growth
from helpers.evaluation import backtest, censored_likelihood, log_score, tick_loss, violations
from helpers.garch_factor import GarchFactor
from helpers.location_scale import AsymmetricLaplace, LocationScaleFactor
from helpers.studies import Row, Settings, Study, StudyResult
from helpers.studies.mesters_g7 import G7, g7_growth, g7_window
from helpers.studies.mesters_rivals import ArGarch, StaticT

INDEPENDENT = dict.fromkeys(["ar1[h1,f1]", "ar1[f1,h1]", "cov[h1,f1]"], 0.0)
COLUMNS = {"1": (1, 1), "1-2": (1, 2), "1-4": (1, 4), "5-8": (5, 8), "9-12": (9, 12)}
WHOLE_SAMPLE = "static t, whole sample"
_TAIL = 0.05


def _papers(likelihood: str, fixed: dict[str, float], rows: pd.DataFrame) -> Any:
    anchors = {"loading[USA,f1]": 1, "loading[USA,h1]": 1}
    return LocationScaleFactor(
        rows, restrictions=anchors, likelihood=likelihood, means="sample", scale_intercepts=False
    ).fit(fixed=fixed)


MODELS: dict[str, Callable[[pd.DataFrame], Any]] = {
    "full": partial(_papers, "marginal", {}),
    "restricted": partial(_papers, "marginal", INDEPENDENT),
    "full, joint": partial(_papers, "joint", {}),
    "restricted, joint": partial(_papers, "joint", INDEPENDENT),
    "default": lambda rows: LocationScaleFactor(rows).fit(),
    "Laplace": lambda rows: LocationScaleFactor(rows, density=AsymmetricLaplace(_TAIL)).fit(),
    "GarchFactor": lambda rows: GarchFactor(rows).fit(),
    "AR-GARCH": ArGarch.fit,
    "static t": StaticT.fit,
    # Not a forecast: it has seen the outcomes. It is here because it gives the paper's figures.
    WHOLE_SAMPLE: lambda rows: replace(StaticT.fit(g7_growth()), data=rows),
}
_IN_PAPER = ("full", "restricted", "static t", "AR-GARCH")


def replicate(settings: Settings, rng: np.random.Generator, number: int) -> dict[str, Any]:
    growth, (first, last) = g7_growth(), settings["origins"]
    record = backtest(
        MODELS[settings["model"]],
        growth,
        first_origin=first,
        last_origin=last,
        horizons=range(1, 13),
        refit_every=len(growth),  # the paper estimates once
    )
    threshold = (growth if settings["model"] == WHOLE_SAMPLE else growth.loc[:first]).quantile(0.25)
    logs = record.score(log_score)
    quantiles = record.score(lambda forecast, outcomes: forecast.quantile(_TAIL))
    scores = {
        "RMSFE": record.errors**2,
        "log score": logs,
        "CSL's first term": logs.where(record.outcomes <= threshold, 0.0),
        "CSL": record.score(partial(censored_likelihood, threshold=threshold)),
        "tick loss": tick_loss(record.outcomes, quantiles, _TAIL),
        "violations": violations(record.outcomes, quantiles),
    }
    values: dict[str, Any] = {"converged": float(record.converged.all())}
    for name, cells in scores.items():
        by_horizon = cells.groupby("horizon").mean() ** (0.5 if name == "RMSFE" else 1)
        values |= {f"{name}, {country}": own.to_numpy() for country, own in by_horizon.items()}
        if name != "RMSFE":
            values[f"{name} by origin"] = cells.loc[1].mean(axis=1).to_numpy()
    return values


def _reason(model: str, score: str) -> str:
    if model == "AR-GARCH":
        return "the printed RMSFEs seem too small for forecast errors in a window that holds 2020"
    if score == "CSL":
        return "the paper's static row nearly matches this score without its second term"
    if model == "static t":
        return "the paper's figures match those of a fit to the whole sample"
    return "other estimates; the paper does not print those for one location factor"


def summarise(result: StudyResult) -> Iterator[Row]:
    for name in ("RMSFE", "log score", "CSL", "CSL's first term", "tick loss", "violations"):
        paths = {country: result.paths(f"{name}, {country}") for country in G7}
        paths["G7"] = sum(paths.values()) / len(G7)
        for model, _ in paths["G7"].index:
            in_table = model in _IN_PAPER and name in ("RMSFE", "log score", "CSL")
            for country in paths if in_table else ["G7"]:
                for column, (first, last) in COLUMNS.items():
                    value = paths[country].loc[model].iloc[0, first - 1 : last].mean()
                    label = f"{model}: {name}, {country}, h = {column}"
                    yield Row(label, value, reason=_reason(model, name))
    yield Row("share converged", result.values["converged"].mean())


def axes(name: str, settings: Settings, values: Mapping[str, Any]) -> list[pd.Index]:
    if name.endswith("by origin"):
        return [pd.period_range(*settings["origins"], freq="Q", name="origin")]
    return [pd.RangeIndex(1, len(values[name]) + 1, name="horizon")]


STUDY = Study(
    name="mesters-forecasts",
    title="Mesters, Koopman and Schwaab, Table 5: G7 forecasts from 37 origins, 2010Q4-2019Q4",
    replicate=replicate,
    summarise=summarise,
    replications=1,
    settings={"origins": ["2010Q4", "2019Q4"]},
    designs={name: {"model": name} for name in MODELS},
    data=load_gdp_growth,
    window=g7_window,
    enumerated=True,
    tolerance=0.01,
    axes=axes,
)

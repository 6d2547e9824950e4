"""Giudice's growth-at-risk out of sample: Table 2.3 and Figure 2.4, continued through 2020.

A replication is one quarter's forecast. Capping and demeaning see only its window, and it is
judged against the uncapped outcome.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from helpers.core.arrays import Array
from helpers.datasets import Dataset, load_gdp_growth
from helpers.evaluation import (
    CoverageTest,
    christoffersen,
    dynamic_quantile,
    empirical_gar,
    historical_gar,
    kupiec,
    normal_gar,
    tick_loss,
    violations,
)
from helpers.studies import Row, Settings, Study, StudyResult
from helpers.studies.garch_designs import ESTIMATORS, rounded
from helpers.studies.garch_growth import (
    LAST_QUARTER,
    TESTS,
    capped,
    countries,
    coverage_rows,
    thesis_countries,
    three_fits,
)

METHODS = ("historical", *ESTIMATORS, *(f"{name}, normal" for name in ESTIMATORS))
_REASON = (
    "the thesis's losses hardly vary with a country's volatility, so its table was probably made "
    "on rescaled series; ours is in percent, against uncapped outcomes"
)


def replicate(settings: Settings, rng: np.random.Generator, number: int) -> dict[str, Array]:
    growth, p = thesis_countries(load_gdp_growth().data), settings["p"]
    target = number + min(settings["window"], len(growth) // 3 * 2)
    if target >= len(growth):
        raise ValueError(f"The data end in {growth.index[-1]}, before this forecast's quarter.")
    window, outcome = capped(growth.iloc[number:target]), growth.iloc[target]
    quantiles = {"historical": historical_gar(window, p)}
    found = {"quarter": growth.index[target].ordinal}
    for name, fit in three_fits(window, settings["tolerance"]).items():
        forecast = fit.forecast(1)
        mean, variance = forecast.mean.iloc[0], forecast.variance.iloc[0]
        quantiles[name] = empirical_gar(mean, variance, fit.standardized_residuals, p)
        quantiles[f"{name}, normal"] = normal_gar(mean, variance, p)
        found |= {f"{name}: mean": rounded(mean), f"{name}: converged": fit.converged}
    for name, gar in quantiles.items():
        found[f"{name}: violations"] = violations(outcome, gar)
        found[f"{name}: tick loss"] = rounded(tick_loss(outcome, gar, p))
        found[f"{name}: median"] = np.median(gar)
    return found


def axes(name: str, settings: Settings, values: Mapping[str, Any]) -> list[pd.Index]:
    return [countries(len(values[name]))]


def by_quarter(result: StudyResult, name: str) -> pd.DataFrame | pd.Series:
    """A stored value or array, labelled by the quarter that was forecast and by country."""
    quarters = pd.PeriodIndex.from_ordinals(result.values["quarter"].astype(int), freq="Q")
    if name in result.values:
        return result.values[name].set_axis(quarters)
    table = result.paths(name).set_axis(quarters)
    return table.set_axis(countries(table.shape[1]).rename(None), axis=1)


def coverage(result: StudyResult, method: str) -> pd.DataFrame:
    """Table 2.3 for one method, on the thesis's quarters."""
    names = f"{method}: violations", f"{method}: tick loss", "historical: tick loss"
    hits, loss, benchmark = (by_quarter(result, name).loc[:LAST_QUARTER] for name in names)
    table = pd.DataFrame({"violations": hits.mean()})
    tests: list[Callable[..., CoverageTest]] = [kupiec, christoffersen, dynamic_quantile]
    for name, test in zip(TESTS, tests, strict=True):
        enough = len(hits) > 4  # a trial may be too short for the tests
        table[name] = [
            test(hits[c], result.settings["p"]).pvalue if enough else np.nan for c in hits
        ]
    return table.assign(**{"tick loss": loss.mean(), "gain": 1 - loss.mean() / benchmark.mean()})


def summarise(result: StudyResult) -> Iterator[Row]:
    for method in METHODS:
        table = coverage(result, method)
        yield Row(f"{method}: % violations", 100 * table["violations"].mean())
        yield from coverage_rows(method, table, _REASON, _REASON)
        later = by_quarter(result, f"{method}: tick loss").loc["2020":]
        yield Row(f"{method}: mean tick loss from 2020", later.mean().mean())
    for name in ESTIMATORS:
        yield Row(f"{name}: share converged", result.values[f"{name}: converged"].mean())
    for name in ESTIMATORS[:2]:
        for country, loss in coverage(result, name)["tick loss"].items():
            yield Row(f"{name}: tick loss, {country}", loss, reason=_REASON)


def quarters_read(growth: Dataset, settings: Settings) -> pd.DataFrame:
    return thesis_countries(growth.data).iloc[: settings["window"] + STUDY.replications]


STUDY = Study(
    name="garch-growth-backtest",
    title="Giudice, Table 2.3: growth-at-risk out of sample, 1998Q4-2019Q4, and on to 2023Q1",
    replicate=replicate,
    summarise=summarise,
    replications=98,
    settings={"p": 0.05, "tolerance": 1e-3, "window": 150},
    data=load_gdp_growth,
    window=quarters_read,
    enumerated=True,
    tolerance=0.05,
    axes=axes,
)

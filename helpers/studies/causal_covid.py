"""The data and the settings of Giudice's vaccination study (sections 3.5.2 and 3.6.2)."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cache
from typing import Any

import pandas as pd

from helpers.causal_gp import SyntheticControl
from helpers.core.pca import pca
from helpers.datasets import Dataset, checksums, load_covid
from helpers.datasets.layouts import MOBILITY

TREATED, START = "GBR", "2021-02-01"  # t₀ is the week that ends on 31 January
THESIS_CONTROLS = {"deaths": ["ITA", "NLD", "IRL", "PRT"], "R": ["PRT", "IRL", "FRA", "DNK"]}
# From the study causal-search: the best controls under 2FGP, and the best fit of all.
OUR_CONTROLS = {"deaths": ["IRL", "PRT", "BEL", "CHE"], "R": ["PRT", "DEU", "NLD", "CZE"]}
WINNERS: dict[str, dict[str, Any]] = {
    "deaths": {"model": "2FGP", "controls": OUR_CONTROLS["deaths"]},
    "R": {"model": "SOGP", "controls": ["DEU", "FRA", "NLD", "CZE"]},
}
MIN_NOISE = {"deaths": 0.0, "R": 0.01}
_OUTCOMES = {"deaths": "log_deaths_per_million", "R": "reproduction_rate"}


@cache
def _weekly(checksum: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The weekly variables and mobility. The checksum only keys the cache."""
    covid = load_covid()
    weeks, mobility = covid.transformed(), {}
    for country in [] if covid.is_stand_in else weeks.columns.unique("unit"):
        visits = weeks.xs(country, axis=1, level="unit")[list(MOBILITY)]
        if visits.notna().any().all():
            mobility[country] = pca(visits, 1).factors["f1"].where(visits.notna().any(axis=1))
    return weeks, pd.DataFrame(mobility)


def vaccination_data(outcome: str) -> tuple[pd.DataFrame, dict[str, pd.DataFrame]]:
    """The weekly panel of ``"deaths"`` or ``"R"``, and its covariates, for countries with data.

    Mobility is each country's first principal component. The thesis drops tests for R.
    """
    weeks, mobility = _weekly(checksums("covid")["covid"])
    if mobility.empty:
        raise ValueError("This needs the Covid panel, with mobility: python -m helpers fetch covid")
    covariates = {"mobility": mobility.copy()}
    if outcome == "deaths":
        covariates["tests"] = weeks["tests_per_thousand"][mobility.columns]
    return weeks[_OUTCOMES[outcome]][mobility.columns], covariates


def daily_cells(covid: Dataset, outcome: str, controls: Iterable[str] | None) -> pd.DataFrame:
    """The cells behind ``vaccination_data``, for the UK and some controls, or all with mobility."""
    sundays = covid.data.index[covid.data.index.day_of_week == 6]
    is_deaths = outcome == "deaths"
    # The outcomes count every day of the whole weeks. The covariates are Sunday's values.
    daily = covid.data.loc[sundays[0] + pd.Timedelta(days=1) : sundays[-1]]
    outcomes = daily[["new_deaths_per_million" if is_deaths else "reproduction_rate"]]
    covariates = daily[[*MOBILITY, *["new_tests_smoothed_per_thousand"] * is_deaths]]
    cells = outcomes.join(covariates.reindex(sundays))
    if controls is None:
        controls = daily[MOBILITY[0]].dropna(how="all", axis="columns").columns
    return cells.loc[:, cells.columns.isin([TREATED, *controls], level="unit")]


def thesis_model(outcome: str, controls: Iterable[str], **changes: Any) -> SyntheticControl:
    """The thesis's specification, with its zero mean, unless ``changes`` say otherwise."""
    panel, covariates = vaccination_data(outcome)
    spec = {"controls": controls, "covariates": covariates, "mean": "zero"} | changes
    return SyntheticControl(panel, TREATED, START, **spec)

"""False alarms, width and error of every model, on real panels in which nothing was done.

Each unit in turn is called treated, and is predicted from all the others. Its interval is then
calibrated on the other units' fits, so that one fit a unit serves. ``calibrated()`` would refit
those without the unit, since a real treatment spoils its later outcomes. Here nothing does, and
the unit's own error never enters its factor. The two exact cases measure that shortcut.
"""

from __future__ import annotations

import hashlib
from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

from helpers.causal_gp import MODELS, Sampler, SyntheticControl
from helpers.causal_gp.calibration import widening, z_score
from helpers.causal_gp.estimation import quietly
from helpers.datasets import Dataset, checksums, load_covid, load_gdp_growth, load_prop99
from helpers.studies import Row, Settings, Study, StudyError, StudyResult

POOLED = "pooled"
_OECD = "AUT BEL CAN DNK FIN FRA DEU GRC ISL IRL ITA LUX NLD NOR PRT ESP SWE CHE GBR USA JPN"
# Those with deaths in every week of the sample, so that there is a logarithm.
_COVID = "AUT BGR BIH BLR CHE DEU DNK FRA GBR GRC ITA MDA MKD POL PRT ROU RUS SRB UKR"
_COVID_WEEKS = slice("2020-04-06", "2020-12-06")  # to the last week before the UK's first doses
STARTS = {
    "Proposition 99": "1989",
    "GDP from 1991": "1991",
    "GDP from 2010": "2010",
    "Covid deaths": "2020-09-14",
}
_EXACT = ("Covid deaths", ("SOGP", "classical"))  # quick enough to refit for every unit


@cache
def cases() -> pd.MultiIndex:
    """The (panel, unit) of each replication. California and Germany were really treated."""
    units = {
        "Proposition 99": list(load_prop99().data.columns.drop("California")),
        "GDP from 1991": [unit for unit in _OECD.split() if unit != "DEU"],
        "GDP from 2010": _OECD.split(),
        "Covid deaths": _COVID.split(),
    }
    pairs = [(panel, unit) for panel in units for unit in units[panel]]
    return pd.MultiIndex.from_tuples(pairs, names=["panel", "unit"])


def _sources() -> Dataset:
    """The two downloaded sets as one record, since a result must notice a change in either."""
    gdp, covid = load_gdp_growth(), load_covid()
    return replace(
        gdp,
        source=f"Proposition 99; {gdp.source}; {covid.source}",
        vintage=f"{gdp.vintage} and {covid.vintage}",
        checksum=hashlib.sha256((gdp.checksum + covid.checksum).encode()).hexdigest(),
        is_stand_in=gdp.is_stand_in or covid.is_stand_in,
    )


def _window(gdp: Dataset, settings: Settings) -> pd.DataFrame:
    """The cells behind ``_outcomes``, from both sets. A quarter is dated by its first day."""
    growth = gdp.data.loc["1971":"2019"].to_timestamp().add_prefix("GDP ")
    deaths = load_covid().data["new_deaths_per_million"].loc[_COVID_WEEKS]
    return growth.join(deaths.filter(_COVID.split()).add_prefix("deaths "), how="outer")


@cache
def _outcomes(name: str, key: str) -> pd.DataFrame:
    """The checksums in ``key`` only key the cache."""
    if name == "Proposition 99":
        return load_prop99().data
    data = load_covid() if name == "Covid deaths" else load_gdp_growth()
    if data.is_stand_in:
        raise StudyError(f"{name} needs the full data: python -m helpers fetch {data.name}")
    if name == "Covid deaths":
        return data.transformed()["log_deaths_per_million"].loc[_COVID_WEEKS]
    quarters = data.transformed().cumsum()
    years = quarters.groupby(quarters.index.asfreq("Y")).mean()
    years = years.loc["1971":"2003"] if name == "GDP from 1991" else years.loc["1990":"2019"]
    return years - years.iloc[0]


def placebo_panel(name: str) -> pd.DataFrame:
    """A panel of ``STARTS``: packs a head, 100 × log GDP over its first year's, or log deaths."""
    units = [unit for panel, unit in cases() if panel == name]
    return _outcomes(name, str(checksums("covid", "gdp_growth")))[units]


def replicate(settings: Settings, rng: np.random.Generator, number: int) -> dict[str, float]:
    (panel, unit), name = cases()[number], settings["model"]
    model = SyntheticControl(placebo_panel(panel), unit, STARTS[panel], model=name)
    sampler = Sampler(**settings["BCI"]) if name == "BCI" else None
    with quietly():  # every fit counts, as a user's would
        results = model.fit(restarts=settings["restarts"], sampler=sampler, seed=rng)
        values = {**results.average_effect, "converged": bool(results.converged)}
        if panel == _EXACT[0] and name in _EXACT[1]:
            values["exact width"] = np.ptp(results.calibrated().average_effect)
    return values


def intervals(result: StudyResult) -> pd.DataFrame:
    """Each placebo's average effect, by model, panel and unit. The truth is zero.

    The columns are ``mean``, ``lower``, ``upper``, ``z``, the calibration's ``factor``,
    ``calibrated lower`` and ``calibrated upper``, and ``converged``.
    """
    table = result.values.copy()
    labels = [(model, *cases()[number]) for model, number in table.index]
    table.index = pd.MultiIndex.from_tuples(labels, names=["model", "panel", "unit"])
    table["z"] = z_score(table)
    table["factor"] = table.groupby(["model", "panel"])["z"].transform(
        lambda z: [widening(np.delete(z, i)) if len(z) > 1 else np.nan for i in range(len(z))]
    )
    for end in ("lower", "upper"):
        table[f"calibrated {end}"] = table["mean"] + table["factor"] * (table[end] - table["mean"])
    return table


def _measures(result: StudyResult) -> pd.DataFrame:
    table, columns = intervals(result), {}
    for kind in ("", "calibrated "):
        lower, upper = table[f"{kind}lower"], table[f"{kind}upper"]
        columns[f"{kind}false alarms"] = ((lower > 0) | (upper < 0)).where(lower.notna())
        columns[f"{kind}width"] = upper - lower
    return pd.DataFrame(columns | {"RMSE": table["mean"] ** 2}, dtype=float)


def performance(result: StudyResult) -> pd.DataFrame:
    """False alarms, mean width and RMSE by panel and model. Only false alarms can be pooled."""
    measures = _measures(result)
    table = measures.groupby(["panel", "model"], sort=False).mean()
    table["RMSE"] **= 0.5
    pooled = measures.filter(like="alarms").groupby("model", sort=False).mean()
    panels = [table.loc[[panel]] for panel in table.index.unique("panel")]
    return pd.concat([*panels, pd.concat({POOLED: pooled}, names=["panel"])])


def summarise(result: StudyResult) -> Iterator[Row]:
    """The errors treat units as independent, which understates them: they share their controls."""
    for model, fits in _measures(result).groupby("model", sort=False):
        for name in ("false alarms", "calibrated false alarms"):
            yield Row.mean(f"{model}, {POOLED}: {name}", fits[name])
        for panel, own in fits.groupby("panel", sort=False):
            for name in own.columns[:-1]:
                yield Row.mean(f"{model}, {panel}: {name}", own[name])
            yield Row.bootstrap(f"{model}, {panel}: RMSE", own["RMSE"], lambda x: x.mean() ** 0.5)
    table = intervals(result)
    for model, fits in table.groupby("model", sort=False):
        yield Row.mean(f"{model}: share converged", fits["converged"])
        if "exact width" in fits and fits["exact width"].notna().any():
            ratio = (fits["calibrated upper"] - fits["calibrated lower"]) / fits["exact width"]
            yield Row.mean(f"{model}, {_EXACT[0]}: width over that of calibrated()", ratio)


STUDY = Study(
    name="causal-placebo",
    title="Eight synthetic controls on untreated units: false alarms of the 95% interval",
    replicate=replicate,
    summarise=summarise,
    replications=98,
    settings={"restarts": 2, "BCI": {"draws": 250, "chains": 1, "warmup": 100}},
    # The default model is fitted exactly as a user gets it.
    designs={name: {"model": name} for name in MODELS} | {"2FGP": {"model": "2FGP", "restarts": 8}},
    data=_sources,
    window=_window,
    enumerated=True,
    tolerance=0.05,
)

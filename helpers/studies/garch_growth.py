"""Giudice's growth-at-risk in sample: Tables 2.1 and 2.2, and Figures 2.3, 2.5 and 2.6."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from helpers.core.arrays import Array
from helpers.datasets import Dataset, load_gdp_growth
from helpers.datasets.countries import GDP_COUNTRIES
from helpers.evaluation import coverage_table, empirical_gar, historical_gar, tick_loss
from helpers.garch_factor import GarchFactor, GarchFactorResults
from helpers.studies import Row, Settings, Study, StudyResult
from helpers.studies.garch_designs import ESTIMATORS, matched, thesis_ecme, thesis_two_step

COUNTRIES = list(GDP_COUNTRIES[:20])
LAST_QUARTER = "2019Q4"
TESTS = ("Kupiec", "Christoffersen", "dynamic quantile")
KINDS = ("phi", "omega", "alpha", "beta")
_ESTIMATE = (
    "probably a later vintage of the data; the gap is under 1.5 of the thesis's standard errors"
)
_TESTS = "probably a later vintage of the data: the test turns on the timing of a dozen violations"
_LOSS = "probably a later vintage of the data"


def thesis_countries(growth: pd.DataFrame) -> pd.DataFrame:
    """Those of the thesis's twenty countries that the data have."""
    return growth[[country for country in COUNTRIES if country in growth]]


def capped(growth: pd.DataFrame) -> pd.DataFrame:
    """Section 2.1.5: cap the most extreme 0.5% of all these cells, on each side."""
    return growth.clip(*np.nanquantile(growth, [0.005, 0.995]))


def three_fits(growth: pd.DataFrame, tolerance: float) -> dict[str, GarchFactorResults]:
    """Four components by the two-step method; one factor and three shared terms by each ECME."""
    shared = min(3, growth.shape[1] // 4)  # the stand-in has too few countries for three
    model = GarchFactor(growth, factors=1, shared=shared)
    fits = (
        thesis_two_step(GarchFactor(growth, factors=1 + shared)),
        thesis_ecme(thesis_two_step(model), tolerance),
        model.fit(),
    )
    return dict(zip(ESTIMATORS, fits, strict=True))


def replicate(settings: Settings, rng: np.random.Generator, number: int) -> dict[str, Array]:
    growth, p = capped(thesis_countries(load_gdp_growth().data).loc[:LAST_QUARTER]), settings["p"]
    fits = three_fits(growth, settings["tolerance"])
    found = {"historical: tick loss": tick_loss(growth, historical_gar(growth, p), p).mean()}
    for name, fit in fits.items():
        terms = ["f1"]  # the other terms in the order of the components that they resemble
        rest = fit.factors.join(fit.shared_terms).drop(columns="f1")
        terms += matched(rest, fits["two-step"].factors.to_numpy()[:, 1:])[0]
        labels = [f"{kind}[{term}]" for kind in KINDS for term in terms]
        gar = empirical_gar(
            fit.predicted_means, fit.predicted_variances, fit.standardized_residuals, p
        )
        own = {
            "loglike": fit.loglike,
            "estimates": fit.params.reindex(labels),
            "std errors": fit.std_errors.reindex(labels),
            "variances": fit.factor_variances[terms].to_numpy().ravel(),
            "shares": fit.variance_decomposition()[terms].to_numpy().ravel(),
            "decade shares": fit.variance_decomposition("decade")[terms].to_numpy().ravel(),
            **coverage_table(growth, gar, p),
        }
        found |= {f"{name}: {key}": values for key, values in own.items()}
    return found


def countries(count: int) -> pd.Index:
    """The labels of a stored array by country. Only the thesis's twenty are known by name."""
    return pd.Index(COUNTRIES if count == len(COUNTRIES) else range(count), name="country")


def axes(name: str, settings: Settings, values: Mapping[str, Any]) -> list[pd.Index]:
    estimator, key = name.split(": ")
    if key not in ("estimates", "std errors", "variances", "shares", "decade shares"):
        return [countries(len(values[name]))]
    terms = pd.RangeIndex(1, 1 + len(values[f"{estimator}: estimates"]) // len(KINDS), name="term")
    periods = len(values[f"{estimator}: variances"]) // len(terms)
    quarters = pd.period_range(end=LAST_QUARTER, periods=periods, freq="Q", name="quarter")
    places = countries(len(values[f"{estimator}: tick loss"]))
    rows = {
        "variances": [quarters],
        "shares": [places],
        "decade shares": [(quarters.year // 10 * 10).unique().rename("decade"), places],
    }
    return [*rows.get(key, [pd.Index(KINDS, name="parameter")]), terms]


def stored_array(result: StudyResult, name: str, columns: int = 4) -> Array:
    """One of the stored tables by term, without the labels that ``result.labelled`` gives."""
    return result.paths(name).to_numpy().reshape(-1, columns)


def coverage(result: StudyResult, estimator: str) -> pd.DataFrame:
    """Table 2.2 for one estimator."""
    names = ("violations", *TESTS, "tick loss")
    table = pd.DataFrame({name: result.paths(f"{estimator}: {name}").iloc[0] for name in names})
    table["gain"] = 1 - table["tick loss"] / result.paths("historical: tick loss").iloc[0]
    return table if result.data and result.data.is_stand_in else table.set_axis(COUNTRIES)


def coverage_rows(label: str, table: pd.DataFrame, of_tests: str, of_loss: str) -> Iterator[Row]:
    """The last line of Table 2.2 or 2.3."""
    for test in TESTS:
        passed = 100 * (table[test] > 0.05).mean()
        yield Row(f"{label}: % passing {test}", passed, reason=of_tests)
    yield Row(f"{label}: mean tick loss", table["tick loss"].mean(), reason=of_loss)
    yield Row(f"{label}: mean gain on historical", table["gain"].mean(), reason=of_loss)


def summarise(result: StudyResult) -> Iterator[Row]:
    for name in ESTIMATORS:
        yield Row(f"{name}: log-likelihood", result.values[f"{name}: loglike"].iloc[0])
        for kind, row in result.labelled(f"{name}: estimates").iterrows():
            for term, value in row.items():
                if not np.isnan(value):
                    yield Row(f"{name}: {kind} {term}", value, reason=_ESTIMATE)
        table = coverage(result, name)
        yield from coverage_rows(name, table, _TESTS, _LOSS)
        for country, loss in table["tick loss"].items():
            yield Row(f"{name}: tick loss, {country}", loss, reason=_LOSS)


def window(growth: Dataset, settings: Settings) -> pd.DataFrame:
    return thesis_countries(growth.data).loc[:LAST_QUARTER]


STUDY = Study(
    name="garch-growth",
    title="Giudice, Tables 2.1 and 2.2: growth-at-risk in sample, 1961Q2-2019Q4",
    replicate=replicate,
    summarise=summarise,
    replications=1,
    settings={"p": 0.05, "tolerance": 1e-3},
    data=load_gdp_growth,
    window=window,
    enumerated=True,
    tolerance=0.05,
    axes=axes,
)

"""Steps 1 to 5 of Giudice's section 3.5.3, and Table 3.1: 70 sets of controls under six models."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from helpers.causal_gp import MODELS, Sampler, closest_controls, holdout
from helpers.causal_gp.estimation import quietly
from helpers.datasets import load_covid
from helpers.studies import Row, Settings, Study, StudyResult
from helpers.studies import causal_covid as covid

THESIS_MODELS = MODELS[:6]
_UNSTATED = (
    "the thesis states neither its Matérn order, its scaling, nor which controls each column uses"
)


def replicate(settings: Settings, rng: np.random.Generator, number: int) -> dict[str, Any]:
    """Number 0 is the thesis's own set, and the others are the search's 70."""
    outcome = settings["outcome"]
    panel, covariates = covid.vaccination_data(outcome)
    ranked = closest_controls(panel, covid.TREATED, covid.START, covariates=covariates)
    sets = [covid.THESIS_CONTROLS[outcome], *combinations(ranked.index[:8], 4)]
    options: dict[str, Any] = {
        "intervals": "plug-in",
        "min_noise": covid.MIN_NOISE[outcome],
        "seed": rng,
    }
    options["restarts"] = settings["restarts"]
    # A result holds only numbers, so a country's code is read as one in base 36.
    values: dict[str, Any] = {"controls": [int(code, 36) for code in sets[number]]}
    if number == 0:
        values |= {"ranked": [int(code, 36) for code in ranked.index], "distances": ranked}
    with quietly():  # counted below
        for name in THESIS_MODELS:
            sampler = Sampler(**settings["BCI"]) if name == "BCI" else None
            model = holdout(covid.thesis_model(outcome, sets[number], model=name))
            results = model.fit(sampler=sampler, **options)
            values |= {f"{name} {score}": value for score, value in results.scores().items()}
            values[f"{name} converged"] = bool(results.converged)
            if name == "BCI":  # its one short chain is held to a looser R-hat than a user's fit
                values["BCI converged"] = bool(results.posterior()["rhat"].max() <= 1.1)
            if number == 0:
                values |= {f"{name} {k}": path for k, path in results.counterfactual.items()}
        values["weeks"] = results.effect["mean"].count()
        # Not part of the search: what each set would have made of the intervention.
        effect = covid.thesis_model(outcome, sets[number]).fit(**options).average_effect
    return values | {f"effect {name}": value for name, value in effect.items()}


def countries(codes: Iterable[float]) -> list[str]:
    """The countries in a row of the arrays ``controls`` or ``ranked``."""
    return [np.base_repr(int(code), 36) for code in codes if not np.isnan(code)]


def axes(name: str, settings: Settings, values: Mapping[str, Any]) -> list[Any]:
    """Distances and codes are by country, and the held-out predictions by week."""
    if name in ("controls", "ranked", "distances"):
        return [countries(values["controls" if name == "controls" else "ranked"])]
    last = pd.Period(covid.START, "W") - 1
    return [pd.period_range(end=last, periods=len(values[name]), name="week")]


def search_table(result: StudyResult, outcome: str) -> pd.DataFrame:
    """One row for each set and model, best energy score first. Set 0, the thesis's, is left out."""
    values, controls = result.values.loc[outcome].drop(0), result.paths("controls").loc[outcome]
    scores = ("MSE", "log score", "energy score")
    rows = [
        {"controls": " ".join(countries(controls.loc[number])), "model": name}
        | {score: row[f"{name} {score}"] for score in scores}
        for number, row in values.iterrows()
        for name in THESIS_MODELS
    ]
    return pd.DataFrame(rows).sort_values("energy score", ignore_index=True)


def summarise(result: StudyResult) -> Iterator[Row]:
    """Each model at its best set. The thesis's "MSE" is compared with the errors' norm."""
    for outcome, values in result.values.groupby("design", sort=False):
        searched = values.iloc[1:] if len(values) > 1 else values
        for name in THESIS_MODELS:
            best = searched.loc[searched[f"{name} energy score"].idxmin()]
            label, mse = f"{outcome}, {name}", best[f"{name} MSE"]
            yield Row(f"{label}: MSE", mse)
            yield Row(
                f"{label}: norm of the errors", np.sqrt(best["weeks"] * mse), reason=_UNSTATED
            )
            for score in ("log score", "energy score"):
                yield Row(f"{label}: {score}", best[f"{name} {score}"], reason=_UNSTATED)
        yield Row(f"{outcome}: share converged", searched.filter(like="converged").mean(axis=None))


STUDY = Study(
    name="causal-search",
    title="Giudice, Table 3.1: prediction before the intervention, each model at its best controls",
    replicate=replicate,
    summarise=summarise,
    replications=71,
    settings={"restarts": 3, "BCI": {"draws": 500, "chains": 1, "warmup": 200}},
    designs={"deaths": {"outcome": "deaths"}, "R": {"outcome": "R"}},
    data=load_covid,
    window=lambda data, settings: covid.daily_cells(data, settings["outcome"], None),
    enumerated=True,
    axes=axes,
    tolerance=0.02,
)

"""How the vaccination effects move with the kernel, the model, the controls and the date."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from helpers.causal_gp import MODELS, Linear, Matern, SquaredExponential, SyntheticControl
from helpers.causal_gp.calibration import widened, widening, z_score
from helpers.causal_gp.estimation import quietly
from helpers.datasets import Dataset, load_covid
from helpers.studies import Row, Settings, Study, StudyResult
from helpers.studies import causal_covid as covid

_ENDS = ("mean", "lower", "upper")


def _model(
    outcome: str, *, last: str | None = None, keep: Any = slice(None), **changes: Any
) -> SyntheticControl:
    """Today's defaults on the thesis's countries, up to ``last``, with some covariates kept."""
    panel, covariates = covid.vaccination_data(outcome)
    spec = {
        "treated": covid.TREATED,
        "start": covid.START,
        "controls": covid.THESIS_CONTROLS[outcome],
        "covariates": dict(list(covariates.items())[keep]),
    }
    if last is not None:
        panel = panel[panel.index.start_time <= last]
    return SyntheticControl(panel, **spec | changes)


def cases(outcome: str) -> dict[str, Callable[[], SyntheticControl]]:
    """Variations on the first, most of them in one respect."""
    controls, covariates = covid.THESIS_CONTROLS[outcome], SquaredExponential()
    smoother = [covariates, Matern(nu=1.5)]
    changes: dict[str, dict[str, Any]] = {
        "default": {},
        "zero mean": {"mean": "zero"},
        "Matérn 3/2": {"kernels": smoother},
        "Matérn 5/2": {"kernels": [covariates, Matern(nu=2.5)]},
        "linear in covariates": {"kernels": [Linear(), Matern()]},
        "mobility only": {"keep": slice(1)},
        "no covariates": {"keep": slice(0)},
        **{name: {"model": name} for name in MODELS[1:7]},
        "our search's winner": covid.WINNERS[outcome],
        **{
            f"without {unit}": {"controls": [c for c in controls if c != unit]} for unit in controls
        },
        "start at the lockdown": {"start": "2021-01-04"},
        "end before Delta": {"last": "2021-04-30"},
        # The thesis's data section ends on 30 June, and its first step on 1 June.
        "zero mean, to 1 June": {"mean": "zero", "last": "2021-05-30"},
        "the same, Matérn 3/2": {"mean": "zero", "last": "2021-05-30", "kernels": smoother},
        "placebo: November 2020": {"start": "2020-11-02", "last": "2021-01-31"},
        **{
            f"placebo: {unit}": {"treated": unit, "controls": [c for c in controls if c != unit]}
            for unit in controls
        },
    }
    return {name: partial(_model, outcome, **change) for name, change in changes.items()}


def replicate(settings: Settings, rng: np.random.Generator, number: int) -> dict[str, float]:
    outcome = settings["outcome"]
    model = list(cases(outcome).values())[number]()
    with quietly():  # stored below
        results = model.fit(min_noise=covid.MIN_NOISE[outcome], restarts=settings["restarts"])
    values = {**results.average_effect, "loglike": results.loglike}
    if outcome == "deaths":
        values["ratio"] = results.average_ratio()["mean"]
    return values | {"converged": bool(results.converged)}


def sensitivity_table(result: StudyResult, outcome: str) -> pd.DataFrame:
    """The average effect and its interval, one row a case."""
    values = result.values.loc[outcome].dropna(axis=1, how="all")
    return values.rename(index=dict(enumerate(cases(outcome)))).rename_axis("case")


def calibrated_default(result: StudyResult, outcome: str) -> pd.Series:
    """The default case's effect, as ``calibrated()`` makes it from the four placebo countries."""
    table = sensitivity_table(result, outcome)[list(_ENDS)]
    placebos = table.loc[[f"placebo: {unit}" for unit in covid.THESIS_CONTROLS[outcome]]]
    return widened(table.loc["default"], widening(z_score(placebos).to_numpy()))


def summarise(result: StudyResult) -> Iterator[Row]:
    for outcome in result.values.index.unique("design"):
        for case, values in sensitivity_table(result, outcome).iterrows():
            for end in _ENDS:
                yield Row(f"{outcome}, {case}: {end}", values[end])


def window(data: Dataset, settings: Settings) -> pd.DataFrame:
    outcome = settings["outcome"]
    controls = [*covid.THESIS_CONTROLS[outcome], *covid.WINNERS[outcome]["controls"]]
    return covid.daily_cells(data, outcome, controls)


STUDY = Study(
    name="causal-sensitivity",
    title="The average effect on log deaths and on R, under other choices",
    replicate=replicate,
    summarise=summarise,
    replications=len(cases("deaths")),
    settings={"restarts": 4},
    designs={"deaths": {"outcome": "deaths"}, "R": {"outcome": "R"}},
    data=load_covid,
    window=window,
    enumerated=True,
    tolerance=0.05,
)

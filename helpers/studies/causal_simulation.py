"""Bias and coverage of the seven models where the effect is known. The thesis has no simulation."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from helpers.causal_gp import MODELS, Sampler, SyntheticControl
from helpers.causal_gp.estimation import quietly
from helpers.causal_gp.results import CausalResults
from helpers.causal_gp.simulation import untreated_panel
from helpers.studies import Row, Settings, Study, StudyResult

_PLUG_IN = "it takes the treated unit's estimated λ, k and ω² as known"
_REASONS = {
    "2FGP plug-in": _PLUG_IN,
    "2FGP plug-in, no noise": f"{_PLUG_IN}, and is for f alone, without the noise",
    "2FGP HMC over λ": "it samples λ but holds k, which is often estimated at zero",
    "2RBF": "its smooth kernel does not expect a random walk",
    "SOGP": "it takes the errors to be independent over time",
}


def _measures(name: str, results: CausalResults, effect: float) -> dict[str, float]:
    """The panel has the effect. No counterfactual reads it, so the same fit serves for none."""
    average, path = results.average_effect - effect, results.effect - effect
    measures = {
        "error": average["mean"],
        "lower": average["lower"],
        "upper": average["upper"],
        "pointwise": ((path["lower"] <= 0) & (path["upper"] >= 0)).mean(),
    }
    return {f"{name}: {measure}": value for measure, value in measures.items()}


def replicate(settings: Settings, rng: np.random.Generator, number: int) -> dict[str, float]:
    start, effect = settings["start"], settings["effect"]
    values: dict[str, float] = {}
    panel, covariates = untreated_panel(
        settings["design"], settings["units"], settings["periods"], seed=rng
    )
    panel.loc[start:, "unit1"] += effect
    with quietly():  # every fit counts, as a user's would
        for name in settings["models"]:
            model = SyntheticControl(panel, "unit1", start, covariates=covariates, model=name)
            if name == "2FGP":  # the default, exactly as a user gets it
                results = model.fit(seed=rng)
                sampled = model.fit(
                    "hmc",
                    start=results.params,
                    restarts=0,
                    sampler=Sampler(**settings["HMC"]),
                    seed=rng,
                )
                for label, variant in {
                    "plug-in": results.leaving_out("parameters"),
                    "plug-in, no noise": results.leaving_out("parameters", "noise"),
                    "HMC over λ": sampled,
                }.items():
                    values |= _measures(f"2FGP {label}", variant, effect)
                own = results.params.filter(like="own[unit1,").iloc[-1]  # of the time factor
                values["k at zero"] = own < 1e-4 * panel["unit1"].iloc[:start].var()
                values["converged"] = bool(results.converged)
            else:
                sampler = Sampler(**settings["BCI"]) if name == "BCI" else None
                results = model.fit(restarts=settings["restarts"], sampler=sampler, seed=rng)
            values |= _measures(name, results, effect)
    return values


def _outcomes(values: pd.DataFrame, name: str, effect: float) -> dict[str, pd.Series]:
    error, lower, upper = (values[f"{name}: {part}"] for part in ("error", "lower", "upper"))
    return {
        "bias": error,
        "squared error": error**2,
        "coverage": (lower <= 0) & (upper >= 0),
        "pointwise coverage": values[f"{name}: pointwise"],
        "width": upper - lower,
        "finds an effect, none there": (lower > 0) | (upper < 0),
        "finds an effect, one there": (lower + effect > 0) | (upper + effect < 0),
    }


def _names(result: StudyResult) -> list[str]:
    names = [column.removesuffix(": error") for column in result.values.filter(like=": error")]
    return sorted(names, key=lambda name: (MODELS.index(name.split()[0]), len(name)))


def performance(result: StudyResult) -> pd.DataFrame:
    """One row for each design and model. All but pointwise coverage concern the average effect."""
    table = pd.DataFrame.from_dict(
        {
            (design, name): pd.DataFrame(_outcomes(values, name, result.settings["effect"])).mean()
            for design, values in result.values.groupby("design", sort=False)
            for name in _names(result)
        },
        orient="index",
    )
    table["squared error"] **= 0.5
    return table.rename(columns={"squared error": "RMSE"}).rename_axis(["design", "model"])


def summarise(result: StudyResult) -> Iterator[Row]:
    for design, values in result.values.groupby("design", sort=False):
        for name in _names(result):
            outcomes = _outcomes(values, name, result.settings["effect"])
            label, reason = f"{design}, {name}", _REASONS.get(name, "")
            yield Row.mean(f"{label}: bias", outcomes["bias"], truth=0.0)
            yield Row.mean(f"{label}: coverage", outcomes["coverage"], truth=0.95, reason=reason)
        if "converged" in values:
            yield Row.mean(f"{design}, 2FGP: share converged", values["converged"])


STUDY = Study(
    name="causal-simulation",
    title="Seven synthetic controls: bias of the average effect, and coverage of its 95% interval",
    replicate=replicate,
    summarise=summarise,
    replications=100,
    settings={
        "models": list(MODELS[:7]),
        "periods": 38,
        "start": 28,
        "effect": 1.0,
        "restarts": 1,
        "HMC": {"draws": 100, "chains": 1, "warmup": 50, "steps": 3},
        "BCI": {"draws": 200, "chains": 1, "warmup": 100},
    },
    designs={
        "linear": {"design": "linear", "units": 4},
        "non-linear": {"design": "non-linear", "units": 4},
        "no covariates": {"design": "no covariates", "units": 10},
    },
    tolerance=0.05,
    machine_dependent=tuple(
        f"2FGP HMC over λ: {m}" for m in ("error", "lower", "upper", "pointwise")
    ),
)

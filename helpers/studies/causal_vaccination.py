"""Steps 6 to 8 of Giudice's section 3.5.3: 5,000 HMC draws, as five chains, and the effects."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from helpers.causal_gp import Matern, Sampler, SquaredExponential
from helpers.causal_gp.estimation import quietly
from helpers.causal_gp.results import CausalResults
from helpers.datasets import Dataset, checksums, load_covid
from helpers.studies import Row, Settings, Study, StudyResult
from helpers.studies import causal_covid as covid

_LAYERS = {"λ": "loadings", "λ and ω²": "loadings and noise"}
_ENDS = ("mean", "lower", "upper")
# A chain magnifies rounding, so another processor draws other values. Plug-in ones are checked.
_SAMPLED = (
    *("average effect", "ratio", "ratio without noise", "geometric ratio", "total ratio"),
    *("ratio path", "cumulative path", "effect path"),
)
_REASONS = {
    "deaths": "not known: of the kernels, covariates and end dates that we tried, none gives it",
    "R": "perhaps because our average includes June; the thesis gives two end dates",
}


@cache
def _maximum(outcome: str, controls: tuple[str, ...], nu: float, checksum: str) -> CausalResults:
    """Step 6, which all the chains share. The checksum only keys the cache."""
    model = covid.thesis_model(outcome, controls, kernels=[SquaredExponential(), Matern(nu=nu)])
    with quietly():
        return model.fit(intervals="plug-in", min_noise=covid.MIN_NOISE[outcome])


def _calibrated(maximum: CausalResults, outcome: str) -> dict[str, Any]:
    with quietly(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "4 placebos are too few")  # the notebook says so
        results = maximum.calibrated()
    assert results.placebos is not None
    values = {f"calibrated {name}": v for name, v in _estimands(results, outcome).items()}
    return values | {"placebo z": results.placebos["z"]}


def _estimands(results: CausalResults, outcome: str) -> dict[str, Any]:
    figures = {"average effect": results.average_effect}
    if outcome == "deaths":
        quiet = results.leaving_out("noise")
        figures |= {
            "ratio": results.average_ratio(),
            "ratio without noise": quiet.average_ratio(),
            "geometric ratio": results.average_ratio("geometric"),
            "total ratio": results.average_ratio("total"),
            "ratio path": results.multiplicative_effect,
            "cumulative path": results.cumulative_effect,
        }
    else:
        figures["effect path"] = results.effect
    return {f"{name} {end}": figure[end] for name, figure in figures.items() for end in _ENDS}


def replicate(settings: Settings, rng: np.random.Generator, number: int) -> dict[str, Any]:
    """One chain. The first also returns the plug-in and calibrated results, and the kernel."""
    outcome = settings["outcome"]
    controls, nu = tuple(settings["controls"]), settings.get("nu", 0.5)
    maximum = _maximum(outcome, controls, nu, checksums("covid")["covid"])
    sampler = Sampler(chains=1, over=settings["over"], prior_scale=1.0, **settings["sampler"])
    with quietly():  # judged across the chains
        results = maximum.model.fit(
            "hmc",
            sampler=sampler,
            start=maximum.params,
            restarts=0,
            min_noise=covid.MIN_NOISE[outcome],
            seed=rng,
        )
    draws = results.parameter_draws().to_numpy()
    halves = draws.reshape(2, len(draws) // 2, -1)
    values = _estimands(results, outcome) | results.sampler_diagnostics().iloc[0].to_dict()
    values |= {
        "half means": halves.mean(axis=1).ravel(),
        "half variances": halves.var(axis=1, ddof=1).ravel(),
        "ess": results.posterior()["ess"],
    }
    if number == 0:
        values |= {f"plug-in {name}": v for name, v in _estimands(maximum, outcome).items()}
        values |= {f"B {f}": B.to_numpy().ravel() for f, B in maximum.coregionalisation().items()}
        values |= {"length in time": maximum.params["length[time,f2]"], "loglike": maximum.loglike}
        if settings["over"] == "loadings":
            values |= _calibrated(maximum, outcome)
    return values


def axes(name: str, settings: Settings, values: Mapping[str, Any]) -> list[Any]:
    """Paths are by week, each B by country, and the chains' diagnostics by parameter."""
    units = [covid.TREATED, *settings["controls"]]
    if " path " in name:
        return [pd.period_range(covid.START, periods=len(values[name]), freq="W", name="week")]
    if name.startswith("B "):
        return [units, units]
    if name == "placebo z":
        return [units[1:]]
    sampled = [f"loading[{unit},{factor}]" for factor in ("f1", "f2") for unit in units]
    sampled += [f"noise[{unit}]" for unit in units if settings["over"] != "loadings"]
    return [sampled] if name == "ess" else [["first half", "second half"], sampled]


def band(result: StudyResult, design: str, name: str) -> pd.DataFrame:
    """A stored path, such as ``"ratio path"``, averaged over the chains and dated by week."""
    chains = {end: result.labelled(f"{name} {end}", design) for end in _ENDS}
    return pd.DataFrame(
        {end: paths.mean() if paths.ndim == 2 else paths for end, paths in chains.items()}
    )


def headlines(result: StudyResult, outcome: str) -> pd.DataFrame:
    """The average ratio of deaths, or the average effect on R, by design and kind of interval."""
    name, rows = "ratio" if outcome == "deaths" else "average effect", {}
    kinds = {"plug-in": "plug-in ", "λ sampled": "", "plug-in, calibrated": "calibrated "}
    for design, values in result.values.groupby("design", sort=False):
        if design.startswith(f"{outcome}, ") and design.endswith(", λ"):
            for kind, prefix in kinds.items():
                ends = values.reindex(columns=[f"{prefix}{name} {end}" for end in _ENDS])
                rows[design.split(", ")[1], kind] = ends.mean().set_axis(_ENDS)
    return pd.DataFrame(rows).T.rename_axis(["design", "interval"])


def convergence(result: StudyResult) -> pd.DataFrame:
    """For each design: the worst split R-hat and effective sample size, and the divergences."""
    half, rows = result.settings["sampler"]["draws"] // 2, {}
    for design, values in result.values.groupby("design", sort=False):
        means, variances, ess = (
            result.paths(name).loc[design].dropna(axis=1).to_numpy()
            for name in ("half means", "half variances", "ess")
        )
        means, variances = (a.reshape(2 * len(values), -1) for a in (means, variances))
        ratio = 1 - 1 / half + means.var(axis=0, ddof=1) / variances.mean(axis=0)
        rows[design] = {
            "largest R-hat": np.sqrt(ratio.max()),
            "smallest ESS": ess.sum(axis=0).min(),
            "divergences": values["divergences"].sum(),
            "acceptance": values["acceptance"].mean(),
        }
    return pd.DataFrame.from_dict(rows, orient="index")


def summarise(result: StudyResult) -> Iterator[Row]:
    for design, values in result.values.groupby("design", sort=False):
        outcome = result.designs[design]["outcome"]
        name = "ratio" if outcome == "deaths" else "average effect"
        for end in _ENDS:
            label = f"{design}: {name}, {end}"
            yield Row.mean(label, values[f"{name} {end}"], reason=_REASONS[outcome])


def window(data: Dataset, settings: Settings) -> pd.DataFrame:
    return covid.daily_cells(data, settings["outcome"], settings["controls"])


STUDY = Study(
    name="causal-vaccination",
    title="Giudice, section 3.6.2: the United Kingdom's deaths and R against their counterfactuals",
    replicate=replicate,
    summarise=summarise,
    replications=5,
    settings={"sampler": {"draws": 1000, "warmup": 200, "steps": 3}},
    designs={
        f"{outcome}, {source} controls, {layer}": {
            "outcome": outcome,
            "controls": controls[outcome],
            "over": over,
        }
        for outcome in ("deaths", "R")
        for source, controls in (("thesis's", covid.THESIS_CONTROLS), ("our", covid.OUR_CONTROLS))
        for layer, over in _LAYERS.items()
    }
    | {  # The thesis does not give its Matérn order. The designs above have 1/2.
        f"{outcome}, Matérn 3/2, λ": {
            "outcome": outcome,
            "controls": controls,
            "over": "loadings",
            "nu": 1.5,
        }
        for outcome, controls in covid.THESIS_CONTROLS.items()
    },
    axes=axes,
    data=load_covid,
    window=window,
    tolerance=0.05,
    machine_dependent=(
        *(f"{name} {end}" for name in _SAMPLED for end in _ENDS),
        *("acceptance", "step_size", "divergences", "half means", "half variances", "ess"),
    ),
)

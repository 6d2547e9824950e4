"""Steps 6 to 8 of Giudice's section 3.5.3: 5,000 HMC draws, as five chains, and the effects."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from helpers.causal_gp import Sampler
from helpers.causal_gp.results import CausalResults
from helpers.core.errors import ConvergenceWarning
from helpers.datasets import checksums, load_covid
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
    "deaths": "it varies with the kernel, the covariates and the end date; the thesis leaves "
    "these partly open",
    "R": "our average includes June, when Delta raised R; the thesis gives two end dates",
}


@cache
def _maximum(outcome: str, controls: tuple[str, ...], checksum: str) -> CausalResults:
    """Step 6, which all the chains share. The checksum only keys the cache."""
    model = covid.thesis_model(outcome, controls)
    return model.fit(intervals="plug-in", min_noise=covid.MIN_NOISE[outcome])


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
    """One chain. The first also returns the plug-in results and the kernel's parameters."""
    outcome = settings["outcome"]
    maximum = _maximum(outcome, tuple(settings["controls"]), checksums("covid")["covid"])
    sampler = Sampler(chains=1, over=settings["over"], prior_scale=1.0, **settings["sampler"])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # judged across the chains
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
    return values


def band(result: StudyResult, design: str, name: str) -> pd.DataFrame:
    """A stored path, such as ``"ratio path"``, averaged over the chains and dated by week."""
    ends = {end: result.paths(f"{name} {end}").loc[design].mean() for end in _ENDS}
    frame = pd.DataFrame(ends)
    return frame.set_axis(pd.period_range(covid.START, periods=len(frame), freq="W"))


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
    },
    data=load_covid,
    tolerance=0.05,
    machine_dependent=(
        *(f"{name} {end}" for name in _SAMPLED for end in _ENDS),
        *("acceptance", "step_size", "divergences", "half means", "half variances", "ess"),
    ),
)

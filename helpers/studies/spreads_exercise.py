"""Section 5.2 of Korobilis and Schumacher: predictive densities of euro-area bond spreads."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from helpers.core.arrays import Array
from helpers.datasets import load_euro_yields
from helpers.studies import Row, Settings, StudyResult
from helpers.tvp_factor import Posterior, Prior, TVPFactor

# name: (the volatility estimator, the sampler)
MODELS = {
    "2S-EWMA": ("ewma", "monte-carlo"),
    "2S-WMD": ("wishart", "monte-carlo"),
    "constant": ("ewma", "constant"),
    "MCMC": ("ewma", "mcmc-forgetting"),
}
HORIZONS = (1, 3, 6, 9, 12)
COUNTRIES = ("AUT", "BEL", "FIN", "FRA", "GRC", "IRL", "ITA", "NLD", "PRT", "ESP")
# The paper gives μ. It does not give δ, which stays at the package's default.
SETTINGS = {"start": "1999-01", "forgetting": 0.99, "decay": 0.96}
FORECASTING = SETTINGS | {
    "sampler": {"draws": 1000, "burn": 500, "chains": 1},
    "grid": {
        "forgetting": [0.8, 0.9, 0.95, 0.99],
        "decay": [0.7, 0.83, 0.96],
        "var_decay": [0.83, 0.96],
    },
}
_REASON = "the paper gives neither its evaluation window nor δ; notebook 23 varies the window"


def spreads(settings: Settings) -> pd.DataFrame:
    return load_euro_yields().transformed().loc[settings["start"] : settings["end"]]


def posterior(
    data: pd.DataFrame, name: str, settings: Settings, rng: np.random.Generator
) -> Posterior:
    """One of the paper's four models, under its priors."""
    (volatility, method), mu, delta = MODELS[name], settings["forgetting"], settings["decay"]
    discounts = {"forgetting": mu, "var_forgetting": mu, "decay": delta, "var_decay": delta}
    model = TVPFactor(data, volatility=volatility, prior=Prior.for_spreads(volatility), **discounts)
    return model.sample(method, **settings["sampler"], seed=rng)


def replicate(settings: Settings, rng: np.random.Generator, number: int) -> dict[str, Array]:
    """Each model's log density of the outcomes, by horizon and country, from one origin."""
    data = spreads(settings)
    known = data.loc[: pd.Period(settings["first origin"]) + number * settings["step"]]
    forecasts = {
        name: posterior(known, name, settings, stream).forecast(HORIZONS[-1], seed=stream)
        for name, stream in zip(MODELS, rng.spawn(len(MODELS)), strict=True)
    }
    # Not in the paper: two steps, averaged over discount factors by their record so far.
    model = TVPFactor(known, volatility="wishart", prior=Prior.for_spreads("wishart"))
    forecasts["grid"] = model.search(**settings["grid"]).forecast(HORIZONS[-1])
    outcomes, rows = data.reindex(forecasts["grid"].index), np.subtract(HORIZONS, 1)
    return {
        name: forecast.logpdf(outcomes).to_numpy()[rows].round(3).ravel()
        for name, forecast in forecasts.items()
    }


def log_densities(result: StudyResult, name: str) -> pd.DataFrame:
    """One model's log predictive densities: a row an origin, a column a horizon and country."""
    table, first = result.paths(name), pd.Period(result.settings["first origin"])
    table.index = pd.PeriodIndex(first + table.index * result.settings["step"], name="origin")
    table.columns = pd.MultiIndex.from_product([HORIZONS, COUNTRIES], names=["h", "country"])
    return table


def relative_likelihoods(result: StudyResult, name: str) -> pd.Series:
    """The mean predictive density over the constant model's: our reading of the paper's table."""
    ours, constant = (np.exp(log_densities(result, model)).mean() for model in (name, "constant"))
    return ours / constant


def log_score_gains(result: StudyResult, name: str) -> pd.Series:
    """The mean log predictive density less the constant model's."""
    return (log_densities(result, name) - log_densities(result, "constant")).mean()


def summarise(result: StudyResult) -> Iterator[Row]:
    for name in ("2S-EWMA", "2S-WMD", "MCMC", "grid"):
        for (h, country), ratio in relative_likelihoods(result, name).items():
            yield Row(f"{name}, {country}, h = {h}", ratio, reason=_REASON)
        for h, gain in log_score_gains(result, name).groupby("h").mean().items():
            yield Row(f"{name}, gain in mean log score, h = {h}", gain)

"""Section 5.2 of Korobilis and Schumacher: predictive densities of euro-area bond spreads."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from helpers.core.arrays import Array
from helpers.core.errors import ConvergenceWarning
from helpers.core.forecast import Forecast
from helpers.datasets import Dataset, load_euro_yields
from helpers.studies import Row, Settings, StudyError, StudyResult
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
    "sampler": {"draws": 500, "warmup": 500, "chains": 1},  # run twice at each origin
    "grid": {
        "forgetting": [0.8, 0.9, 0.95, 0.99],
        "decay": [0.7, 0.83, 0.96],
        "var_decay": [0.83, 0.96],
    },
}
_REASON = "the paper gives neither its evaluation window nor δ; notebook 23 varies the window"


def spreads(settings: Settings) -> pd.DataFrame:
    return load_euro_yields().transformed().loc[settings["start"] : settings["end"]]


def yields_window(yields: Dataset, settings: Settings) -> pd.DataFrame:
    """The cells behind ``spreads``."""
    return yields.data.loc[settings["start"] : settings["end"]]


def posterior(
    data: pd.DataFrame, name: str, settings: Settings, rng: np.random.Generator
) -> Posterior:
    """One of the paper's four models, under its priors."""
    (volatility, method), mu, delta = MODELS[name], settings["forgetting"], settings["decay"]
    discounts = {"forgetting": mu, "var_forgetting": mu, "decay": delta, "var_decay": delta}
    model = TVPFactor(data, volatility=volatility, prior=Prior.for_spreads(volatility), **discounts)
    # Each study measures its own chains' disagreement.
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        return model.sample(method, **settings["sampler"], seed=rng)


def replicate(settings: Settings, rng: np.random.Generator, number: int) -> dict[str, Array]:
    """Each model's log density of the outcomes, by horizon and country, from one origin.

    A sampler's density is the mean of two independent runs. The gap between their logarithms
    measures its Monte Carlo error, however slowly a chain mixes.
    """
    data = spreads(settings)
    known = data.loc[: pd.Period(settings["first origin"]) + number * settings["step"]]

    def score(forecast: Forecast) -> Array:
        logs = forecast.logpdf(data.reindex(forecast.index)).to_numpy()
        return np.asarray(logs[np.subtract(HORIZONS, 1)].ravel())

    found = {}
    for name, stream in zip(MODELS, rng.spawn(len(MODELS)), strict=True):
        first, second = (
            score(posterior(known, name, settings, run).forecast(HORIZONS[-1], seed=run))
            for run in stream.spawn(2)
        )
        found[name] = special.logsumexp([first, second], axis=0, b=0.5)
        found[f"{name} gap"] = first - second
    # Not in the paper: two steps, averaged over discount factors by their record so far.
    model = TVPFactor(known, volatility="wishart", prior=Prior.for_spreads("wishart"))
    found["grid"] = score(model.search(**settings["grid"]).forecast(HORIZONS[-1]))
    return {name: cells.round(3) for name, cells in found.items()}


def series_names(count: int) -> pd.Index:
    """The countries, or numbers for the stand-in's series."""
    return pd.Index(COUNTRIES if count == len(COUNTRIES) else range(1, count + 1), name="country")


def axes(name: str, settings: Settings, values: Mapping[str, Any]) -> list[pd.Index]:
    series = series_names(len(values[name]) // len(HORIZONS))
    return [pd.MultiIndex.from_product([HORIZONS, series], names=["h", "country"])]


def log_densities(result: StudyResult, name: str) -> pd.DataFrame:
    """One model's log predictive densities: a row an origin, a column a horizon and country."""
    table, first = result.paths(name), pd.Period(result.settings["first origin"])
    table.index = pd.PeriodIndex(first + table.index * result.settings["step"], name="origin")
    return table.set_axis(axes(name, result.settings, {name: table.columns})[0], axis="columns")


def relative_likelihoods(result: StudyResult, name: str) -> pd.Series:
    """The mean predictive density over the constant model's: our reading of the paper's table."""
    ours, constant = (np.exp(log_densities(result, model)).mean() for model in (name, "constant"))
    return ours / constant


def log_score_gains(result: StudyResult, name: str) -> pd.Series:
    """The mean log predictive density less the constant model's."""
    return (log_densities(result, name) - log_densities(result, "constant")).mean()


def _half_gaps(result: StudyResult, name: str) -> pd.DataFrame:
    """Half the gap between the two runs: zero where nothing is drawn, NaN if only one was run."""
    try:
        return log_densities(result, f"{name} gap") / 2
    except StudyError:
        return log_densities(result, name) * (np.nan if name in MODELS else 0.0)


def relative_likelihood_errors(result: StudyResult, name: str) -> pd.Series:
    """The Monte Carlo errors of ``relative_likelihoods``. Origins and models draw independently."""
    shares = []
    for model in (name, "constant"):
        densities = np.exp(log_densities(result, model))
        errors = densities * np.tanh(_half_gaps(result, model))  # half the gap in the densities
        shares.append((errors**2).sum(min_count=1) / densities.sum() ** 2)
    return relative_likelihoods(result, name) * np.sqrt(sum(shares))


def log_score_gain_errors(result: StudyResult, name: str) -> pd.Series:
    """The Monte Carlo errors of ``log_score_gains``, once averaged over the countries."""
    own, constant = (_half_gaps(result, m).T.groupby("h").mean().T for m in (name, "constant"))
    squares = own**2 + constant**2
    return np.sqrt(squares.mean() / squares.count())


def summarise(result: StudyResult) -> Iterator[Row]:
    for name in ("2S-EWMA", "2S-WMD", "MCMC", "grid"):
        errors = relative_likelihood_errors(result, name)
        for (h, country), ratio in relative_likelihoods(result, name).items():
            label = f"{name}, {country}, h = {h}"
            yield Row(label, ratio, error=errors[h, country], reason=_REASON)
        errors = log_score_gain_errors(result, name)
        for h, gain in log_score_gains(result, name).groupby("h").mean().items():
            yield Row(f"{name}, gain in mean log score, h = {h}", gain, error=errors[h])

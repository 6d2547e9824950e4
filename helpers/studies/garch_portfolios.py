"""Giudice's minimum-variance portfolios: Table 2.4 and Figures 2.13-2.14, for five draws of stocks.

A design is one draw. A replication is a stretch of twelve rebalancings, the last of them shorter.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from helpers.core.arrays import Array
from helpers.datasets import Dataset, checksums, load_sp500_prices
from helpers.evaluation import ledoit_wolf, minimum_variance_weights, portfolio_measures
from helpers.garch_factor import GarchFactor
from helpers.studies import Row, Settings, Study, StudyResult
from helpers.studies.garch_designs import ESTIMATORS, rounded, thesis_ecme, thesis_two_step

MONTH, STRETCH = 21, 12
DYNAMIC = tuple(f"{model}, {name}" for model in ("GARCH", "DCC") for name in ESTIMATORS)
ONE_DAY = "GARCH, thesis ECME, one day ahead"
STRATEGIES = (*DYNAMIC, ONE_DAY, "sample covariance", "Ledoit-Wolf", "equal weights")
DRAWN = tuple(name for name in DYNAMIC if "full" not in name)  # those of Figure 2.13
_COLUMNS = ["months", "changes", "AV", "SD", "raw AV", "raw SD", "TC", "MW", "SSC"]
_PLACE = "place of "
_OTHER_STOCKS = "probably another draw, from 327 surviving stocks where the thesis has 357"
_REASONS = {
    "SSC": "the thesis's figure has the size of the mean negative weight, not of its own formula",
    "TC": "probably other stocks; under IC2 the DCC fit also depends on which two come first",
}


def without_outliers(returns: pd.DataFrame) -> pd.DataFrame:
    """Section 2.2.6: a return larger than ten times its stock's interquartile range becomes 0."""
    low, high = np.quantile(returns, [0.25, 0.75], axis=0)
    return returns.mask(returns.abs() > 10 * (high - low), 0.0)


def draw_stocks(returns: pd.DataFrame, count: int, draw: int) -> pd.DataFrame:
    """A random choice of ``count`` stocks, or all if there are fewer, in random order.

    Each ticker has its own lottery number, so one that is missing gives its place to one other.
    """

    def lottery(ticker: object) -> float:
        return np.random.default_rng([draw, *str(ticker).encode()]).random()

    return returns[sorted(returns.columns, key=lottery)[:count]]


def _weights(window: pd.DataFrame, tolerance: float) -> dict[str, Array]:
    fits = []
    for dcc in (False, True):
        model = GarchFactor(window, factors=2, dcc=dcc)
        two_step = thesis_two_step(model)
        fits += [
            two_step,
            thesis_ecme(two_step, tolerance),
            model.fit(start=two_step.params, tolerance=1e-2),
        ]
    forecasts = [fit.forecast(MONTH) for fit in fits]
    covariances = [
        *(forecast.covariance() for forecast in forecasts),
        forecasts[1].covariance(1),
        np.cov(window.to_numpy().T),
        ledoit_wolf(window),
        np.eye(window.shape[1]),
    ]
    weights = [minimum_variance_weights(matrix).to_numpy() for matrix in covariances]
    converged = np.array([bool(fit.converged) for fit in fits])
    return dict(zip(STRATEGIES, weights, strict=True)) | {"converged": converged}


@lru_cache(maxsize=1)
def _returns(checksum: str) -> pd.DataFrame:
    """Read once for each file, since reading takes as long as a replication's fits."""
    return load_sp500_prices().transformed().dropna()


def stretch(settings: Settings, number: int) -> tuple[pd.DataFrame, Array]:
    """The draw's returns, and the first day of each month in this replication."""
    returns = _returns(checksums("sp500_prices")["sp500_prices"])
    starts = len(returns) - MONTH * np.arange(settings["months"], 0, -1)
    drawn = draw_stocks(returns, settings["stocks"], settings["draw"])
    return drawn, starts[STRETCH * number : STRETCH * (number + 1)]


def drawn_prices(prices: Dataset, settings: Settings) -> pd.DataFrame:
    """The cells behind ``stretch``. The months are counted back from the last day."""
    return draw_stocks(prices.data.dropna(), settings["stocks"], settings["draw"])


def replicate(settings: Settings, rng: np.random.Generator, number: int) -> dict[str, Any]:
    returns, own = stretch(settings, number)
    before = [own[0] - MONTH] * (number > 0)  # the first change of weights needs that month
    chosen = [
        _weights(
            without_outliers(returns.iloc[day - settings["window"] : day]), settings["tolerance"]
        )
        for day in [*before, *own]
    ]
    days = slice(own[0], own[-1] + MONTH)
    outcomes = without_outliers(returns).iloc[days].to_numpy(), returns.iloc[days].to_numpy()
    found: dict[str, Any] = {
        "converged": np.mean([month["converged"] for month in chosen[-len(own) :]], axis=0),
        "last days": returns.index[own + MONTH - 1].to_period("D").asi8,
    }
    if settings["draw"] == 1:  # the labels of its weights
        found |= {f"{_PLACE}{ticker}": place for place, ticker in enumerate(returns.columns)}
    for name in STRATEGIES:
        weights = np.array([month[name] for month in chosen])
        held = weights[-len(own) :]
        earned, raw = (np.sum(np.repeat(held, MONTH, axis=0) * x, axis=1) for x in outcomes)
        measures, unfiltered = portfolio_measures(earned, held), portfolio_measures(raw, weights)
        found[name] = np.r_[
            len(own),
            len(weights) - 1,
            measures[["AV", "SD"]],
            unfiltered[["AV", "SD", "TC"]],
            measures[["MW", "SSC"]],
        ]
        if settings["draw"] == 1:
            by_month = earned.reshape(-1, MONTH)
            found[f"{name}: return"] = rounded(by_month.sum(axis=1))
            found[f"{name}: growth"] = rounded(np.prod(1 + by_month / 100, axis=1), 6)
            if name in DRAWN:
                found[f"{name}: weights"] = held.ravel().round(4)
    return found


def axes(name: str, settings: Settings, values: Mapping[str, Any]) -> list[pd.Index]:
    if name in STRATEGIES or name == "converged":
        return [pd.Index(DYNAMIC if name == "converged" else _COLUMNS)]
    days = pd.to_datetime(values["last days"], unit="D").rename("last day")
    if not name.endswith(": weights"):
        return [days]
    places = {key.removeprefix(_PLACE): at for key, at in values.items() if key.startswith(_PLACE)}
    stocks = sorted(places, key=places.__getitem__) or range(len(values[name]) // len(days))
    return [days, pd.Index(stocks, name="stock")]


def _pooled(stretches: pd.DataFrame) -> dict[str, float]:
    """The measures of the whole period, in percent, from those of its stretches."""
    days, pooled = MONTH * stretches["months"], {}
    for kind in ("", "raw "):
        means, deviations = stretches[kind + "AV"], stretches[kind + "SD"]
        pooled[kind + "AV"] = mean = np.average(means, weights=days)
        squares = (days - 1) * deviations**2 + days * (means - mean) ** 2 / 252
        pooled[kind + "SD"] = np.sqrt(squares.sum() / (days.sum() - 1))
    pooled["IR"] = pooled["AV"] / pooled["SD"]
    for name, counts in {"TC": "changes", "MW": "months", "SSC": "months"}.items():
        pooled[name] = 100 * np.average(stretches[name], weights=stretches[counts])
    return pooled


def measures(result: StudyResult) -> pd.DataFrame:
    """Table 2.4 by strategy and draw. ``raw SD`` is the risk with no outlier erased."""
    rows = {
        (name, design): _pooled(stretches.set_axis(_COLUMNS, axis=1))
        for name in STRATEGIES
        for design, stretches in result.paths(name).groupby("design", sort=False)
    }
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis(["strategy", "draw"])
    return table[["AV", "SD", "IR", "TC", "MW", "SSC", "raw SD"]]


def monthly(result: StudyResult, name: str) -> pd.DataFrame:
    """One of the first draw's stored paths, with a row a month, dated by the month's last day."""
    stretches = result.paths(name).loc["draw 1"].index
    path = pd.concat([result.labelled(name, "draw 1", number) for number in stretches])
    return pd.DataFrame(path).rename_axis(index=None)


def summarise(result: StudyResult) -> Iterator[Row]:
    for name, draws in measures(result).groupby("strategy", sort=False):
        for measure, values in draws.items():
            yield Row.mean(
                f"{name}: {measure}", values, reason=_REASONS.get(measure, _OTHER_STOCKS)
            )
    months = result.paths(STRATEGIES[0])[0]
    for name, (_, shares) in zip(DYNAMIC, result.paths("converged").items(), strict=True):
        yield Row(f"{name}: share converged", np.average(shares, weights=months))


STUDY = Study(
    name="garch-portfolios",
    title="Giudice, Table 2.4: minimum-variance portfolios, 205 months, means over five draws",
    replicate=replicate,
    summarise=summarise,
    replications=18,
    settings={"stocks": 100, "window": 1260, "months": 205, "tolerance": 1e-4},
    designs={f"draw {draw}": {"draw": draw} for draw in range(1, 6)},
    data=load_sp500_prices,
    window=drawn_prices,
    enumerated=True,
    tolerance=0.02,
    axes=axes,
)

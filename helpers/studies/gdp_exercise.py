"""Section 5.1 of Korobilis and Schumacher: GDP forecasts from 900 specifications, on any panel."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from helpers.core.arrays import Array
from helpers.core.pca import principal_components
from helpers.studies import Row, Settings, StudyResult
from helpers.studies.windows import evaluation_windows
from helpers.tvp_factor import direct_forecast, two_step
from helpers.tvp_factor.factors import collapse, filter_factors
from helpers.tvp_factor.settings import VOLATILITIES

# The paper gives the ranges and the count, 900. These steps give that count and its printed rows.
GRID = {
    "factors": [1, 2, 3, 4],
    "decay": [0.83, 0.87, 0.91, 0.95, 0.99],
    "forgetting": [0.96, 0.98, 1.0],
    "lags": 2,
}
HORIZONS = (1, 2, 3, 4)
_PAPERS_ROWS = [
    (r, d1, mu, d2, mu)
    for d1, d2, mu in [
        *((d1, 0.83, 1.0) for d1 in (0.83, 0.87, 0.99)),
        *((d1, 0.99, 1.0) for d1 in (0.83, 0.99)),
        (0.99, 0.99, 0.98),
    ]
    for r in (2, 3)
]


def specifications(settings: Settings) -> pd.MultiIndex:
    """The grid, in the order of ``grid_forecasts``."""
    axes = [settings["factors"], *[settings["decay"], settings["forgetting"]] * 2]
    names = ["factors", "decay", "forgetting", "var_decay", "var_forgetting"]
    return pd.MultiIndex.from_product(axes, names=names)


def grid_forecasts(x: Array, components: Array, volatility: str, settings: Settings) -> Array:
    """Forecasts of the first column of x, one row a specification, by iterating the last VAR.

    The loadings depend only on (δ₁, μ₁) and the VAR only on (δ₂, μ₂), so each is filtered once
    and only the small factor filter runs for every pair.
    """
    pairs, forecasts = list(product(settings["decay"], settings["forgetting"])), []
    for k in settings["factors"]:
        problem = two_step.Problem(x, components[:, :k].copy(), settings["lags"], volatility)
        start, dynamics = problem.initial_states, []
        for delta, mu in pairs:
            var = two_step.filter_var(problem, mu, delta)[0]
            beta, Q = two_step.smooth_drift(problem, var, delta)
            dynamics.append((beta.reshape(len(x), k, -1), Q))
        for delta, mu in pairs:
            filtered = two_step.filter_loadings(problem, np.full(x.shape[1], mu), delta)
            loadings, V = two_step.smooth_drift(problem, filtered, delta)
            collapsed = collapse(x, loadings, V)
            for B, Q in dynamics:
                state = filter_factors(*collapsed, B, Q, start).mean[-1]
                for _ in HORIZONS:
                    state = np.concatenate([B[-1] @ state, state[:-k]])
                    forecasts.append(loadings[-1, 0] @ state[:k])
    return np.reshape(forecasts, (-1, len(HORIZONS)))


def errors_at_origin(panel: pd.DataFrame, settings: Settings, number: int) -> dict[str, Array]:
    """Every model's errors from one origin. GDP growth, in percent, is the first column."""
    origin = pd.Period(settings["first origin"]) + number
    window = panel.loc[settings["start"] : origin].dropna(axis="columns").to_numpy()
    outcomes = panel.iloc[:, 0].reindex([origin + h for h in HORIZONS]).to_numpy()
    y, x = window[:, 0], np.ascontiguousarray((window - window.mean(axis=0)) / window.std(axis=0))
    components = principal_components(x, max(settings["factors"])).factors
    forecasts = {
        "AR": [[direct_forecast(y, h) for h in HORIZONS]],
        "PC": [
            [direct_forecast(y, h, components[:, :k]) for h in HORIZONS]
            for k in settings["factors"]
        ],
    }
    for volatility in VOLATILITIES:
        forecasts[volatility] = y.mean() + y.std() * grid_forecasts(
            x, components, volatility, settings
        )
    # A thousandth of a point is ample, and keeps the stored file small.
    return {name: np.round(outcomes - rows, 3).ravel() for name, rows in forecasts.items()}


def cells_behind(
    levels: pd.DataFrame, panel: pd.DataFrame, settings: Settings, origins: int
) -> pd.DataFrame:
    """The monthly or quarterly ``levels`` that ``errors_at_origin`` needs for its ``panel``."""
    start, first = pd.Period(settings["start"]), pd.Period(settings["first origin"])
    complete = panel.loc[start:first].dropna(axis="columns").columns
    quarters, last, gdp = levels.index.asfreq("Q"), first + origins - 1, panel.columns[0]
    known = levels.loc[(quarters >= start - 2) & (quarters <= last), complete]  # two differences
    outcomes = levels.loc[(quarters > last) & (quarters <= last + HORIZONS[-1]), [gdp]]
    return pd.concat([known, outcomes])


def axes(name: str, settings: Settings, values: Mapping[str, Any]) -> list[pd.Index]:
    variants = {"AR": pd.Index(["AR"]), "PC": pd.Index(settings["factors"], name="factors")}
    return [variants.get(name, specifications(settings)), pd.Index(HORIZONS, name="h")]


def forecast_errors(result: StudyResult, model: str, h: int) -> pd.DataFrame:
    """The errors of "AR", "PC", "ewma" or "wishart": a row a target date, a column a variant."""
    errors = result.paths(model).iloc[:, h - 1 :: len(HORIZONS)]
    first = pd.Period(result.settings["first origin"]) + h
    errors.index = pd.PeriodIndex([first + number for number in errors.index], name="quarter")
    errors.columns = axes(model, result.settings, {})[0]
    return errors.dropna()


def chosen_in_real_time(errors: pd.DataFrame, h: int) -> pd.Series:
    """The errors of whichever column had the least squared error among outcomes then known.

    Until an outcome is known, the forecast is the average of all columns.
    """
    values = errors.to_numpy()
    leaders = np.cumsum(values**2, axis=0).argmin(axis=1)[:-h]
    later = values[np.arange(h, len(values)), leaders]
    return pd.Series(np.r_[values[:h].mean(axis=1), later], errors.index)


def relative_mse(result: StudyResult, h: int) -> pd.DataFrame:
    """Mean squared errors over the autoregression's: a row a forecast, a column a window."""
    errors = {f"PC, r = {r}": column for r, column in forecast_errors(result, "PC", h).items()}
    benchmark = forecast_errors(result, "AR", h)["AR"]
    counted, hindsight = evaluation_windows(benchmark.index, h), {}
    if benchmark.index[0].year < 2008:  # the paper's evaluation turns on the Great Recession
        counted = {"paper's dates": benchmark.index <= "2013Q3"} | counted
    for volatility in VOLATILITIES:
        grid = forecast_errors(result, volatility, h)
        for r, d1, mu1, d2, mu2 in (row for row in _PAPERS_ROWS if row in grid):
            label = f"{volatility}, r = {r}, δ = {d1:.2f} {d2:.2f}, μ = {mu1:.2f} {mu2:.2f}"
            errors[label] = grid[r, d1, mu1, d2, mu2]
        errors[f"{volatility}, chosen in real time"] = chosen_in_real_time(grid, h)
        errors[f"{volatility}, average of all"] = grid.mean(axis=1)
        hindsight[f"{volatility}, best with hindsight"] = grid
    squares = pd.DataFrame(errors) ** 2
    table = {
        window: {
            **squares[rows].mean(),
            **{label: (grid[rows] ** 2).mean().min() for label, grid in hindsight.items()},
        }
        for window, rows in counted.items()
    }
    return pd.DataFrame(table) / [(benchmark[rows] ** 2).mean() for rows in counted.values()]


def summarise(result: StudyResult) -> Iterator[Row]:
    tables = {h: relative_mse(result, h) for h in HORIZONS}
    for window, label, h in product(tables[1].columns, tables[1].index, HORIZONS):
        yield Row(f"{window}: {label}, h = {h}", tables[h].loc[label, window])

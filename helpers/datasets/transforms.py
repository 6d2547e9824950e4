"""The transformations that go with each data set."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

# A rule takes a series and the number of rows between two of its observations.
Rule = Callable[[pd.Series, int], pd.Series]


def _log(values: pd.DataFrame | pd.Series) -> pd.DataFrame | pd.Series:
    return np.log(values.where(values > 0))


def _growth(values: pd.DataFrame | pd.Series, lag: int) -> pd.DataFrame | pd.Series:
    previous = values.shift(lag)
    return values / previous.where(previous != 0) - 1


FRED_RULES: Mapping[int, Rule] = {
    1: lambda x, lag: x,
    2: lambda x, lag: x.diff(lag),
    3: lambda x, lag: x.diff(lag).diff(lag),
    4: lambda x, lag: _log(x),
    5: lambda x, lag: _log(x).diff(lag),
    6: lambda x, lag: _log(x).diff(lag).diff(lag),
    7: lambda x, lag: _growth(x, lag).diff(lag),
}
# EA-MD-QD's code: the FRED code with the same formula, and the factor it multiplies by.
EA_CODES: Mapping[int, tuple[int, int]] = {
    1: (4, 100),
    2: (5, 100),
    3: (6, 100),
    4: (1, 1),
    5: (2, 1),
    6: (3, 1),
}


def apply_codes(
    data: pd.DataFrame, codes: pd.Series, scales: pd.Series | int = 1, lags: pd.Series | int = 1
) -> pd.DataFrame:
    """Apply FRED's codes. A quarterly series on a monthly index has a lag of three rows."""
    lag_of = pd.Series(lags, index=codes.index)
    changed = {name: FRED_RULES[codes[name]](data[name], lag_of[name]) for name in data}
    return pd.DataFrame(changed) * scales


def unchanged(data: pd.DataFrame) -> pd.DataFrame:
    """A copy, for a set that is used as published."""
    return data.copy()


def simple_growth(levels: pd.DataFrame) -> pd.DataFrame:
    """Percentage change on the previous row."""
    return 100 * _growth(levels, 1)


def log_growth(growth: pd.DataFrame) -> pd.DataFrame:
    """100·ln(1 + g/100), from simple percentage growth g."""
    return 100 * _log(1 + growth / 100)


def log_returns(prices: pd.DataFrame) -> pd.DataFrame:
    """100·Δln(price)."""
    return 100 * _log(prices).diff()


def spreads(yields: pd.DataFrame, benchmark: str) -> pd.DataFrame:
    """Every other yield less the benchmark's."""
    return yields.drop(columns=benchmark).sub(yields[benchmark], axis="index")


def covid_weeks(daily: pd.DataFrame, mobility: tuple[str, ...]) -> pd.DataFrame:
    """Whole weeks, Monday to Sunday. A week that lacks a day has no total and no mean."""
    totals, means = daily.rolling(7).sum(), daily.rolling(7).mean()
    # A rolling sum can leave rounding dust where the week's total is zero.
    deaths = totals["new_deaths_per_million"].round(9)
    variables = {
        "deaths_per_million": deaths,
        "log_deaths_per_million": _log(deaths),
        "reproduction_rate": means["reproduction_rate"],
    }
    # These are published as trailing seven-day means, so Sunday's value is the week's.
    variables["tests_per_thousand"] = daily["new_tests_smoothed_per_thousand"]
    variables |= {place: daily[place] for place in mobility}
    weekly = pd.concat(variables, axis="columns", names=daily.columns.names, sort=False).iloc[6:]
    return weekly[weekly.index.day_of_week == 6].to_period("W-SUN").rename_axis("week")

"""Bundled real series, put in the shape of the set that each stands in for."""

from __future__ import annotations

from functools import partial

import pandas as pd

from helpers.datasets import layouts, parsing, transforms
from helpers.datasets.layouts import Contents

_US_RATES = ["FEDFUNDS", "CP3Mx", "TB3MS", "TB6MS", "GS1", "GS5", "GS10"]


def us_monthly(content: bytes) -> Contents:
    """The monthly US series."""
    data, codes = layouts.fred_table(content, "M")
    data, codes = data.drop(columns="GDPC1"), codes.drop("GDPC1")
    transform = partial(transforms.apply_codes, codes=codes)
    return Contents(data, transform, layouts.fred_groups(data.columns))


def us_quarterly(content: bytes) -> Contents:
    """Real GDP, then each monthly series averaged over the quarters that have all three months."""
    monthly, codes = layouts.fred_table(content, "M")
    quarters = monthly.groupby(monthly.index.asfreq("Q").rename("quarter"))
    averages = quarters.mean().where(quarters.count() == 3).drop(columns="GDPC1")
    data = pd.concat([quarters["GDPC1"].last(), averages], axis="columns").dropna(how="all")
    return Contents(data, partial(transforms.apply_codes, codes=codes[data.columns]))


def us_mixed_frequency(content: bytes) -> Contents:
    """Real GDP in each quarter's last month, then the monthly series; logs × 100 as in EA-MD-QD."""
    data, codes = layouts.fred_table(content, "M")
    data = data[["GDPC1", *data.columns.drop("GDPC1")]]
    codes = codes[data.columns]
    transform = partial(
        transforms.apply_codes,
        codes=codes,
        scales=codes.map(lambda code: 100 if code >= 4 else 1),
        lags=pd.Series([3 if name == "GDPC1" else 1 for name in data], index=data.columns),
    )
    return Contents(data, transform)


def us_macro(content: bytes) -> Contents:
    """The same, with the monthly series' groups."""
    found = us_mixed_frequency(content)
    return Contents(found.data, found.transform, layouts.fred_groups(found.data.columns[1:]))


def us_rates(content: bytes) -> Contents:
    """Seven US interest rates, with the federal funds rate as the benchmark."""
    data, _ = layouts.fred_table(content, "M")
    return Contents(data[_US_RATES], partial(transforms.spreads, benchmark="FEDFUNDS"))


def six_economies(content: bytes) -> Contents:
    """Quarterly growth, from levels of real GDP."""
    levels = parsing.panel(parsing.wide_cells(content), "Q")
    return Contents(transforms.simple_growth(levels).iloc[1:], transforms.log_growth)


def cigarette_sales(content: bytes) -> Contents:
    """Proposition 99, with columns (variable, unit) like the Covid panel's."""
    sales = layouts.annual(content).data
    sales.columns = pd.MultiIndex.from_product(
        [["cigarette_sales"], sales.columns], names=["variable", "unit"]
    )
    return Contents(sales)

"""One reader for each file layout. Loading and downloading share them, so they check alike."""

from __future__ import annotations

import io
from collections.abc import Mapping
from functools import partial
from typing import BinaryIO, NamedTuple

import pandas as pd

from helpers.core.files import bundled_folder
from helpers.datasets import parsing, transforms
from helpers.datasets.countries import EUROPE, GDP_COUNTRIES, YIELD_COUNTRIES
from helpers.datasets.dataset import Transform

COVID_DAYS = pd.date_range("2020-03-01", "2021-06-30", name="date")
COVID_VARIABLES = (
    "new_cases_per_million",
    "new_deaths_per_million",
    "reproduction_rate",
    "new_tests_smoothed_per_thousand",
    "total_vaccinations_per_hundred",
    "people_fully_vaccinated_per_hundred",
    "stringency_index",
)
MOBILITY = (
    "retail_and_recreation",
    "grocery_and_pharmacy",
    "parks",
    "transit_stations",
    "workplaces",
    "residential",
)
_EA_CLASSES = {"R": "real", "N": "nominal", "F": "financial", "C": "confidence"}


class Contents(NamedTuple):
    """What a file holds."""

    data: pd.DataFrame
    transform: Transform = transforms.unchanged
    groups: pd.Series | None = None
    codes: pd.Series | None = None


def annual(content: bytes) -> Contents:
    """A column of years, then one column a series."""
    return Contents(parsing.panel(parsing.wide_cells(content), "Y"))


def monthly(content: bytes) -> Contents:
    """A column of months, then one column a series."""
    return Contents(parsing.panel(parsing.wide_cells(content), "M"))


def prices(content: bytes) -> Contents:
    """A column of trading days, then one column a ticker."""
    return Contents(parsing.panel(parsing.wide_cells(content), "D"), transforms.log_returns)


def _known_codes(codes: pd.Series, known: Mapping[int, object]) -> pd.Series:
    codes = pd.to_numeric(codes, errors="coerce")
    if len(unknown := codes.index[~codes.isin(list(known))]):
        raise ValueError(f"{unknown[0]} has no transformation code from 1 to {len(known)}")
    return codes.astype(int)


def fred_table(content: bytes, frequency: str) -> tuple[pd.DataFrame, pd.Series]:
    """The levels and transformation codes in a FRED-MD (M) or FRED-QD (Q) file."""
    cells = parsing.wide_cells(content)
    labels = cells.index.astype(str).str.lower().str.rstrip(":")
    if "transform" not in labels:
        raise ValueError("it has no row of transformation codes")
    codes = _known_codes(cells[labels == "transform"].iloc[0], transforms.FRED_RULES)
    cells = cells[~labels.isin(["transform", "factors"])]
    periods = parsing.dates(cells.index, "%m/%d/%Y").to_period(frequency)
    return parsing.in_time_order(parsing.numbers(cells), periods), codes


def fred_groups(series: pd.Index) -> pd.Series:
    """McCracken and Ng's group for each FRED-MD series; "other" for one they have dropped."""
    groups = pd.read_csv(bundled_folder() / "fred_md_groups.csv", index_col="series")["group"]
    return groups.reindex(series, fill_value="other")


def fred_md(content: bytes) -> Contents:
    """FRED-MD as served."""
    data, codes = fred_table(content, "M")
    if "GDPC1" in data:
        raise ValueError("it holds GDPC1, so it is FRED-QD and not FRED-MD")
    transform = partial(transforms.apply_codes, codes=codes)
    return Contents(data, transform, fred_groups(data.columns), codes)


def fred_qd(content: bytes) -> Contents:
    """FRED-QD as served."""
    data, codes = fred_table(content, "Q")
    parsing.require_columns(data, ["GDPC1"])
    return Contents(data, partial(transforms.apply_codes, codes=codes), codes=codes)


def germany(content: bytes) -> Contents:
    """EA-MD-QD's workbook for Germany: sheet ``data`` has the levels, ``info`` the codes."""
    try:
        sheets = pd.read_excel(
            io.BytesIO(content), sheet_name=["data", "info"], index_col=0, engine="calamine"
        )
    except Exception as error:  # a broken workbook raises whatever its zip or XML parser does
        raise ValueError(f"it is not a workbook with sheets data and info ({error})") from error
    cells, info = sheets["data"], sheets["info"]
    parsing.require_columns(cells, ["GDP_DE"])
    parsing.require_columns(info, ["Frequency", "TR2", "Class"])
    parsing.refuse_repeats(info.index, "series")
    cells = cells[["GDP_DE", *cells.columns.drop("GDP_DE")]]
    info = info.reindex(cells.columns)
    codes = _known_codes(info["TR2"], transforms.EA_CODES)
    if len(unknown := info.index[~info["Frequency"].isin(["M", "Q"])]):
        raise ValueError(f"the frequency of {unknown[0]} is neither M nor Q")
    data = parsing.in_time_order(parsing.numbers(cells), parsing.dates(cells.index).to_period("M"))
    transform = partial(
        transforms.apply_codes,
        codes=codes.map(lambda code: transforms.EA_CODES[code][0]),
        scales=codes.map(lambda code: transforms.EA_CODES[code][1]),
        lags=info["Frequency"].map({"M": 1, "Q": 3}),
    )
    groups = info["Class"].map(_EA_CLASSES).fillna("other").rename("group")
    return Contents(data, transform, groups, codes)


def _by_country(content: bytes, codes: Mapping[str, str], frequency: str) -> pd.DataFrame:
    """A wide table, an SDMX reply or an OECD Data export. ``codes`` maps the provider's to ours."""
    header = next(parsing.rows(content))
    if "REF_AREA" in header:
        columns = ["TIME_PERIOD", "REF_AREA", "OBS_VALUE"]
        long = parsing.select(content, columns, {"REF_AREA": codes})
    elif "LOCATION" in header:
        wanted = {"LOCATION": list(codes), "FREQUENCY": ["Q"], "MEASURE": ["PC_CHGPP"]}
        long = parsing.select(content, ["TIME", "LOCATION", "Value"], wanted)
    else:
        long = None
    if long is None:
        cells = parsing.wide_cells(content)
    else:
        values = long.set_index(list(long.columns[:2])).iloc[:, 0]
        parsing.refuse_repeats(values.index, "observation")
        cells = values.unstack(fill_value="").rename(columns=codes).rename_axis(columns=None)
    parsing.require_columns(cells, list(codes.values()))
    return parsing.panel(cells[list(codes.values())], frequency)


def gdp_growth(content: bytes) -> Contents:
    """Quarterly growth by country, from the first quarter that the papers use."""
    growth = _by_country(content, {country: country for country in GDP_COUNTRIES}, "Q")
    return Contents(growth.loc[growth.index >= "1961Q2"], transforms.log_growth)


def euro_yields(content: bytes) -> Contents:
    """Monthly yields by country."""
    yields = _by_country(content, {EUROPE[country]: country for country in YIELD_COUNTRIES}, "M")
    return Contents(yields, partial(transforms.spreads, benchmark="DEU"))


def covid_rows(stream: BinaryIO) -> pd.DataFrame:
    """Europe's rows in the thesis's sample, from any Our World in Data table."""
    header = next(parsing.rows(stream.readline()))
    stream.seek(0)
    country = "code" if "code" in header else "iso_code"
    columns = [country, "date", *COVID_VARIABLES, *(name for name in MOBILITY if name in header)]
    cells = parsing.select(stream, columns, {country: EUROPE})
    days = parsing.dates(pd.Index(cells.pop("date")))
    cells.index = pd.MultiIndex.from_arrays([cells.pop(country), days], names=["iso_code", "date"])
    parsing.refuse_repeats(cells.index, "observation")
    return parsing.numbers(cells[days.isin(COVID_DAYS)])


def covid(content: bytes) -> Contents:
    """One row a country and day. Mobility is NaN where the file has none."""
    long = covid_rows(io.BytesIO(content)).reindex(columns=[*COVID_VARIABLES, *MOBILITY])
    if long.empty:
        raise ValueError("it holds no European observations from March 2020 to June 2021")
    daily = long.unstack("iso_code").reindex(COVID_DAYS)
    daily.columns.names = ["variable", "unit"]
    return Contents(daily, partial(transforms.covid_weeks, mobility=MOBILITY))

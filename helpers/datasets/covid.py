"""The Covid panel, put together from Our World in Data's tables and Google's reports."""

from __future__ import annotations

import io
from collections.abc import Callable, Mapping
from functools import partial
from typing import BinaryIO

import pandas as pd

from helpers.datasets import layouts, parsing
from helpers.datasets.countries import EUROPE
from helpers.datasets.download import FetchError, GoneError, download
from helpers.datasets.pieces import Pieces

_WITHOUT_MOBILITY = ("CYP", "ISL")
_GOOGLE_VINTAGE = "final"  # the reports ended in 2022, so both vintages of the panel share them


def _piece(pieces: Pieces, address: str, vintage: str, parse: Callable[[BinaryIO], bytes]) -> bytes:
    return pieces.get(address, vintage, partial(download, address, parse))


def _series(stream: BinaryIO, countries: list[str]) -> bytes:
    series, last = layouts.covid_rows(stream), layouts.COVID_DAYS[-1]
    for country in countries:
        if (country, last) not in series.index:
            raise ValueError(f"it has no row for {country} on {last.date()}")
    return parsing.as_csv(series)


def _national_mobility(stream: BinaryIO, code: str, year: int) -> bytes:
    columns = ["date", *(f"{place}_percent_change_from_baseline" for place in layouts.MOBILITY)]
    national = {"country_region_code": [code], "sub_region_1": [""], "metro_area": [""]}
    cells = parsing.select(stream, columns, national).set_index("date")
    days = parsing.panel(cells.set_axis(layouts.MOBILITY, axis="columns"), "D")
    # Once kept, a wrong piece would spoil every later try.
    if set(days.index.year) != {year}:
        raise ValueError(f"it holds days outside {year}")
    return parsing.as_csv(days)


def _mobility(pieces: Pieces, reports: str, code: str) -> pd.DataFrame:
    """Trailing seven-day means, of at least three days, as Our World in Data shows them."""
    years = []
    for year in (2020, 2021):
        parse = partial(_national_mobility, code=code, year=year)
        try:
            piece = _piece(pieces, reports.format(year=year, country=code), _GOOGLE_VINTAGE, parse)
        except GoneError as error:
            # Both vintages need these reports, so falling back on the revised one cannot help.
            raise FetchError(error) from error
        years.append(parsing.panel(parsing.wide_cells(piece), "D"))
    return pd.concat(years).asfreq("D").rolling(7, min_periods=3).mean().round(3)


def covid_panel(
    pieces: Pieces, vintage: str, tables: Mapping[str, list[str]], reports: str
) -> bytes:
    """``tables`` maps each address to its countries. ``reports`` is the form of Google's."""
    parts = [
        _piece(pieces, address, vintage, partial(_series, countries=countries))
        for address, countries in tables.items()
    ]
    series = pd.concat(layouts.covid_rows(io.BytesIO(part)) for part in parts)
    mobility = {
        country: _mobility(pieces, reports, code)
        for country, code in EUROPE.items()
        if country not in _WITHOUT_MOBILITY
    }
    return parsing.as_csv(series.join(pd.concat(mobility, names=series.index.names)).sort_index())

"""Where each of the papers' sets comes from, and what a whole reply must hold."""

from __future__ import annotations

import hashlib
import zipfile
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import date
from functools import partial
from pathlib import PurePosixPath
from typing import BinaryIO

import pandas as pd

from helpers.datasets import cache, equities, layouts, parsing
from helpers.datasets.countries import EUROPE, GDP_COUNTRIES, YIELD_COUNTRIES
from helpers.datasets.covid import covid_panel
from helpers.datasets.download import download
from helpers.datasets.pieces import Pieces

_FRED = "https://www.stlouisfed.org/-/media/project/frbstl/stlouisfed/research/fred-md"
FRED_MD = f"{_FRED}/monthly/2026-02-md.csv"
FRED_QD = f"{_FRED}/quarterly/2026-02-qd.csv"
OECD = (
    "https://sdmx.oecd.org/public/rest/data/"
    "OECD.SDD.NAD,DSD_NAMAIN1@DF_QNA_EXPENDITURE_GROWTH_OECD,1.1/"
    f"Q.Y.{'+'.join(GDP_COUNTRIES)}.S1.S1.B1GQ._Z._Z._Z.PC.L.G1.T0102"
    "?startPeriod=1961-Q2&format=csvfile"
)
OECD_COPY = (
    "https://raw.githubusercontent.com/fredbec/uqimf/"
    "681208e890d6643b68153620cb5768fbf073b6b6/oecd_data/oecd_gdp.csv"
)
OECD_COPY_CHECKSUM = "df0d0f761652b72ac37efbafbf2f6f4c40cf72a985250880569d6c76c6e3c520"
ECB = (
    "https://data-api.ecb.europa.eu/service/data/IRS/"
    f"M.{'+'.join(EUROPE[country] for country in YIELD_COUNTRIES)}.L.L40.CI.0000.EUR.N.Z"
    "?format=csvdata&detail=dataonly"
)
EA_MD_QD = "https://zenodo.org/records/18804061/files/EA-MD-QD-2026-02.zip?download=1"
OWID = "https://catalog.ourworldindata.org/garden/covid/latest/compact/compact.csv"
OWID_COPY = (
    "https://raw.githubusercontent.com/azunyuuuuuuu/datathingies/"
    "04562204c1b29d7f6cfc4654680f7230dc72baa0/data/{country}.csv"
)
GOOGLE = "https://www.gstatic.com/covid19/mobility/{year}_{country}_Region_Mobility_Report.csv"
_COPYRIGHT = "some series are under third-party copyright"


@dataclass(frozen=True)
class Source:
    """``get(pieces, vintage)`` returns a file in the layout that the set's loader reads.

    A source with no fixed vintage is still revised, so each day's figures are a vintage.
    """

    get: Callable[[Pieces, str], bytes]
    fixed_vintage: str = ""

    @property
    def vintage(self) -> str:
        return self.fixed_vintage or f"downloaded {date.today()}"


@dataclass(frozen=True)
class Provider:
    """A set's usual source, what to save by hand, and its revised source if it has one.

    ``restriction`` says why it may not sit in a public image. ``caution`` follows its report.
    ``in_pieces`` is for a set of many requests, and ``install`` adds a package that it needs.
    """

    usual: Source
    by_hand: str
    latest: Source | None = None
    restriction: str | None = "its terms have not been checked"
    caution: str = ""
    in_pieces: bool = False
    install: Callable[[], None] | None = None


def _fred(stream: BinaryIO, read: Callable[[bytes], layouts.Contents], last: str) -> bytes:
    content = stream.read()
    if (end := read(content).data.index[-1]) < pd.Period(last):
        raise ValueError(f"it stops at {end}, before {last}")
    return content


def _complete_panel(
    stream: BinaryIO, read: Callable[[bytes], layouts.Contents], first: str, last: str
) -> bytes:
    data = read(stream.read()).data
    span = data.reindex(pd.period_range(first, last, freq=data.index.freq))
    for country, values in span.items():
        if values.hasnans:
            raise ValueError(f"{country} has no value for {values.index[values.isna()][0]}")
    return parsing.as_csv(data)


def _oecd_copy(stream: BinaryIO) -> bytes:
    content = stream.read()
    if hashlib.sha256(content).hexdigest() != OECD_COPY_CHECKSUM:
        raise ValueError("its checksum is not the pinned copy's")
    return parsing.as_csv(layouts.gdp_growth(content).data)


def _german_workbook(stream: BinaryIO) -> bytes:
    try:
        with zipfile.ZipFile(stream) as archive:
            paths = map(PurePosixPath, archive.namelist())
            # Some archives hold a second, unadjusted workbook under raw/.
            found = [p for p in paths if p.name == "DEdata.xlsx" and "raw" not in p.parts]
            content = archive.read(str(found[0])) if len(found) == 1 else b""
    except cache.ARCHIVE_ERRORS as error:
        raise ValueError(f"it is not a whole zip archive ({error})") from error
    if not content:
        raise ValueError("it does not hold exactly one DEdata.xlsx")
    layouts.germany(content)
    return content


def _single_file(address: str, parse: Callable[[BinaryIO], bytes], vintage: str = "") -> Source:
    return Source(lambda pieces, vintage: download(address, parse), vintage)


def _covid(tables: Mapping[str, list[str]], vintage: str = "") -> Source:
    return Source(partial(covid_panel, tables=tables, reports=GOOGLE), vintage)


PROVIDERS = {
    "fred_md": Provider(
        _single_file(FRED_MD, partial(_fred, read=layouts.fred_md, last="2026-01"), "2026-02"),
        FRED_MD,
        restriction=_COPYRIGHT,
    ),
    "fred_qd": Provider(
        _single_file(FRED_QD, partial(_fred, read=layouts.fred_qd, last="2025Q4"), "2026-02"),
        FRED_QD,
        restriction=_COPYRIGHT,
    ),
    "gdp_growth": Provider(
        _single_file(OECD_COPY, _oecd_copy, "mid-2023"),
        f"{OECD_COPY} or the revised figures at {OECD}",
        _single_file(
            OECD, partial(_complete_panel, read=layouts.gdp_growth, first="1996Q1", last="2022Q4")
        ),
        restriction=None,
    ),
    "euro_yields": Provider(
        _single_file(
            ECB, partial(_complete_panel, read=layouts.euro_yields, first="1999-01", last="2012-12")
        ),
        ECB,
        restriction=None,
    ),
    "germany": Provider(
        _single_file(EA_MD_QD, _german_workbook, "2026-02"),
        f"DEdata.xlsx from the archive {EA_MD_QD}",
        restriction="not for commercial use",
        caution="Vintage 2026-02 differs from ours (2026-04) in at least 55 of 107 series, "
        "so a rerun will not give our stored figures.",
    ),
    "sp500_prices": Provider(
        Source(equities.member_prices),
        "a CSV file of adjusted closes (dates as YYYY-MM-DD, then one column a ticker)",
        restriction="not for redistribution",
        in_pieces=True,
        install=equities.install_extra,
    ),
    "covid": Provider(
        _covid({OWID_COPY.format(country=c.lower()): [c] for c in EUROPE}, "2022-01-21"),
        f"{OWID} (revised figures, without mobility)",
        _covid({OWID: list(EUROPE)}),
        restriction="mobility is under Google's terms",
        in_pieces=True,
    ),
}

"""Every data set: its file, its reader, its origin and its stand-in."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from helpers.datasets import layouts, stand_ins


@dataclass(frozen=True)
class DataFile:
    """A file, how to read it, and the vintage of the copy that the stored results use.

    ``checksum`` is that copy's SHA-256, and ``values`` the digest of its values. ``last`` is its
    last period, if the provider goes on adding later ones.
    """

    name: str
    read: Callable[[bytes], layouts.Contents]
    source: str
    vintage: str
    checksum: str = ""
    values: str = ""
    last: str | None = None


@dataclass(frozen=True)
class Entry:
    """A data set. Where there is a ``paper`` file, the bundled one is its stand-in."""

    title: str
    bundled: DataFile
    paper: DataFile | None = None


def _us_macro(read: Callable[[bytes], layouts.Contents], source: str) -> DataFile:
    return DataFile("us_macro.csv.gz", read, source, "2026-08")


_ABADIE = "Abadie, Diamond and Hainmueller"
_SKFOLIO = "skfolio's examples, not for commercial use"

CATALOGUE = {
    "nile": Entry(
        "Annual flow of the Nile at Aswan",
        DataFile("nile.csv", layouts.annual, "Cobb (1978)", "1871-1970"),
    ),
    "sunspots": Entry(
        "Yearly sunspot numbers",
        DataFile("sunspots.csv", layouts.annual, "National Geophysical Data Center", "1700-2008"),
    ),
    "seat_belts": Entry(
        "Road casualties in Great Britain",
        DataFile("seat_belts.csv", layouts.monthly, "Harvey and Durbin (1986)", "1969-1984"),
    ),
    "airline": Entry(
        "International airline passengers",
        DataFile("airline.csv", layouts.monthly, "Box and Jenkins (1976), series G", "1949-1960"),
    ),
    "sp500_index": Entry(
        "Daily closes of the S&P 500 index",
        DataFile("sp500_index.csv.gz", layouts.prices, _SKFOLIO, "1990-2022"),
    ),
    "prop99": Entry(
        "Cigarette sales in 39 US states",
        DataFile("prop99.csv", layouts.annual, f"{_ABADIE} (2010)", "1970-2000"),
    ),
    "us_macro": Entry(
        "US real GDP and monthly series",
        _us_macro(stand_ins.us_macro, "McCracken and Ng's FRED-MD and FRED-QD"),
    ),
    "fred_md": Entry(
        "FRED-MD",
        _us_macro(stand_ins.us_monthly, "a later FRED-MD without its nine copyrighted series"),
        DataFile(
            "fred_md.csv",
            layouts.fred_md,
            "McCracken and Ng, Federal Reserve Bank of St. Louis",
            "2026-02",
            "52ec83088e1cdbbee35e2c44400049d559ffe4a6c906563239e4a25b395029dc",
            "dd639972d7d65ff674e795b2d3861bf515a3182e3cc1fc45a93e2c93de8913f2",
        ),
    ),
    "fred_qd": Entry(
        "FRED-QD",
        _us_macro(stand_ins.us_quarterly, "US real GDP and quarterly averages of FRED-MD"),
        DataFile(
            "fred_qd.csv",
            layouts.fred_qd,
            "McCracken and Ng, Federal Reserve Bank of St. Louis",
            "2026-02",
            "958025f5c1b341b0b12012e32a88eb6f715502977c4bae5b8870acdc4c7d5de6",
            "aaef2ba024e7c0e2bf91692ca58761c0fc06283dffbe9a91c5220af232a6a937",
        ),
    ),
    "gdp_growth": Entry(
        "OECD real GDP growth in 21 countries",
        DataFile(
            "oecd_real_gdp.csv",
            stand_ins.six_economies,
            "the OECD's real GDP for six countries",
            "1995-2026",
        ),
        DataFile(
            "oecd_gdp_growth.csv",
            layouts.gdp_growth,
            "OECD Quarterly National Accounts",
            "mid-2023",
            "9e907de2e1099a9a75a31d35f1bc51e05a778ca0f6db4d2641bb6b2dfe681be9",
            "b715e40cd8bd2eb7127357a7d9e54ebf9712e3945b8d9adf029698821c8dd4ec",
        ),
    ),
    "euro_yields": Entry(
        "Ten-year government yields in 11 euro-area countries",
        _us_macro(stand_ins.us_rates, "seven US interest rates from FRED-MD"),
        DataFile(
            "euro_10y_yields.csv",
            layouts.euro_yields,
            "European Central Bank",
            "data to 2026-05",
            "5b9f9ac3a4579fff697906f557a4b13fa037cfaa40ecb2172794a75eb3625d40",
            "84a801f3f5b7b73600fd155c31e4bf441c27001f879be17c612422c56f637c01",
            last="2026-05",
        ),
    ),
    "germany": Entry(
        "EA-MD-QD for Germany",
        _us_macro(stand_ins.us_mixed_frequency, "US real GDP and the monthly series of FRED-MD"),
        DataFile(
            "germany_ea_md_qd.xlsx",
            layouts.germany,
            "Barigozzi, Lissona and Tonni, CC BY-NC 4.0",
            "2026-04",
            "48e879ed1c5ade9f91289e01588ec0e0dbfcfa0f40c7de22f507a22c8cbb5a84",
            "de4e4ac13129b179b90ffd687e428eb03580e54b70bb99de671b17fe743cd948",
        ),
    ),
    "sp500_prices": Entry(
        "Adjusted closes of S&P 500 members",
        DataFile(
            "sp500_20_stocks.csv.gz", layouts.prices, f"20 US stocks from {_SKFOLIO}", "1990-2022"
        ),
        DataFile(
            "sp500_prices.csv.gz",
            layouts.prices,
            "Yahoo Finance",
            "data to 2021-02-17",
            "10e86bf8e49fca01af1074126ef14ab04b6175da8e219e96ac8eac190d03e040",
            "70ad1b8266e72a187d5380103e21120d47e7369e88dcfc30c697e1622cad857c",
        ),
    ),
    "covid": Entry(
        "Covid-19 and mobility in Europe",
        DataFile(
            "prop99.csv",
            stand_ins.cigarette_sales,
            f"{_ABADIE}'s cigarette sales in 39 US states",
            "1970-2000",
        ),
        DataFile(
            "covid_europe_daily.csv",
            layouts.covid,
            "Our World in Data; Google Community Mobility Reports",
            "2022-01-21",
            "dc2bbdabfd2320ff8db5b84bb76a4cd1e8418d796307722d7a702353716b6dac",
            "acfe14d2f9d4ead7be12a0d36b43908804177217f6623a43b1061c58c7c7fbf9",
        ),
    ),
}
PAPER_FILES = {name: entry.paper for name, entry in CATALOGUE.items() if entry.paper}

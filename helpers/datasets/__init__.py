"""The papers' data, with bundled real series to stand in where it has not been fetched."""

from helpers.datasets.dataset import Dataset
from helpers.datasets.loaders import (
    load_airline,
    load_covid,
    load_euro_yields,
    load_fred_md,
    load_fred_qd,
    load_gdp_growth,
    load_germany,
    load_nile,
    load_prop99,
    load_seat_belts,
    load_sp500_index,
    load_sp500_prices,
    load_sunspots,
    load_us_macro,
)
from helpers.datasets.lookup import checksums, load_bundled
from helpers.datasets.reader import read_panel
from helpers.datasets.recessions import load_recessions

__all__ = [
    "Dataset",
    "checksums",
    "load_airline",
    "load_bundled",
    "load_covid",
    "load_euro_yields",
    "load_fred_md",
    "load_fred_qd",
    "load_gdp_growth",
    "load_germany",
    "load_nile",
    "load_prop99",
    "load_recessions",
    "load_seat_belts",
    "load_sp500_index",
    "load_sp500_prices",
    "load_sunspots",
    "load_us_macro",
    "read_panel",
]

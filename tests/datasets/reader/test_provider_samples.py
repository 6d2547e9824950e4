"""Real exports, read in place from the folder that HELPERS_DATA names."""

import os
import warnings
from pathlib import Path

import pytest

from helpers.datasets.reader import read_panel

FOLDER = Path(os.environ.get("HELPERS_DATA", "")) / "provider-samples"
STACKED = ("ons", "french_factors")

pytestmark = pytest.mark.skipif(
    not FOLDER.is_dir(), reason="HELPERS_DATA does not name a folder with provider-samples"
)


@pytest.mark.parametrize(
    ("name", "shape", "start", "series", "date", "value"),
    [
        ("oecd_sdmx", (13, 7), "2012", "DEU", "2014", 4.981803),
        ("ecb_api", (60, 1), "1981-01", "BSI", "1981-01", 10.18813),
        ("ecb_portal", (300, 23), "1986-01", ".DE.", "2010-12", 2.91),
        ("ecb_sdw", (366, 1), "1993-01", "IRS", "1993-01", 7.15),
        ("eurostat_sdmx", (94, 4), "1999Q4", "DE", "2000Q1", 524619),
        ("bundesbank", (610, 6), "1972-09", ".B0.", "1972-09", 8.58387),
        ("destatis_genesis", (408, 3), "1991-01", "index", "2024-10", 120.2),
        ("destatis_genesis", (408, 3), "1991-01", "Vormonat", "2024-09", 0),
        ("fred_new", (312, 2), "1999-12", "FEDFUNDS", "2000-01", 5.45),
        ("fred_old", (514, 4), "1979-08", "DGS10", "2022-04", 2.7475),
        ("worldbank_wdi", (57, 8), "1960", "USA", "2009", -2.77553),
        ("ons", (620, 1), "1971-02", "Unemployment", "2022-09", 3.7),
        ("yfinance", (81, 30), "2006-01-03 00:00:00", "Close SPY", "2006-04-28", 90.63531),
        ("french_factors", (1136, 4), "1926-07", "Mkt-RF", "1926-07", 2.96),
    ],
)
def test_read_with_no_options(name, shape, start, series, date, value):
    with warnings.catch_warnings(record=True, action="always") as caught:
        panel = read_panel(FOLDER / f"{name}.csv")
    assert len(caught) == (name in STACKED)
    assert (panel.shape, str(panel.index[0])) == (shape, start)
    assert panel.filter(like=series).loc[date].item() == pytest.approx(value, abs=1e-5)

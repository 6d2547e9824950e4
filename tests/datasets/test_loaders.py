import dataclasses
import gzip
import hashlib
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from helpers import datasets
from helpers.core.files import bundled_folder
from helpers.datasets import cache
from helpers.datasets.catalogue import CATALOGUE, PAPER_FILES
from helpers.datasets.digests import digest_table
from tests.datasets import samples

pytestmark = [pytest.mark.usefixtures("own_folder"), pytest.mark.filterwarnings("error")]


def load(name):
    return getattr(datasets, f"load_{name}")()


@pytest.mark.parametrize("name", CATALOGUE)
def test_every_set_loads_silently_with_no_download(name, capsys):
    dataset = load(name)
    assert capsys.readouterr() == ("", "")
    assert (dataset.name, dataset.is_stand_in) == (name, name in PAPER_FILES)
    file = bundled_folder() / CATALOGUE[name].bundled.name
    assert dataset.checksum == hashlib.sha256(file.read_bytes()).hexdigest()
    assert datasets.checksums(name) == {name: dataset.checksum}
    for frame in (dataset.data, pickle.loads(pickle.dumps(dataset)).transformed()):
        assert set(frame.dtypes) == {np.dtype(float)}
        assert isinstance(frame.index, pd.PeriodIndex | pd.DatetimeIndex)
        assert frame.index.is_monotonic_increasing and frame.index.is_unique
        assert frame.count().min() > 30 and not np.isinf(frame).any(axis=None)
    for shown in (repr(dataset), dataset._repr_html_()):
        assert (f"%run -m helpers fetch {name}" in shown) == dataset.is_stand_in
        assert dataset.vintage in shown and file.name not in shown and "\n" not in shown


@pytest.mark.parametrize(
    ("name", "label", "column", "value"),
    [
        ("nile", "1871", "flow", 1120),
        ("seat_belts", "1983-02", "drivers", 1057),
        ("airline", "1960-12", "passengers", 432),
        ("sunspots", "1701", "sunspots", 11),
        ("sp500_index", "1990-01-02", "SP500", 359.69),
        ("prop99", "1970", "California", 123),
        ("covid", "1970", ("cigarette_sales", "Alabama"), 89.8),
        ("fred_qd", "1959Q1", "GDPC1", 3352.129),
        ("fred_qd", "1959Q1", "UNRATE", (6 + 5.9 + 5.6) / 3),
        ("germany", "1959-03", "GDPC1", 3352.129),
        ("gdp_growth", "1995Q2", "DEU", 100 * (641022 / 635544 - 1)),
    ],
)
def test_bundled_values(name, label, column, value):
    assert load(name).data.loc[label, column] == pytest.approx(value)


def test_a_quarter_that_lacks_a_month_has_no_average():
    assert np.isnan(datasets.load_fred_md().data.loc["2025-10", "UNRATE"])
    assert np.isnan(datasets.load_fred_qd().data.loc["2025Q4", "UNRATE"])


def test_the_mixed_frequency_stand_in_has_quarterly_growth_in_percent():
    mixed = datasets.load_germany().transformed()["GDPC1"].dropna()
    quarterly = datasets.load_fred_qd().transformed()["GDPC1"].dropna()
    np.testing.assert_allclose(mixed, 100 * quarterly)


def test_groups_follow_the_columns(own_folder):
    fred = datasets.load_fred_md()
    assert fred.groups.index.equals(fred.data.columns)
    assert list(fred.groups[["PAYEMS", "HOUST"]]) == ["labour market", "housing"]
    assert "other" not in set(fred.groups)
    (own_folder / "fred_md.csv").write_bytes(samples.fred_md().replace(b"UNRATE", b"NAPM"))
    assert list(datasets.load_fred_md().groups) == ["output and income", "other"]


def test_changing_one_result_changes_no_other():
    nile = datasets.load_nile()
    transformed = nile.transformed()
    transformed.iloc[0, 0] = 0
    assert nile.data.iloc[0, 0] == 1120
    nile.data.iloc[0, 0] = 0
    assert datasets.load_nile().data.iloc[0, 0] == 1120
    with pytest.raises(dataclasses.FrozenInstanceError):
        nile.vintage = "another"


def test_lookup_prefers_the_folder_then_the_cache(own_folder):
    cache.write("fred_md", "fred_md.csv", samples.fred_md(200), "<b>$1")
    cached = datasets.load_fred_md()
    assert (cached.data.iloc[0, 0], cached.vintage, cached.is_stand_in) == (200, "<b>$1", False)
    assert cached.checksum == hashlib.sha256(samples.fred_md(200)).hexdigest()
    assert "&lt;b&gt;<span>$</span>1" in cached._repr_html_()

    (own_folder / "fred_md.csv").write_bytes(samples.fred_md(300))
    own = datasets.load_fred_md()
    assert (own.data.iloc[0, 0], own.vintage) == (300, "unknown (your own copy, data to 2026-01)")
    assert datasets.checksums()["fred_md"] == own.checksum != cached.checksum
    assert str(own_folder) not in repr(own) + own._repr_html_()


def test_checksums_refuses_an_unknown_name():
    with pytest.raises(ValueError, match=r"no data set 'fred'.*fred_md"):
        datasets.checksums("fred")


@pytest.mark.parametrize("name", PAPER_FILES)
@pytest.mark.parametrize(
    "content",
    [b"", samples.WEB_PAGE, b"\xff\xfe\x00\x01", b"a,b\n", gzip.compress(b"a,b\n" * 99)[:-9]],
    ids=["empty", "web page", "binary", "header alone", "cut-off gzip"],
)
def test_a_damaged_file_is_named_and_never_passed_over(own_folder, name, content):
    (own_folder / PAPER_FILES[name].name).write_bytes(content)
    with pytest.raises(ValueError, match=f"{PAPER_FILES[name].name} cannot be read as {name}"):
        load(name)


@pytest.mark.parametrize(
    ("good", "bad", "message"),
    [
        (b"112,4.5\n,,\n", b"11", "line 15 has 2 cells and the header has 3"),
        (b"101,", b"n/a,", "INDPRO holds 'n/a' at 2/1/2025"),
        (b"101,", b"inf,", "INDPRO holds 'inf' at 2/1/2025"),
        (b"\n2/1/2025", b"\n1/1/2025", "date 2025-01 appears twice"),
        (b"\n2/1/2025", b"\n2025-02", "'2025-02' is not a date"),
        (b"UNRATE", b"INDPRO", "column INDPRO appears twice"),
        (b"UNRATE", b"GDPC1", "FRED-QD and not FRED-MD"),
        (b"Transform:,5,2\n", b"", "no row of transformation codes"),
        (b"Transform:,5,2", b"Transform:,5,8", "UNRATE has no transformation code"),
    ],
)
def test_the_error_gives_the_cause(own_folder, good, bad, message):
    (own_folder / "fred_md.csv").write_bytes(samples.fred_md().replace(good, bad))
    with pytest.raises(ValueError, match=message):
        datasets.load_fred_md()


def test_a_skipped_month_is_a_gap(own_folder):
    (own_folder / "fred_md.csv").write_bytes(samples.fred_md().replace(b"3/1/2025,102,4.5\n", b""))
    growth = datasets.load_fred_md().transformed()["INDPRO"]
    assert list(growth.index[growth.isna()].astype(str)) == ["2025-01", "2025-03", "2025-04"]


@pytest.mark.parametrize(
    ("name", "content", "label", "column", "value"),
    [
        ("gdp_growth", samples.oecd_sdmx(), "2001Q3", "JPN", 3),
        ("gdp_growth", samples.oecd_export(), "1961Q2", "JPN", 0.5),
        ("euro_yields", samples.ecb(), "2001-03", "DEU", 2.25),
        ("covid", samples.owid(["GBR"], 2, "code"), "2021-06-30", ("reproduction_rate", "GBR"), 2),
        ("sp500_prices", b"Date,A\n2020-01-03,2\n2020-01-02,1\n", "2020-01-02", "A", 1),
    ],
    ids=["OECD", "OECD copy", "ECB", "Our World in Data", "prices not gzipped"],
)
def test_a_providers_own_file_can_be_placed_by_hand(
    own_folder, name, content, label, column, value
):
    (own_folder / PAPER_FILES[name].name).write_bytes(content)
    dataset = load(name)
    assert dataset.data.loc[label, column] == value
    assert len(dataset.transformed()) > 0


def test_damage_anywhere_in_a_cached_archive_is_harmless_or_named():
    cache.write("fred_md", "fred_md.csv", samples.fred_md(), "2026-02")
    path = cache.archive_path("fred_md")
    whole = path.read_bytes()
    for at, byte in enumerate(whole):
        for damaged in (whole[:at], whole[:at] + bytes([byte ^ 0x55]) + whole[at + 1 :]):
            path.write_bytes(damaged)
            try:
                assert cache.read("fred_md", "fred_md.csv") == (samples.fred_md(), "2026-02")
            except ValueError as error:
                assert f"{path} is damaged" in str(error)
    path.write_bytes(b"")
    with pytest.raises(ValueError, match="python -m helpers fetch fred_md"):
        datasets.load_fred_md()


def test_format_1_of_the_cache_stays_readable():
    path = cache.archive_path("fred_md")
    path.parent.mkdir(parents=True)
    record = '{"format": 1, "vintage": "2026-02"}'
    path.write_bytes(samples.zipped({"record.json": record, "fred_md.csv": samples.fred_md()}))
    assert datasets.load_fred_md().vintage == "2026-02"


def test_recessions():
    us, euro_area = datasets.load_recessions(), datasets.load_recessions("EA")
    assert list(us.columns) == ["peak", "trough"]
    assert list(us.iloc[-2]) == [pd.Period("2007Q4"), pd.Period("2009Q2")]
    assert list(euro_area.iloc[-2]) == [pd.Period("2011Q3"), pd.Period("2013Q1")]
    with pytest.raises(ValueError, match="'USA' or 'EA', not 'JPN'"):
        datasets.load_recessions("JPN")


def test_importing_is_light():
    heavy = {"matplotlib", "python_calamine", "requests", "tqdm", "yfinance"}
    script = "import sys, helpers.datasets.command; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True)
    assert not heavy & set(loaded.stdout.decode().split())


def test_every_bundled_file_has_its_terms_recorded():
    readme = (bundled_folder() / "README.md").read_text(encoding="utf-8")
    files = [path.name for path in bundled_folder().glob("*.csv*")]
    assert files and [name for name in files if f"| `{name}` |" not in readme] == []


def test_our_values_in_other_bytes_keep_our_checksum_and_vintage(own_folder, monkeypatch):
    contents = PAPER_FILES["fred_md"].read(table := samples.fred_md())
    values = digest_table(contents.data, contents.codes).whole
    ours = dataclasses.replace(PAPER_FILES["fred_md"], values=values, last="2026-01")
    monkeypatch.setitem(PAPER_FILES, "fred_md", ours)
    for content, same_checksum, same_vintage in [
        (table.replace(b"4.5\n", b"4.50\r\n"), True, True),
        (table + b"2/1/2026,1,1\n", True, False),
        (table.replace(b"103,", b"103.1,"), False, False),
        (table.replace(b":,5,2", b":,5,1"), False, False),
    ]:
        (own_folder / "fred_md.csv").write_bytes(content)
        assert (datasets.checksums("fred_md")["fred_md"] == ours.checksum) == same_checksum
        assert (datasets.load_fred_md().vintage == ours.vintage) == same_vintage

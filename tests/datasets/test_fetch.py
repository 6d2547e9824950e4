import os
from datetime import date

import numpy as np
import pytest

import helpers
from helpers import datasets
from helpers.core.files import cache_folder
from helpers.datasets import cache, providers
from helpers.datasets.catalogue import PAPER_FILES
from tests.datasets import samples
from tests.datasets.loopback import Reply


def test_every_papers_file_has_a_provider():
    assert list(providers.PROVIDERS) == list(PAPER_FILES)


def test_fetch_then_load(working, fetch):
    status, output = fetch()
    assert status == 0 and "sp500_prices: skipped" in output
    assert datasets.load_fred_qd().data.loc["2025Q4", "GDPC1"] == 212
    assert datasets.load_germany().data.loc["2000-03", "GDP_DE"] == 7
    growth = datasets.load_gdp_growth()
    assert (growth.data.shape, growth.vintage, growth.is_stand_in) == ((1, 21), "mid-2023", False)
    yields = datasets.load_euro_yields()
    assert np.isnan(yields.data.loc["2013-01", "GRC"]) and str(date.today().year) in yields.vintage
    last_day = datasets.load_covid().data.loc["2021-06-30"]
    assert list(last_day["reproduction_rate"]) == [1] * 38
    assert last_day["parks", "GBR"] == 27 and np.isnan(last_day["parks", "ISL"])

    working.asked.clear()
    status, output = fetch()
    assert (status, output.count("already in the cache"), working.asked) == (0, 6, [])

    status, output = fetch("--latest")
    assert (status, output.count("already in the cache")) == (0, 4)
    assert datasets.load_gdp_growth().data.loc["2022Q4", "USA"] == 4
    revised = datasets.load_covid()
    assert list(revised.data.loc["2021-06-30", "reproduction_rate"]) == [2] * 38
    assert revised.vintage.startswith("downloaded")


def test_every_request_names_the_project_and_its_version(working, fetch):
    working.serve(providers.FRED_MD, Reply(status=302, headers={"Location": "https://a.invalid/"}))
    working.serve("https://a.invalid/", samples.fred_md())
    assert fetch()[0] == fetch("--latest")[0] == 0
    assert working.agents == {f"state-space-notebooks/{helpers.__version__}"}


def test_only_sets_that_may_be_passed_on_are_shareable(working, fetch):
    status, output = fetch("--shareable")
    assert (status, working.asked) == (0, [providers.OECD_COPY, providers.ECB])
    kept = sorted(path.name for path in cache_folder().rglob("*") if path.is_file())
    assert kept == ["euro_yields.zip", "gdp_growth.zip"] and output.count("not shareable") == 5
    status, output = fetch("--shareable", "germany")
    assert (status, len(working.asked)) == (1, 2) and "not for commercial use" in output


def test_fetch_says_that_the_german_vintage_is_not_ours(working, fetch):
    assert "in at least 55 of 107 series" in fetch("germany")[1]


def test_one_failure_does_not_stop_the_others(server, fetch):
    server.serve(providers.FRED_QD, samples.fred_qd())
    assert fetch("fred_md", "fred_qd")[0] == 1
    assert datasets.load_fred_md().is_stand_in and not datasets.load_fred_qd().is_stand_in


def test_a_pinned_copy_that_is_gone_gives_way_to_the_provider(server, fetch):
    server.serve(providers.OECD, samples.oecd_sdmx())
    status, output = fetch("gdp_growth")
    assert status == 0 and "the pinned copy is gone" in output
    assert datasets.load_gdp_growth().vintage.startswith("downloaded")


def without_last_line(content):
    return content[: content.rindex(b"\n", 0, -1) + 1]


GOOGLE_AUSTRIA = providers.GOOGLE.format(year=2020, country="AT")
WRONG_REPLIES = {
    "checksum": ("gdp_growth", providers.OECD_COPY, samples.oecd_sdmx(), "checksum"),
    "copy is down": ("gdp_growth", providers.OECD_COPY, Reply(status=503), "status 503"),
    "row lost": (
        "gdp_growth --latest",
        providers.OECD,
        without_last_line(samples.oecd_sdmx()),
        "JPN has no value for 1996Q1",
    ),
    "two series a country": (
        "gdp_growth --latest",
        providers.OECD,
        samples.oecd_sdmx() + b"Q,USA,2000-Q1,9,A\n",
        "appears twice",
    ),
    "country lost": ("euro_yields", providers.ECB, samples.ecb().split(b"M,PT")[0], "column PRT"),
    "not a zip": ("germany", providers.EA_MD_QD, samples.WEB_PAGE, "not a whole zip"),
    "no workbook": ("germany", providers.EA_MD_QD, samples.zipped({"a": "b"}), "DEdata.xlsx"),
    "bad workbook": (
        "germany",
        providers.EA_MD_QD,
        samples.zipped({"DEdata.xlsx": "b"}),
        "not a workbook",
    ),
    "covid stops early": (
        "covid",
        providers.OWID_COPY.format(country="bel"),
        samples.owid(["BEL"], 1, days=["2020-05-01"]),
        "no row for BEL on 2021-06-30",
    ),
    "mobility is gone": ("covid", GOOGLE_AUSTRIA, Reply(status=404), "status 404"),
    "other year": ("covid", GOOGLE_AUSTRIA, samples.mobility("AT", 2021), "days outside 2020"),
    "other mobility": ("covid", GOOGLE_AUSTRIA, samples.mobility("FR", 2020), "no observations"),
}


@pytest.mark.parametrize(
    ("arguments", "address", "reply", "cause"), WRONG_REPLIES.values(), ids=WRONG_REPLIES
)
def test_a_wrong_reply_is_refused(working, fetch, arguments, address, reply, cause):
    working.serve(address, reply)
    status, output = fetch(*arguments.split())
    assert status == 1 and cause in output and address in output
    assert "Trying the revised" not in output and not (cache_folder() / "datasets").exists()


def test_a_damaged_archive_is_listed_and_then_repaired(server, fetch):
    server.serve(providers.FRED_MD, samples.fred_md())
    fetch("fred_md")
    cache.archive_path("fred_md").write_bytes(b"PK")
    status, output = fetch("--list", "fred_md", "nile")
    assert status == 1 and "unreadable" in output and "Nile" in output
    assert "fred_md: fetched" in fetch()[1]


def test_a_newer_cache_format_is_refused_and_kept(server, fetch):
    server.serve(providers.FRED_MD, samples.fred_md())
    path, newer = cache.archive_path("fred_md"), samples.zipped({"record.json": '{"format": 2}'})
    path.parent.mkdir(parents=True)
    path.write_bytes(newer)
    with pytest.raises(ValueError, match=r"cache format 2.*Upgrade"):
        datasets.load_fred_md()
    status, output = fetch("fred_md")
    assert (status, path.read_bytes()) == (1, newer) and "cache format 2" in output


@pytest.mark.parametrize(
    ("failure", "expected"), [(OSError("No space left"), 1), (KeyboardInterrupt(), 130)]
)
def test_a_write_that_stops_leaves_the_old_file_alone(
    server, fetch, monkeypatch, failure, expected
):
    def fail(descriptor):
        raise failure

    server.serve(providers.FRED_MD, samples.fred_md(1), samples.fred_md(2))
    fetch("fred_md")
    monkeypatch.setattr(os, "fsync", fail)
    assert fetch("fred_md")[0] == expected
    assert datasets.load_fred_md().data.iloc[0, 0] == 1
    assert os.listdir(cache.archive_path("fred_md").parent) == ["fred_md.zip"]


def test_fetch_says_when_the_folder_hides_the_download(server, fetch, own_folder):
    server.serve(providers.FRED_MD, samples.fred_md())
    (own_folder / "fred_md.csv").write_bytes(samples.fred_md())
    assert "reads the copy in HELPERS_DATA first" in fetch("fred_md")[1]


def test_list_shows_each_place_without_a_request(server, fetch, own_folder):
    (own_folder / "fred_md.csv").write_bytes(samples.fred_md())
    cache.write("fred_qd", "fred_qd.csv", samples.fred_qd(), "2026-02")
    status, output = fetch("--list")
    places = dict(line.split()[:2] for line in output.splitlines() if line)
    assert (status, server.asked) == (0, [])
    shown = [places[name] for name in ("fred_md", "fred_qd", "covid", "nile")]
    assert shown == ["HELPERS_DATA", "cache", "stand-in", "bundled"]


def test_list_points_out_a_mistyped_folder(fetch, own_folder):
    own_folder.rmdir()
    assert "(no such folder)" in fetch("--list", "nile")[1]


def test_names_that_cannot_be_fetched(fetch, capsys):
    assert fetch("nile") == (0, "nile: bundled, so there is nothing to fetch\n")
    with pytest.raises(SystemExit, match="2"):
        fetch("fred")
    assert "Choose from: nile" in capsys.readouterr().err

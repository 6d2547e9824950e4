"""The Covid panel's 110 requests, stopped and taken up again."""

import threading
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest

from helpers import datasets
from helpers.datasets import cache, covid, pieces, providers
from helpers.datasets import fetch as fetching
from helpers.datasets.countries import EUROPE
from helpers.datasets.pieces import Pieces
from tests.datasets import samples
from tests.datasets.loopback import Reply

BELGIUM = providers.OWID_COPY.format(country="bel")
LAST = providers.GOOGLE.format(year=2021, country="UA")
LIMIT = Reply(status=429, headers={"Retry-After": "3600"})


@pytest.fixture
def stop_at(working, fetch):
    """Runs a fetch that fails at one address, and then mends the server."""

    def run(address, *arguments, reply=LIMIT):
        good = working.replies[address]
        working.serve(address, reply)
        status, output = fetch("covid", *arguments)
        assert status == 1 and datasets.load_covid().is_stand_in
        working.replies[address] = good
        working.asked.clear()
        return output

    return run


def reproduction_rates():
    return set(datasets.load_covid().data.loc["2021-06-30", "reproduction_rate"])


@pytest.mark.parametrize(
    "reply",
    [LIMIT, Reply(status=503), Reply(samples.WEB_PAGE), Reply(b"a,b\n1,2\n", cut_at=3)],
    ids=["rate limit", "server error", "web page", "cut off"],
)
def test_the_next_fetch_asks_only_for_what_is_missing(working, fetch, stop_at, reply):
    assert "(109) are kept: the same command resumes" in stop_at(LAST, reply=reply)
    assert (fetch("covid")[0], working.asked) == (0, [LAST])
    assert not Pieces("covid").folder.exists()


def test_a_resumed_panel_is_the_one_that_an_unbroken_fetch_gives(working, fetch, stop_at):
    stop_at(BELGIUM)
    stop_at(LAST)
    fetch()
    resumed = datasets.load_covid().checksum
    working.asked.clear()
    assert fetch("covid")[0] == 0
    assert (datasets.load_covid().checksum, len(working.asked)) == (resumed, 110)


def test_a_long_wait_stops_the_requests_and_a_short_one_is_announced(working, fetch):
    short = Reply(status=429, headers={"Retry-After": "20"})
    working.serve(BELGIUM, short, LIMIT)
    output = fetch("covid")[1]
    assert (working.waits, working.asked[1:]) == ([20], [BELGIUM] * 2)
    assert "Waiting 20 s" in output and "wait of 3600 s" in output


def test_ctrl_c_keeps_what_has_arrived(working, fetch, monkeypatch):
    def interrupted(address, parse):
        raise KeyboardInterrupt

    download = covid.download
    with monkeypatch.context() as patch:
        patch.setattr(
            covid, "download", lambda a, p: (interrupted if a == LAST else download)(a, p)
        )
        assert fetch("covid")[0] == 130
    assert (fetch("covid")[0], len(working.asked)) == (0, 110)


def test_damaged_pieces_are_asked_for_again(working, fetch, stop_at):
    stop_at(LAST)
    cut, flipped, *_ = Pieces("covid").folder.iterdir()
    cut.write_bytes(cut.read_bytes()[:50])
    content = bytearray(flipped.read_bytes())
    content[content.index(b"piece.csv") + 20] ^= 0xFF
    flipped.write_bytes(content)
    assert (fetch("covid")[0], len(working.asked), reproduction_rates()) == (0, 3, {1})


def test_a_piece_in_a_newer_format_is_refused_and_kept(fetch, stop_at):
    stop_at(BELGIUM)
    (piece,) = Pieces("covid").folder.iterdir()
    piece.write_bytes(newer := samples.zipped({"record.json": '{"format": 2}'}))
    status, output = fetch("covid")
    assert (status, piece.read_bytes()) == (1, newer) and "cache format 2" in output


@pytest.mark.parametrize(
    ("first", "second", "requests", "rate"), [([], ["--latest"], 2, 2), (["--latest"], [], 39, 1)]
)
def test_the_two_vintages_share_only_googles_reports(
    working, fetch, stop_at, first, second, requests, rate
):
    stop_at(LAST, *first)
    assert fetch("covid", *second)[0] == 0
    assert (len(working.asked), reproduction_rates()) == (requests, {rate})


def test_a_copy_that_goes_midway_leaves_none_of_its_countries(working, fetch):
    working.serve(BELGIUM, Reply(status=404))
    assert (fetch("covid")[0], reproduction_rates()) == (0, {2})


def test_revised_figures_from_another_day_are_asked_for_again(working, fetch, stop_at, monkeypatch):
    stop_at(LAST, "--latest")
    monkeypatch.setattr(providers, "date", SimpleNamespace(today=lambda: "2099-01-01"))
    working.serve(providers.OWID, samples.owid(EUROPE, 3, "code"))
    fetch("covid", "--latest")
    assert (working.asked, reproduction_rates()) == ([providers.OWID, LAST], {3})


def test_a_full_disk_at_the_end_loses_no_piece(working, fetch, monkeypatch):
    def fail(*arguments):
        raise OSError("No space left")

    with monkeypatch.context() as patch:
        patch.setattr(cache, "write", fail)
        assert fetch("covid")[0] == 1
    assert (fetch("covid")[0], len(working.asked)) == (0, 110)


def test_two_fetches_at_once_ask_for_each_file_once(working, monkeypatch):
    """The server answers only once one of the two has said that it is waiting."""
    waiting = threading.Event()
    listener = SimpleNamespace(write=lambda text: waiting.set())
    monkeypatch.setattr(pieces, "sys", SimpleNamespace(stderr=listener))
    working.on_request = lambda address: waiting.wait()
    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(fetching.fetch, [["covid"]] * 2, [False] * 2)) == [True, True]
    assert (len(working.asked), reproduction_rates()) == (110, {1})

import gzip
import sys
import time
from email.utils import formatdate

import pytest

from helpers.datasets import cache, download
from helpers.datasets.providers import FRED_MD
from tests.datasets import samples
from tests.datasets.loopback import Reply

TABLE = samples.fred_md()
LIMIT = b"You have exceeded the number of requests, please wait.\n"


def stored():
    return cache.read("fred_md", "fred_md.csv")[0]


@pytest.mark.parametrize(
    "reply",
    [
        Reply(TABLE),
        Reply(TABLE, framing="chunked"),
        Reply(TABLE, framing="close"),
        Reply(gzip.compress(TABLE), headers={"Content-Encoding": "gzip"}),
        Reply(status=302, headers={"Location": "https://moved.invalid/table.csv"}),
    ],
    ids=["length", "chunked", "close", "gzip", "redirect"],
)
def test_a_whole_reply_is_stored_as_served(server, fetch, reply):
    server.serve(FRED_MD, reply)
    server.serve("https://moved.invalid/table.csv", TABLE)
    assert fetch("fred_md") == (0, "fred_md: fetched 13 rows of 2 series (vintage: 2026-02)\n")
    assert stored() == TABLE


BAD_REPLIES = {
    "web page": (Reply(samples.WEB_PAGE), "a web page", 1),
    "empty": (Reply(), "it is empty", 1),
    "other table": (Reply(samples.fred_qd()), "FRED-QD and not FRED-MD", 1),
    "last rows lost": (Reply(TABLE[: TABLE.index(b"1/1/2026")]), "stops at 2025-12", 1),
    "limit under 200": (Reply(LIMIT), "rate limit was reached", 1),
    "limit under 400": (Reply(b"<html>Too many requests", 400), "rate limit was reached", 1),
    "forbidden": (Reply(status=403), "status 403", 1),
    "not found": (Reply(status=404), "status 404", 1),
    "part only": (Reply(TABLE, 206), "status 206", 1),
    "long wait": (Reply(status=429, headers={"Retry-After": "3600"}), "wait of 3600 s", 1),
    "limit stays": (Reply(status=429), "status 429 (rate limit)", 3),
    "server error": (Reply(status=500), "status 500", 3),
    "cut off": (Reply(TABLE, cut_at=-3), "cut off", 3),
    "cut off in a chunk": (Reply(TABLE, cut_at=-10, framing="chunked"), "cut off", 3),
    "cut off in the last cell": (Reply(TABLE, cut_at=-6, framing="close"), "cut off", 3),
}


@pytest.mark.parametrize(("reply", "cause", "requests"), BAD_REPLIES.values(), ids=BAD_REPLIES)
def test_a_bad_reply_never_replaces_a_good_file(server, fetch, reply, cause, requests):
    cache.write("fred_md", "fred_md.csv", samples.fred_md(7), "older")
    server.serve(FRED_MD, reply)
    status, output = fetch("fred_md")
    assert (status, len(server.asked), stored()) == (1, requests, samples.fred_md(7))
    for part in (cause, FRED_MD, "St. Louis", "Save it as fred_md.csv", "HELPERS_DATA"):
        assert part in output


@pytest.mark.parametrize(
    ("status", "retry_after", "wait"),
    [
        (503, "", 1),
        (503, "12", 12),
        (429, "20", 20),
        (429, "", 30),
        (403, "9", 9),
        (429, "soon", 30),
    ],
)
def test_retries_wait_as_long_as_asked(server, fetch, status, retry_after, wait):
    server.serve(FRED_MD, Reply(status=status, headers={"Retry-After": retry_after}), TABLE)
    assert (fetch("fred_md")[0], server.waits, stored()) == (0, [wait], TABLE)


def test_the_wait_may_be_given_as_a_date(server, fetch):
    headers = {"Retry-After": formatdate(time.time() + 50, usegmt=True)}
    server.serve(FRED_MD, Reply(status=429, headers=headers), TABLE)
    assert (fetch("fred_md")[0], server.waits) == (0, [pytest.approx(45, abs=5)])


def test_a_retry_starts_from_an_empty_file(server, fetch):
    server.serve(FRED_MD, Reply(TABLE, cut_at=90), TABLE)
    assert (fetch("fred_md")[0], stored()) == (0, TABLE)


@pytest.mark.parametrize(
    ("limit", "value", "reply", "cause"),
    [
        ("SILENCE_SECONDS", 0.05, Reply(hang=True), "timed out"),
        ("TRANSFER_SECONDS", 0.05, Reply(trickle=True, framing="close"), "took more than"),
        ("LARGEST_BYTES", 100, Reply(TABLE), "more than 100 bytes"),
    ],
)
def test_a_download_is_bounded(server, fetch, monkeypatch, limit, value, reply, cause):
    monkeypatch.setattr(download, limit, value)
    server.serve(FRED_MD, reply)
    status, output = fetch("fred_md")
    assert status == 1 and cause in output


def test_with_no_network_every_set_fails_after_a_few_short_waits(server, fetch):
    server.shutdown()
    server.socket.close()
    status, output = fetch()
    assert (status, output.count("could not be reached"), sum(server.waits)) == (1, 6, 30)


def test_a_terminal_shows_a_progress_bar(server, fetch, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    server.serve(FRED_MD, TABLE)
    assert "2026-02-md.csv:   0%|" in fetch("fred_md")[1]

import re
import sys
from collections import Counter
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from helpers import datasets
from helpers.datasets import download, equities, providers
from tests.datasets import samples

DAYS = pd.to_datetime(["1999-01-04", "2010-06-01", "2010-07-05", "2021-02-17", "2021-02-18"])
ORDINARY = [f"T{number:03}" for number in range(260)]


class Yahoo:
    """Stands for yfinance: a ticker that fails is a column of NaN, and ``end`` is exclusive."""

    def __init__(self):
        self.asked = Counter()
        self.refuses = lambda symbol: symbol == "BUSY" and self.asked[symbol] == 1

    def closes(self, symbol):
        if self.refuses(symbol) or symbol == "DELISTED" or "." in symbol:
            return [np.nan] * 5
        return [np.nan, 2, 3, 4, 5] if symbol == "YOUNG" else [1, 2, np.nan, 4, 5]

    def download(self, tickers, *, start, end, auto_adjust, progress, threads, timeout):
        self.asked.update(tickers)
        field = "Close" if auto_adjust else "Adj Close"
        table = pd.DataFrame({(field, symbol): self.closes(symbol) for symbol in tickers}, DAYS)
        return table[(start <= DAYS) & (end > DAYS)].dropna(how="all")


@pytest.fixture
def yahoo(server, monkeypatch):
    members = [f"{t},1996-01-02," for t in [*ORDINARY, "BRK.B", "BUSY", "DELISTED", "YOUNG"]]
    others = ["LEFT,1996-01-02,2015-01-02", "LATER,2022-01-03,", "SINCE,2000-01-03,2023-01-03"]
    server.serve(equities.MEMBERS, samples.text(["ticker,start_date,end_date", *members, *others]))
    monkeypatch.setitem(sys.modules, "yfinance", Yahoo())
    return sys.modules["yfinance"]


def test_the_members_with_every_price_are_kept(yahoo, fetch):
    assert fetch("sp500_prices")[0] == 0
    prices = datasets.load_sp500_prices().data
    assert list(prices.columns) == ["BRK.B", "BUSY", "SINCE", *ORDINARY]
    assert list(prices.index.astype(str)) == ["1999-01-04", "2010-06-01", "2021-02-17"]
    assert [yahoo.asked[symbol] for symbol in ("T000", "BUSY", "DELISTED")] == [1, 2, 3]


@pytest.mark.parametrize(
    ("refuses", "cause"),
    [
        (lambda symbol: True, "sent no prices"),
        (lambda symbol: symbol.endswith("0"), "fewer than 250 stocks"),
        (lambda symbol: 1 / 0, "failed through yfinance"),
    ],
)
def test_too_few_prices_are_refused(yahoo, fetch, refuses, cause):
    yahoo.refuses = refuses
    status, output = fetch("sp500_prices")
    assert status == 1 and cause in output
    assert datasets.load_sp500_prices().is_stand_in


@pytest.mark.parametrize("first_refused", ["T120", "T256"], ids=["midway", "in the last batch"])
def test_a_limit_keeps_the_prices_that_have_arrived(yahoo, server, fetch, first_refused):
    yahoo.refuses = lambda symbol: symbol >= first_refused and first_refused in yahoo.asked
    status, output = fetch("sp500_prices")
    assert status == 1 and "resumes" in output and datasets.load_sp500_prices().is_stand_in
    yahoo.refuses, yahoo.asked = lambda symbol: False, Counter()
    assert fetch("sp500_prices")[0] == 0
    missing = {"DELISTED", "YOUNG", *(t for t in ORDINARY if t >= first_refused)}
    assert set(yahoo.asked) == missing | {equities.ALWAYS_QUOTED}
    assert datasets.load_sp500_prices().data.shape == (3, 263)
    assert (server.asked, server.agents) == ([equities.MEMBERS], {download.USER_AGENT})


def test_a_whole_batch_of_delisted_tickers_is_no_refusal(yahoo, server, fetch):
    gone = [f"GONE{number}" for number in range(100)]
    members = [f"{ticker},1996-01-02," for ticker in [*gone, *ORDINARY]]
    server.serve(equities.MEMBERS, samples.text(["ticker,start_date,end_date", *members]))
    yahoo.refuses = lambda symbol: symbol in gone
    assert fetch("sp500_prices")[0] == 0
    assert list(datasets.load_sp500_prices().data.columns) == ORDINARY


def test_prices_adjusted_on_another_day_are_not_mixed_in(yahoo, fetch, monkeypatch):
    yahoo.refuses = lambda symbol: symbol >= "T120" and "T120" in yahoo.asked
    fetch("sp500_prices")
    monkeypatch.setattr(providers, "date", SimpleNamespace(today=lambda: "2099-01-01"))
    yahoo.closes = lambda symbol: [7] * 5
    assert fetch("sp500_prices")[0] == 0
    assert (datasets.load_sp500_prices().data == 7).all(axis=None)


@pytest.fixture
def pip(yahoo, monkeypatch):
    """Stands for pip, in a Python that has no yfinance yet."""

    def run(command, **options):
        pip.commands.append(command)
        if not pip.stderr:
            monkeypatch.setitem(sys.modules, "yfinance", yahoo)
        return SimpleNamespace(returncode=bool(pip.stderr), stderr=pip.stderr)

    pip = SimpleNamespace(run=run, commands=[], stderr="")
    monkeypatch.setitem(sys.modules, "yfinance", None)
    monkeypatch.setattr(equities, "subprocess", pip)
    return pip


def test_the_banners_command_installs_the_extra_once_and_fetches(pip, fetch):
    arguments = re.search("`%run -m helpers fetch (.*?)`", repr(datasets.load_sp500_prices()))[1]
    assert [fetch(*arguments.split())[0] for _ in range(2)] == [0, 0]
    assert pip.commands == [[sys.executable, "-m", "pip", "install", "--quiet", "yfinance"]]
    assert not datasets.load_sp500_prices().is_stand_in


def test_nothing_is_installed_unless_it_is_asked_for_and_needed(pip, working, fetch):
    assert "fetch sp500_prices --install" in fetch()[1]
    assert fetch("--shareable", "--install")[0] == fetch("fred_md", "--install")[0] == 0
    assert pip.commands == []


def test_a_failed_install_gives_pips_reason_and_the_other_sets_arrive(pip, working, fetch):
    pip.stderr = "No matching distribution"
    status, output = fetch("--install")
    assert status == 1 and pip.stderr in output and not datasets.load_covid().is_stand_in


def test_asking_for_prices_without_the_extra_fails_with_advice(server, fetch):
    status, output = fetch("sp500_prices")
    assert (status, server.asked) == (1, []) and "pip install yfinance" in output

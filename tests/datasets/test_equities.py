import sys
from collections import Counter

import numpy as np
import pandas as pd
import pytest

from helpers import datasets
from helpers.datasets import equities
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


def test_asking_for_prices_without_the_extra_fails_with_advice(server, fetch):
    status, output = fetch("sp500_prices")
    assert (status, server.asked) == (1, []) and "pip install yfinance" in output

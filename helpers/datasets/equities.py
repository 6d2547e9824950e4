"""Prices of the S&P 500's members, from Yahoo Finance through the optional yfinance package."""

from __future__ import annotations

import time
from types import ModuleType
from typing import BinaryIO

import pandas as pd
from tqdm import tqdm

from helpers.datasets import download, parsing
from helpers.datasets.download import FetchError

MEMBERS = (
    "https://raw.githubusercontent.com/fja05680/sp500/"
    "142a8afda4c8228be8d6ad479d45aab44ad22b6b/sp500_ticker_start_end.csv"
)
FIRST_DAY, LAST_DAY = "1999-01-04", "2021-02-17"
FEWEST_COMPLETE = 250
_BATCH = 50


class MissingExtraError(FetchError):
    """yfinance is not installed."""


def _members(stream: BinaryIO) -> list[str]:
    spells = parsing.select(stream, ["ticker", "start_date", "end_date"], {})
    stayed = (spells["end_date"] == "") | (spells["end_date"] > LAST_DAY)
    tickers = sorted(set(spells["ticker"][(spells["start_date"] <= LAST_DAY) & stayed]))
    if len(tickers) < FEWEST_COMPLETE:
        raise ValueError(f"it lists only {len(tickers)} members")
    return tickers


def _request(yfinance: ModuleType, tickers: list[str]) -> dict[str, pd.Series]:
    symbols = {ticker.replace(".", "-"): ticker for ticker in tickers}  # Yahoo writes BRK-B
    try:
        table = yfinance.download(
            list(symbols),
            start=FIRST_DAY,
            end=str((pd.Timestamp(LAST_DAY) + pd.Timedelta(days=1)).date()),  # exclusive
            auto_adjust=True,
            progress=False,
            threads=4,
            timeout=download.CONNECT_SECONDS,
        )
    except Exception as error:  # yfinance and its HTTP client have no common error class
        raise FetchError(f"Yahoo Finance failed through yfinance ({error})") from error
    if table is None or table.empty:
        return {}
    closes = table["Close"].dropna(axis="columns", how="all")
    return {symbols[symbol]: closes[symbol] for symbol in closes}


def _batch(yfinance: ModuleType, tickers: list[str]) -> dict[str, pd.Series]:
    """yfinance reports a refused ticker and a delisted one alike, as no prices: so ask again."""
    closes = _request(yfinance, tickers)
    for pause in download.RETRY_WAITS:
        if absent := [ticker for ticker in tickers if ticker not in closes]:
            time.sleep(pause)
            closes |= _request(yfinance, absent)
    # A short last batch could hold nothing but delisted tickers.
    if not closes and len(tickers) == _BATCH:
        raise FetchError("Yahoo Finance sent no prices. It may be limiting requests, so try later")
    return closes


def member_prices() -> pd.DataFrame:
    """Adjusted closes of the members on the last day that have a price on every trading day."""
    try:
        import yfinance
    except ImportError as error:
        raise MissingExtraError(
            "Yahoo Finance needs the equities extra: python -m pip install yfinance"
        ) from error
    tickers = download.download(MEMBERS, _members)
    closes: dict[str, pd.Series] = {}
    for start in tqdm(range(0, len(tickers), _BATCH), "Yahoo Finance", leave=False, disable=None):
        closes |= _batch(yfinance, tickers[start : start + _BATCH])
    prices = pd.DataFrame(closes).sort_index().sort_index(axis="columns")
    # A stray quote on a holiday must not make every other stock look incomplete.
    prices = prices[prices.count(axis="columns") >= FEWEST_COMPLETE].dropna(axis="columns")
    days = prices.index.astype(str)
    if prices.shape[1] < FEWEST_COMPLETE or FIRST_DAY not in days or LAST_DAY not in days:
        raise FetchError(
            f"Yahoo Finance sent fewer than {FEWEST_COMPLETE} stocks with every price "
            f"from {FIRST_DAY} to {LAST_DAY}"
        )
    return prices.rename_axis("date")

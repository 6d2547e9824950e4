"""Prices of the S&P 500's members, from Yahoo Finance through the optional yfinance package."""

from __future__ import annotations

import importlib
import subprocess
import sys
import time
from functools import partial
from types import ModuleType
from typing import BinaryIO

import pandas as pd
from tqdm import tqdm

from helpers.datasets import download, layouts, parsing
from helpers.datasets.advice import terminal_command
from helpers.datasets.download import FetchError
from helpers.datasets.pieces import Pieces

MEMBERS = (
    "https://raw.githubusercontent.com/fja05680/sp500/"
    "142a8afda4c8228be8d6ad479d45aab44ad22b6b/sp500_ticker_start_end.csv"
)
FIRST_DAY, LAST_DAY = "1999-01-04", "2021-02-17"
FEWEST_COMPLETE = 250
ALWAYS_QUOTED = "^GSPC"  # the index itself
_BATCH = 50


class MissingExtraError(FetchError):
    """yfinance is not installed."""


def _yfinance() -> ModuleType:
    try:
        return importlib.import_module("yfinance")
    except ImportError as error:
        raise MissingExtraError(
            "Yahoo Finance needs the equities extra (pip install yfinance). "
            f"To install it and fetch in one step: {terminal_command('sp500_prices')}"
        ) from error


def install_extra() -> None:
    """Install yfinance into this Python, unless it is there."""
    try:
        _yfinance()
    except MissingExtraError:
        print("Installing yfinance.", flush=True)
        # Captured, since a notebook does not show what a child process prints.
        pip = subprocess.run(
            [sys.executable, "-m", "pip", "install", "--quiet", "yfinance"],
            capture_output=True,
            encoding="utf-8",
            errors="replace",
        )
        if pip.returncode:
            raise FetchError(f"pip could not install yfinance: {pip.stderr.strip()}") from None
        importlib.invalidate_caches()


def _members(stream: BinaryIO) -> bytes:
    spells = parsing.select(stream, ["ticker", "start_date", "end_date"], {})
    stayed = (spells["end_date"] == "") | (spells["end_date"] > LAST_DAY)
    tickers = sorted(set(spells["ticker"][(spells["start_date"] <= LAST_DAY) & stayed]))
    if len(tickers) < FEWEST_COMPLETE:
        raise ValueError(f"it lists only {len(tickers)} members")
    return "\n".join(tickers).encode()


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
    return {symbols[symbol]: closes[symbol].dropna().rename(symbols[symbol]) for symbol in closes}


def _keep_batch(yfinance: ModuleType, absent: list[str], pieces: Pieces, vintage: str) -> None:
    """yfinance reports a refused ticker and a delisted one alike, as no prices: so ask again.

    If Yahoo then still quotes the index, it is answering, and those left are delisted.
    """
    for pause in (0.0, *download.RETRY_WAITS):
        if pause:
            time.sleep(pause)
        closes = _request(yfinance, absent)
        for ticker, prices in closes.items():
            pieces.keep(ticker, vintage, parsing.as_csv(prices.rename_axis("date").to_frame()))
        if not (absent := [ticker for ticker in absent if ticker not in closes]):
            return
    if not _request(yfinance, [ALWAYS_QUOTED]):
        raise FetchError(
            "Yahoo Finance sent no prices. It may be limiting requests, so try later today"
        )


def member_prices(pieces: Pieces, vintage: str) -> bytes:
    """Adjusted closes of the members on the last day that have a price on every trading day."""
    yfinance = _yfinance()
    members = pieces.get(MEMBERS, "pinned", partial(download.download, MEMBERS, _members))
    tickers = members.decode().split()
    absent = [ticker for ticker in tickers if pieces.find(ticker, vintage) is None]
    for start in tqdm(range(0, len(absent), _BATCH), "Yahoo Finance", leave=False, disable=None):
        _keep_batch(yfinance, absent[start : start + _BATCH], pieces, vintage)
    kept = {ticker: pieces.find(ticker, vintage) for ticker in tickers}
    closes = {ticker: layouts.prices(piece).data[ticker] for ticker, piece in kept.items() if piece}
    prices = pd.DataFrame(closes).sort_index()
    # A stray quote on a holiday must not make every other stock look incomplete.
    prices = prices[prices.count(axis="columns") >= FEWEST_COMPLETE].dropna(axis="columns")
    days = prices.index.astype(str)
    if prices.shape[1] < FEWEST_COMPLETE or FIRST_DAY not in days or LAST_DAY not in days:
        raise FetchError(
            f"Yahoo Finance sent fewer than {FEWEST_COMPLETE} stocks with every price "
            f"from {FIRST_DAY} to {LAST_DAY}"
        )
    return parsing.as_csv(prices.rename_axis("date"))

"""Brings sets from their providers into the cache, and reports on each."""

from __future__ import annotations

import sys
from collections.abc import Sequence

from helpers.datasets import cache, lookup
from helpers.datasets.catalogue import PAPER_FILES
from helpers.datasets.download import FetchError, GoneError
from helpers.datasets.equities import MissingExtraError
from helpers.datasets.providers import PROVIDERS


def _is_cached(name: str) -> bool:
    """A damaged archive counts as absent. A newer format raises, so it is never overwritten."""
    try:
        cache.read(name, PAPER_FILES[name].name)
    except cache.NewerFormatError:
        raise
    except ValueError:
        return False
    return True


def _download(name: str, latest: bool) -> tuple[bytes, str]:
    provider = PROVIDERS[name]
    if provider.latest is None or not latest:
        try:
            return provider.usual.get(), provider.usual.vintage
        except GoneError as error:
            if provider.latest is None:
                raise
            print(f"{name}: the pinned copy is gone ({error}). Trying the revised figures.")
    return provider.latest.get(), provider.latest.vintage


def _fetch_one(name: str, latest: bool, replace: bool) -> str:
    if name not in PROVIDERS:
        return "bundled, so there is nothing to fetch"
    latest = latest and PROVIDERS[name].latest is not None
    if _is_cached(name) and not (replace or latest):
        return "already in the cache"
    content, vintage = _download(name, latest)
    paper = PAPER_FILES[name]
    rows, series = paper.read(content).data.shape
    cache.write(name, paper.name, content, vintage)
    outcome = f"fetched {rows} rows of {series} series (vintage: {vintage})"
    if lookup.placed_by_hand(name):
        outcome += ", but the loader reads the copy in HELPERS_DATA first"
    return outcome


def _report_failure(name: str, error: Exception) -> None:
    paper = PAPER_FILES[name]
    print(
        f"{name}: FAILED, and the cache is unchanged. Source: {paper.source}.\n"
        f"  {error}\n"
        f"  To place it by hand, get {PROVIDERS[name].by_hand}\n"
        f"  Save it as {paper.name} in any folder, and set the environment variable "
        "HELPERS_DATA to that folder.",
        file=sys.stderr,
    )


def fetch(names: Sequence[str], latest: bool) -> bool:
    """Fetch the named sets afresh, or else all that are missing. Returns whether none failed."""
    succeeded = True
    for name in dict.fromkeys(names or PROVIDERS):
        try:
            print(f"{name}: {_fetch_one(name, latest, replace=bool(names))}", flush=True)
        except (FetchError, OSError, ValueError) as error:
            if isinstance(error, MissingExtraError) and not names:
                print(f"{name}: skipped. {error}")
            else:
                _report_failure(name, error)
                succeeded = False
    return succeeded

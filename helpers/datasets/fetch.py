"""Brings sets from their providers into the cache, and reports on each."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from contextlib import nullcontext

from helpers.datasets import cache, lookup
from helpers.datasets.catalogue import PAPER_FILES
from helpers.datasets.download import FetchError, GoneError
from helpers.datasets.equities import MissingExtraError
from helpers.datasets.pieces import Pieces
from helpers.datasets.providers import PROVIDERS, Source


def _cached_vintage(name: str) -> str | None:
    """A damaged archive counts as absent. A newer format raises, so it is never overwritten."""
    try:
        return cache.read(name, PAPER_FILES[name].name)[1]
    except cache.DamagedError:
        return None


def _get(name: str, source: Source) -> tuple[bytes, str]:
    vintage = source.vintage  # once, since it may be the date
    return source.get(Pieces(name), vintage), vintage


def _download(name: str, latest: bool) -> tuple[bytes, str]:
    provider = PROVIDERS[name]
    if provider.latest is None or not latest:
        try:
            return _get(name, provider.usual)
        except GoneError as error:
            if provider.latest is None:
                raise
            print(f"{name}: the pinned copy is gone ({error}). Trying the revised figures.")
    return _get(name, provider.latest)


def _store(name: str, latest: bool) -> str:
    content, vintage = _download(name, latest)
    paper = PAPER_FILES[name]
    rows, series = paper.read(content).data.shape
    cache.write(name, paper.name, content, vintage)
    Pieces(name).discard()
    outcome = f"fetched {rows} rows of {series} series (vintage: {vintage})"
    if lookup.placed_by_hand(name):
        outcome += ", but the loader reads the copy in HELPERS_DATA first"
    return outcome


def _written_at(name: str) -> int | None:
    path = cache.archive_path(name)
    return path.stat().st_mtime_ns if path.exists() else None


def _fetch_one(name: str, latest: bool, replace: bool, install: bool) -> str:
    provider, before = PROVIDERS[name], _written_at(name)
    source = provider.latest if latest and provider.latest else provider.usual
    latest = source is provider.latest
    if _cached_vintage(name) and not (replace or latest):
        return "already in the cache"
    with Pieces(name).lock() if provider.in_pieces else nullcontext(False) as waited:
        if waited and _written_at(name) != before and _cached_vintage(name) == source.vintage:
            return "fetched meanwhile by another fetch"
        if install and provider.install:
            provider.install()
        return _store(name, latest)


def _report_failure(name: str, error: Exception) -> None:
    paper, kept = PAPER_FILES[name], Pieces(name).count()
    state = "the cache is unchanged"
    if kept:
        state = f"the pieces that have arrived ({kept}) are kept: the same command resumes"
    print(
        f"{name}: FAILED, and {state}. Source: {paper.source}.\n"
        f"  {error}\n"
        f"  To place it by hand, get {PROVIDERS[name].by_hand}\n"
        f"  Save it as {paper.name} in any folder, and set the environment variable "
        "HELPERS_DATA to that folder.",
        file=sys.stderr,
    )


def fetch(
    names: Sequence[str], latest: bool, *, shareable: bool = False, install: bool = False
) -> bool:
    """Fetch the named sets afresh, or else all that are missing. Returns whether none failed."""
    succeeded = True
    for name in dict.fromkeys(names or PROVIDERS):
        if name not in PROVIDERS:
            print(f"{name}: bundled, so there is nothing to fetch")
            continue
        provider = PROVIDERS[name]
        if shareable and provider.restriction:
            print(f"{name}: left out, as it is not shareable ({provider.restriction})")
            succeeded &= not names
            continue
        try:
            print(f"{name}: {_fetch_one(name, latest, bool(names), install)}", flush=True)
        except (FetchError, OSError, ValueError) as error:
            if isinstance(error, MissingExtraError) and not names:
                print(f"{name}: skipped. {error}")
            else:
                _report_failure(name, error)
                succeeded = False
        else:
            if provider.caution:
                print(f"  {provider.caution}")
    return succeeded

"""Digests of a table's values. They tell where two tables differ, and give no value away."""

from __future__ import annotations

import hashlib
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

# Programs disagree on a number's last digits when they write it, or read it back.
_NUMBER = "{:.12g}"
_FEW = 4  # fewer values than this could be guessed from their digest
_NAMED = 6


@dataclass(frozen=True)
class Digests:
    """A digest of the whole table, of each series, and of each period in time order."""

    whole: str
    series: Mapping[str, str]
    periods: Mapping[str, str]


def digest_table(table: pd.DataFrame, codes: pd.Series | None = None) -> Digests:
    """Digest the cells that hold a value, whatever the order of the columns.

    ``codes`` are the series' transformation codes, since another code makes another series.
    Give values as published: a logarithm's last digits depend on the processor.
    """
    table = table.dropna(how="all").dropna(how="all", axis="columns")
    names = [" ".join(map(str, c)) if isinstance(c, tuple) else str(c) for c in table.columns]
    table = table.set_axis(names, axis="columns").sort_index().sort_index(axis="columns")
    dates, periods = list(table.index.astype(str)), _period_labels(table)
    series: dict[str, str] = {}
    by_period: dict[str, list[str]] = defaultdict(list)
    for name, column in table.items():
        values = column.to_numpy(dtype=float) + 0.0  # minus zero is zero
        rows = np.flatnonzero(~np.isnan(values))
        own: dict[str, list[str]] = defaultdict(list)
        for row, value in zip(rows.tolist(), values[rows].tolist(), strict=True):
            own[periods[row]].append(f"{dates[row]}={_NUMBER.format(value)}")
        parts = {period: _digest([name, *cells]) for period, cells in own.items()}
        series[name] = _digest([str("" if codes is None else codes.get(name, "")), *parts.values()])
        for period, part in parts.items():
            by_period[period].append(part)
    in_series, in_period = (
        table.count(),
        table.count(axis="columns").groupby(np.array(periods)).sum(),
    )
    return Digests(
        _digest(series.values()),
        {name: _short(digest, in_series[name]) for name, digest in series.items()},
        {p: _short(_digest(by_period[p]), in_period[p]) for p in dict.fromkeys(periods)},
    )


def _digest(parts: Iterable[str]) -> str:
    return hashlib.sha256("\n".join(parts).encode()).hexdigest()


def _short(digest: str, values: int) -> str:
    """Enough to notice a change. For few values, so little that countless guesses fit."""
    return digest[: 2 if values < _FEW else 8]


def _period_labels(table: pd.DataFrame) -> list[str]:
    """Each row's own period; its month, for daily data; its year, if the series are few."""
    index = table.index
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex) and table.shape[1] < _FEW:
        index = index.year
    elif isinstance(index, pd.DatetimeIndex):
        index = index.strftime("%Y-%m")
    return list(index.astype(str))


def name_differences(ours: Digests, yours: Digests) -> list[str]:
    """Sentences that say which series and periods differ, as far as digests can tell."""
    same_series = ours.series.keys() == yours.series.keys()
    same_periods = ours.periods.keys() == yours.periods.keys()
    # A missing period changes every series' digest, and a missing series every period's.
    return [
        *_sentences("series", ours.series, yours.series, comparable=same_periods),
        *_sentences("periods", ours.periods, yours.periods, comparable=same_series),
    ]


def _sentences(
    kind: str, ours: Mapping[str, str], yours: Mapping[str, str], comparable: bool
) -> Iterable[str]:
    def listed(chosen: list[str], among: Mapping[str, str]) -> str:
        items = _spans(chosen, list(among)) if kind == "periods" else chosen
        more = f" and {len(items) - _NAMED} more" if len(items) > _NAMED else ""
        return ", ".join(items[:_NAMED]) + more

    if lacking := [label for label in ours if label not in yours]:
        yield f"Your data lack {len(lacking)} of our {len(ours)} {kind}: {listed(lacking, ours)}."
    if added := [label for label in yours if label not in ours]:
        yield f"Our data lack {len(added)} of your {len(yours)} {kind}: {listed(added, yours)}."
    shared = [label for label in ours if label in yours]
    if changed := [label for label in shared if ours[label] != yours[label]]:
        if comparable:
            yield f"They differ in {len(changed)} of {len(shared)} {kind}: {listed(changed, ours)}."
        else:
            yield f"Digests cannot tell which of the shared {kind} differ."


def _spans(chosen: Sequence[str], periods: Sequence[str]) -> list[str]:
    """Neighbouring periods as "first to last"."""
    places = np.flatnonzero(np.isin(periods, chosen))
    runs = np.split(places, np.flatnonzero(np.diff(places) > 1) + 1)
    return [" to ".join(dict.fromkeys([periods[run[0]], periods[run[-1]]])) for run in runs]

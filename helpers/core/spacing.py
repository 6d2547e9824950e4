"""Series that are observed less often than the table's rows, such as quarters among months."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Iterable

import numpy as np
import pandas as pd

from helpers.core.dates.indexes import calendar_of, dates_in
from helpers.core.dates.report import listing
from helpers.core.dates.rhythms import days_of
from helpers.core.timeindex import labels_from_start, with_notes


def spacing(column: pd.Series) -> int:
    """The k of a column that has values in every k-th row at most. Zero if it has under two."""
    return int(np.gcd.reduce(np.diff(np.flatnonzero(column.notna().to_numpy()))))


def rows_to_end(column: pd.Series, span: int) -> set[int]:
    """How many rows lie between each value and the end of its calendar quarter, half or year.

    Empty unless ``span`` rows make up such a period.
    """
    name, dates = calendar_of(column.index).name, dates_in(column.index)
    if dates is None or span not in {"monthly": (3, 6, 12), "quarterly": (2, 4)}.get(name, ()):
        return set()
    dates = days_of(dates) if isinstance(dates, pd.DatetimeIndex) else dates
    place = (dates.month if name == "monthly" else dates.quarter)[column.notna().to_numpy()]
    return set((-place % span).tolist())


def dated_at_end(panel: pd.DataFrame, spans: dict[Hashable, int]) -> pd.DataFrame:
    """Move each figure dated by the start of its ``span`` rows, as FRED dates it, to their end."""
    early = {
        name: span
        for name, span in spans.items()
        if span > 1 and rows_to_end(panel[name], span) == {span - 1}
    }
    if not early:
        return panel
    last = max(np.flatnonzero(panel[name].notna())[-1] + span for name, span in early.items())
    panel = panel.reindex(labels_from_start(panel.index, max(len(panel), last)))
    for name, span in early.items():
        panel[name] = panel[name].shift(span - 1)
    return with_notes(
        panel,
        f"The figures of {listing(early)} were dated by the start of the period that they cover, "
        "and were moved to its last row.",
    )


def sparse_columns(panel: pd.DataFrame) -> dict[Hashable, int]:
    """The spacing of each column that is observed in every second row, or more rarely."""
    counts = np.isfinite(panel.to_numpy()).sum(axis=0)
    suspects = panel.columns[(counts <= (len(panel) + 1) / 2) & (counts > 2)]
    return {name: span for name in suspects if (span := spacing(panel[name])) > 1}


def spacing_notes(panel: pd.DataFrame, aggregated: Collection[Hashable] | None) -> Iterable[str]:
    """A note on sparse columns. ``aggregated`` is None if the model cannot aggregate."""
    declared = {
        panel.columns[k] if k not in panel.columns and isinstance(k, int) else k
        for k in aggregated or ()
    }
    sparse = {name: span for name, span in sparse_columns(panel).items() if name not in declared}
    for span in sorted(set(sparse.values())):
        names = [name for name in sparse if sparse[name] == span]
        where = "" if aggregated is not None else " to DynamicFactor or MixedFrequencyVAR"
        yield (
            f"Values of {listing(names)} come once in {span} rows, and each was taken to measure "
            f"its own row alone. If it covers all {span}, pass aggregate={{{names[0]!r}: "
            f"('average', {span})}}{where}, or 'sum' or 'growth'."
        )

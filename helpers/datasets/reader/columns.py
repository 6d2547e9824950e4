"""Sort a table's columns into labels of series, series, and what is neither."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable

import numpy as np
import pandas as pd

from helpers.core.dates.report import Report, listing
from helpers.datasets.reader import vocabulary
from helpers.datasets.reader.errors import PanelFileError
from helpers.datasets.reader.keys import named_columns
from helpers.datasets.reader.options import Options
from helpers.datasets.reader.other_dates import find_other_dates
from helpers.datasets.reader.table import Table, fold
from helpers.datasets.reader.values import Column, ValueReader

Keys = dict[int, list[str]]


def sort_columns(
    table: Table, index: pd.Index, options: Options, report: Report
) -> tuple[Keys, dict[int, Column]]:
    """The columns that name each row's series (none in a wide table), and those of numbers."""
    reader = ValueReader(table, options, report)
    if table.source_rows:
        return {}, reader.read(list(table.names))
    given = named_columns(options.series, table.names)
    free = [column for column in table.names if column not in given]
    if observed := _matching(table, free, vocabulary.SDMX_VALUE):
        candidates = observed
    else:
        other_dates = find_other_dates(table, free, index, options, report)
        free = [column for column in free if column not in other_dates]
        # Where dates repeat, a column of numbers named like "firm id" labels the series.
        labels = _matching(table, free, vocabulary.IDENTIFIER) if _is_long(index) else []
        candidates = [column for column in free if column not in labels]
    values = {
        c: cells for c, cells in reader.read(candidates).items() if _is_series(table, c, cells)
    }
    if given:
        keys = _labels(table, given, index)
    else:
        keys = _find_keys(table, [c for c in free if c not in values], index, list(values))
    if keys:
        values = {c: cells for c, cells in values.items() if not np.isnan(cells).all()}
    if not values:
        raise PanelFileError(
            "No column beside the dates holds only numbers. The columns are "
            f"{listing(map(table.name, table.names))}. Name any mark for a missing value, as in "
            'missing=["tbd"].'
        )
    if unused := [name for c, name in table.names.items() if name and c not in keys | values]:
        report.note(f"Columns left out, as they are no series: {listing(unused)}.")
    if any(table.names.values()) and (unnamed := [c for c in values if not table.names[c]]):
        report.warn(f"The header gives no name for {listing(map(table.name, unnamed))}.")
    return keys, values


def _matching(table: Table, columns: Iterable[int], words: re.Pattern[str]) -> list[int]:
    return [column for column in columns if words.fullmatch(table.names[column])]


def _is_long(index: pd.Index) -> bool:
    """Whether dates repeat by design, and not by a slip or two."""
    return bool(index.duplicated(keep=False).mean() > 0.5)


def _is_series(table: Table, column: int, cells: Column) -> bool:
    name = table.names[column]
    if np.isnan(cells).all():
        return bool(name) and not vocabulary.ANNOTATION.fullmatch(name)
    if name.casefold() in ("", "index", "unnamed: 0", "#", "no.", "row") and len(table.names) > 1:
        # The row numbers that pandas and R write, which filtering leaves with gaps.
        leads = column == min(table.names) and column < table.date_column
        return not (leads and (cells == cells.round()).all() and len(set(cells)) == len(cells))
    return True


def _labels(table: Table, columns: list[int], index: pd.Index) -> Keys:
    """Those columns, with "deu" taken for "DEU" unless that would give a series two values."""
    written = table.grid.texts(table.rows, columns)
    merged = {}
    for column, cells in written.items():
        spellings: dict[str, str] = {}
        usual = {
            cell: spellings.setdefault(fold(cell), cell) for cell, _ in Counter(cells).most_common()
        }
        if len(spellings) < len(usual):
            merged[column] = [usual[cell] for cell in cells]
    if merged and _count_cells(index, (written | merged).values()) == _count_cells(
        index, written.values()
    ):
        return written | merged
    return written


def _count_cells(index: pd.Index, keys: Iterable[list[str]]) -> int:
    """How many different pairs of a date and a series the rows make under these keys."""
    return len(set(zip(index.asi8.tolist(), *keys, strict=True)))


def _find_keys(table: Table, columns: list[int], index: pd.Index, values: list[int]) -> Keys:
    """The text columns that tell the series of a long table apart."""
    ignored = _matching(table, columns, vocabulary.ANNOTATION)
    ignored += _matching(table, columns, vocabulary.PUBLICATION)
    texts = _labels(table, [c for c in columns if c not in ignored], index)
    varying = {c: cells for c, cells in texts.items() if len(set(cells)) > 1}
    named = {c: texts[c] for c in _matching(table, texts, vocabulary.IDENTIFIER) if all(texts[c])}
    if index.is_unique:
        # Series that never overlap must not be spliced into one.
        if apart := {c: cells for c, cells in named.items() if c in varying}:
            return apart
        fullest = sorted(named.items(), key=lambda item: len(item[1][0]))
        anonymous = len(values) == 1 and _matching(table, values, vocabulary.VALUE)
        return dict(fullest[-1:]) if anonymous else {}
    # A weekday or a season follows from the date, and tells no series apart.
    count_dates = index.nunique()
    keys = {c: cells for c, cells in varying.items() if _count_cells(index, [cells]) > count_dates}
    if not _is_long(index) and not keys.keys() & named.keys():
        return {}
    keys |= {c: cells for c, cells in named.items() if c in varying}
    complete = {c: cells for c, cells in keys.items() if all(cells)}
    if _count_cells(index, complete.values()) == _count_cells(index, keys.values()):
        keys = complete
    return dict(sorted(keys.items()))

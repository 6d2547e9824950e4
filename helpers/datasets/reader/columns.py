"""Sort a table's columns into labels of series, series, and what is neither."""

from __future__ import annotations

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from helpers.core.dates import words
from helpers.core.dates.report import Report, listing
from helpers.datasets.reader import vocabulary
from helpers.datasets.reader.errors import PanelFileError
from helpers.datasets.reader.keys import combined, named_columns
from helpers.datasets.reader.options import Options
from helpers.datasets.reader.other_dates import find_other_dates
from helpers.datasets.reader.split_dates import as_part_of_year
from helpers.datasets.reader.table import Table, fold
from helpers.datasets.reader.values import Column, ValueReader

Keys = dict[int, pd.Categorical]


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
    numbers = reader.read(candidates)
    values = {c: cells for c, cells in numbers.items() if _is_series(table, c, cells)}
    if given:
        keys = _labels(table, given, index)
    else:
        keys = _find_keys(table, [c for c in free if c not in numbers], index, list(values))
    if keys:
        values = {c: cells for c, cells in values.items() if not np.isnan(cells).all()}
        # Numbers that never change within a series are its codes.
        beside_value = bool(_matching(table, values, vocabulary.VALUE))
        count = _count_cells(None, keys.values())
        codes = [c for c, cells in values.items() if _is_code(cells, keys, count, beside_value)]
        if len(codes) < len(values) and len(index) >= 3 * count > 3:
            values = {c: cells for c, cells in values.items() if c not in codes}
    if not values:
        raise PanelFileError(
            "No column beside the dates holds only numbers. The columns are "
            f"{listing(map(table.name, table.names))}. If some word marks a missing value, "
            "name it with missing=."
        )
    for column in _matching(table, keys, words.MONTH):
        if not all(as_part_of_year(cell) for cell in keys[column].categories):
            report.warn(
                f"The months in {table.name(column)!r} were not understood, and name series."
            )
    if unused := [name for c, name in table.names.items() if name and c not in keys | values]:
        report.note(f"Columns left out, as they are no series: {listing(unused)}.")
    if any(table.names.values()) and (unnamed := [c for c in values if not table.names[c]]):
        report.warn(f"The header gives no name for {listing(map(table.name, unnamed))}.")
    return keys, values


def _matching(table: Table, columns: Iterable[int], pattern: re.Pattern[str]) -> list[int]:
    return [column for column in columns if pattern.fullmatch(table.names[column])]


def _is_long(index: pd.Index) -> bool:
    """Whether dates repeat by design, and not by a slip or two."""
    return bool(index.duplicated(keep=False).mean() > 0.5)


def _is_series(table: Table, column: int, cells: Column) -> bool:
    name = table.names[column]
    if np.isnan(cells).all():
        return bool(name) and not vocabulary.ANNOTATION.fullmatch(name)
    is_marked = vocabulary.ROW_NUMBER.fullmatch(name)
    if len(table.names) == 1 or not (is_marked or vocabulary.COUNTER.fullmatch(name)):
        return True
    before = (table.names[at] for at in table.names if at < column)
    if column < table.date_column and all(map(vocabulary.ROW_NUMBER.fullmatch, before)):
        if is_marked:  # as pandas and R write them, which filtering leaves with gaps
            return not ((cells == cells.round()).all() and len(np.unique(cells)) == len(cells))
    elif len(cells) < 8 or name.casefold() in ("index", "x", "n"):
        return True
    return not (len(cells) > 3 and cells[0] in (0, 1) and (np.diff(cells) == 1).all())


def _is_code(cells: Column, keys: Keys, series: int, beside_value: bool) -> bool:
    if np.isnan(cells).any() or not (beside_value or (cells == cells.round()).all()):
        return False
    as_key = pd.Categorical(cells)
    is_fixed = _count_cells(None, [*keys.values(), as_key]) == series
    return is_fixed and (beside_value or len(as_key.categories) == series)


def _labels(table: Table, columns: list[int], index: pd.Index) -> Keys:
    """Those columns, with "deu" taken for "DEU" unless that would give a series two values."""
    written = dict(table.grid.texts(table.rows, columns))
    merged = {}
    for column, cells in written.items():
        spellings: dict[str, str] = {}
        commonest = cells.categories[np.argsort(-np.bincount(cells.codes), kind="stable")]
        usual = {cell: spellings.setdefault(fold(cell), cell) for cell in commonest}
        if len(spellings) < len(usual):
            merged[column] = pd.Categorical(np.asarray(cells.map(usual, na_action=None)))
    if merged and _count_cells(index, (written | merged).values()) == _count_cells(
        index, written.values()
    ):
        return written | merged
    return written


def _count_cells(index: pd.Index | None, keys: Iterable[pd.Categorical]) -> int:
    """How many different pairs of a date and a series the rows make under these keys."""
    dates = [] if index is None else [pd.factorize(index)[0]]
    return int(combined([*dates, *(cells.codes for cells in keys)]).max()) + 1


def _find_keys(table: Table, columns: list[int], index: pd.Index, values: list[int]) -> Keys:
    """The text columns that tell the series of a long table apart."""
    ignored = _matching(table, columns, vocabulary.ANNOTATION)
    ignored += _matching(table, columns, vocabulary.PUBLICATION)
    texts = _labels(table, [c for c in columns if c not in ignored], index)
    varying = {c: cells for c, cells in texts.items() if len(cells.categories) > 1}
    named = {
        c: texts[c] for c in _matching(table, texts, vocabulary.IDENTIFIER) if "" not in texts[c]
    }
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
    complete = {c: cells for c, cells in keys.items() if "" not in cells}
    if _count_cells(index, complete.values()) == _count_cells(index, keys.values()):
        keys = complete
    return dict(sorted(keys.items()))

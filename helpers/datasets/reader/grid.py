"""The cells of a text file or a sheet, before anything is known of their meaning."""

from __future__ import annotations

import array
import csv
import datetime
import io
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from helpers.core.arrays import Array
from helpers.core.dates.labels import EXCEL_EPOCH
from helpers.datasets.reader.limits import LIMITS, check_shape

Item = TypeVar("Item")

BOUNDARY = "\x1f"
_CELLS_AT_ONCE = 1_500_000
_FLATTEN = str.maketrans(dict.fromkeys(BOUNDARY + "\r\n\t", " "))


def join_cells(cells: Sequence[str]) -> str:
    line = BOUNDARY.join(cells)
    if "\n" in line or "\r" in line or line.count(BOUNDARY) >= len(cells):
        return BOUNDARY.join(cell.translate(_FLATTEN) for cell in cells)
    return line


def spread(items: Sequence[Item], count: int) -> Sequence[Item]:
    """About ``count`` items, evenly spaced."""
    return items[:: max(1, len(items) // max(1, count))]


@dataclass
class Grid:
    """Non-empty rows, each one string of cells joined by ``BOUNDARY``.

    Rows are split only on demand, so the numbers of a large file go straight to pandas' parser
    and never become Python strings.
    """

    lines: list[str] = field(default_factory=list)
    # Rows are numbered as the user's editor counts them.
    row_numbers: array.array[int] = field(default_factory=lambda: array.array("i"))
    lengths: array.array[int] = field(default_factory=lambda: array.array("i"))
    width: int = 0
    separator: str | None = None  # None for a workbook
    epoch: datetime.date = EXCEL_EPOCH
    merged: dict[int, list[range]] = field(default_factory=dict)  # covered columns, by row number

    def add(self, line: str, row_number: int) -> None:
        if not line.strip():  # BOUNDARY counts as white space
            return
        self.lines.append(unicodedata.normalize("NFC", line))  # an accent has two spellings
        self.row_numbers.append(row_number)
        self.lengths.append(line.count(BOUNDARY) + 1)
        if self.lengths[-1] > self.width or len(self.lines) * self.width > LIMITS["cells"]:
            self.width = max(self.width, self.lengths[-1])
            check_shape(len(self.lines), self.width)

    def row(self, row: int) -> list[str]:
        cells = [cell.strip() for cell in self.lines[row].split(BOUNDARY)]
        return cells + [""] * (self.width - len(cells))

    def column(self, column: int, rows: Iterable[int]) -> list[str]:
        seen: dict[str, str] = {}  # a long table repeats its labels, and each is stored once
        return [seen.setdefault(cell := self.cell(row, column), cell) for row in rows]

    def cell(self, row: int, column: int) -> str:
        after = self.lengths[row] - 1 - column
        if after < 0:
            return ""
        if column <= after:
            return self.lines[row].split(BOUNDARY, column + 1)[column].strip()
        return self.lines[row].rsplit(BOUNDARY, after + 1)[1].strip()

    def numbers(
        self, rows: Sequence[int], columns: Sequence[int], **settings: Any
    ) -> dict[int, Array]:
        """Those of the columns that pandas' parser reads as finite numbers."""
        block, plain = np.empty((len(columns), len(rows))), pd.Index(sorted(columns))
        order, step = plain, max(1, _CELLS_AT_ONCE // self.width)
        for first in range(0, len(rows), step):
            part = self._parse(rows[first : first + step], plain, **settings)
            part = part.select_dtypes(["int64", "float64"])
            values = part.to_numpy(dtype=float).T
            block[order.get_indexer(part.columns), first : first + step] = values
            if (plain := part.columns[~np.isinf(values).any(axis=1)]).empty:
                break
        return {column: block[order.get_loc(column)] for column in plain}

    def texts(
        self, rows: Sequence[int], columns: Sequence[int]
    ) -> Iterator[tuple[int, pd.Categorical]]:
        """Whole columns as they were written, a few at a time."""
        step = max(1, 4 * _CELLS_AT_ONCE // len(rows))
        for first in range(0, len(columns), step):
            some, height = columns[first : first + step], max(1, _CELLS_AT_ONCE // self.width)
            parts = [
                self._parse(rows[top : top + height], some, dtype=object, na_filter=False)
                for top in range(0, len(rows), height)
            ]
            for column in some:
                codes, cells = pd.factorize(np.concatenate([part.pop(column) for part in parts]))
                again, cells = pd.factorize(np.array([cell.strip() for cell in cells], object))
                yield column, pd.Categorical.from_codes(again[codes], pd.Index(cells, dtype=object))

    def _parse(self, rows: Sequence[int], columns: Iterable[int], **settings: Any) -> pd.DataFrame:
        content = io.BytesIO()
        for row in rows:
            content.write(
                f"{self.lines[row]}{BOUNDARY * (self.width - self.lengths[row])}\n".encode()
            )
        content.seek(0)
        return pd.read_csv(
            content,
            sep=BOUNDARY,
            header=None,
            usecols=list(columns),
            quoting=csv.QUOTE_NONE,
            skipinitialspace=True,
            skip_blank_lines=False,
            keep_default_na=False,
            low_memory=False,
            **settings,
        )

"""The cells of a text file or a sheet, before anything is known of their meaning."""

from __future__ import annotations

import csv
import datetime
import io
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import pandas as pd

from helpers.core.dates.labels import EXCEL_EPOCH
from helpers.datasets.reader.limits import check_shape

Item = TypeVar("Item")

BOUNDARY = "\x1f"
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
    row_numbers: list[int] = field(default_factory=list)  # as the user's editor counts them
    lengths: list[int] = field(default_factory=list)
    width: int = 0
    separator: str | None = None  # None for a workbook
    epoch: datetime.date = EXCEL_EPOCH

    def add(self, line: str, row_number: int) -> None:
        if not line.strip():  # BOUNDARY counts as white space
            return
        self.lines.append(unicodedata.normalize("NFC", line))  # an accent has two spellings
        self.row_numbers.append(row_number)
        self.lengths.append(line.count(BOUNDARY) + 1)
        self.width = max(self.width, self.lengths[-1])
        check_shape(len(self.lines), self.width)

    def row(self, row: int) -> list[str]:
        cells = [cell.strip() for cell in self.lines[row].split(BOUNDARY)]
        return cells + [""] * (self.width - len(cells))

    def column(self, column: int, rows: Iterable[int]) -> list[str]:
        return [self.cell(row, column) for row in rows]

    def cell(self, row: int, column: int) -> str:
        after = self.lengths[row] - 1 - column
        if after < 0:
            return ""
        if column <= after:
            return self.lines[row].split(BOUNDARY, column + 1)[column].strip()
        return self.lines[row].rsplit(BOUNDARY, after + 1)[1].strip()

    def parse(self, rows: Sequence[int], columns: Sequence[int], **settings: Any) -> pd.DataFrame:
        """Those rows and columns through ``pandas.read_csv``, labelled by position."""
        content = io.BytesIO()
        for row in rows:
            content.write(self.lines[row].encode())
            content.write(f"{BOUNDARY * (self.width - self.lengths[row])}\n".encode())
        content.seek(0)
        return pd.read_csv(
            content,
            sep=BOUNDARY,
            header=None,
            usecols=columns,
            quoting=csv.QUOTE_NONE,
            skipinitialspace=True,
            skip_blank_lines=False,
            keep_default_na=False,
            low_memory=False,
            **settings,
        )

    def texts(self, rows: Sequence[int], columns: Sequence[int]) -> dict[int, list[str]]:
        """Whole columns as they were written."""
        if len(columns) <= 3:
            return {column: self.column(column, rows) for column in columns}
        frame = self.parse(rows, columns, dtype=object, na_filter=False)
        return {column: [cell.strip() for cell in frame[column].tolist()] for column in columns}

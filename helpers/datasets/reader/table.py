"""A table found in a grid, with its dates running down."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

from helpers.core.dates.report import quoted
from helpers.datasets.reader.grid import Grid


@dataclass(frozen=True)
class Table:
    grid: Grid
    rows: list[int]  # of the grid, one for each date label
    date_labels: list[str]
    date_column: int
    date_name: str
    names: dict[int, str]  # by column of the grid, dates aside; empty where there is no name
    dash_is_zero: bool
    # If the dates ran across the top: the file's row for each column of the turned grid.
    source_rows: dict[int, int] | None = None

    def place(self, position: int) -> str:
        """Where the date at this position stands in the file."""
        number = self.grid.row_numbers[self.rows[position]]
        return f"row {number}" if self.source_rows is None else f"column {number}"

    def place_of_cell(self, position: int, column: int) -> str:
        if self.source_rows is None:
            return f"{self.place(position)}, column {quoted(self.name(column))}"
        return f"row {self.source_rows[column]}, column {quoted(self.date_labels[position])}"

    def name(self, column: int) -> str:
        return self.names[column] or f"column {column + 1}"

    def keeping(self, positions: Sequence[int]) -> Self:
        if len(positions) == len(self.rows):
            return self
        return replace(
            self,
            rows=[self.rows[position] for position in positions],
            date_labels=[self.date_labels[position] for position in positions],
        )


def fold(name: str) -> str:
    """A name as it is compared: case, spacing and a closing full stop do not count."""
    plain = unicodedata.normalize("NFKC", name).casefold().rstrip(".")
    return " ".join(re.split(r"[\s_-]+", plain))

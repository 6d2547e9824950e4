"""Give dates to a table that has none, from its first period."""

from __future__ import annotations

import math

import pandas as pd

from helpers.core.dates.labels import FREQUENCIES, PERIOD_CODES, read_dates
from helpers.core.dates.report import Report
from helpers.datasets.reader.errors import NoTableError, PanelFileError
from helpers.datasets.reader.grid import BOUNDARY, Grid
from helpers.datasets.reader.number_forms import is_missing, is_number
from helpers.datasets.reader.options import Options

DATES = "dates from start"
_SPELLINGS = {"annual": "year {.year}", "quarterly": "{}", "monthly": "{}"}


def add_dates(grid: Grid, options: Options, report: Report) -> Grid:
    """The grid with a last column, ``DATES``. Each row from the first number on is a period."""
    label = str(options.start)
    spelled, start = read_dates(
        [label], lambda _: "start", Report(), frequency=options.frequency, dayfirst=options.dayfirst
    )[0]
    frequency = options.frequency or spelled
    if spelled == "daily" and options.frequency is None:
        raise PanelFileError(
            f"start={label!r} does not tell how far apart the rows are. Give a period, such as "
            f"'2000Q1' or '2000-01', or pass frequency= with one of {FREQUENCIES}."
        )

    def is_data(row: int) -> bool:
        cells = [cell for cell in grid.row(row) if cell]
        return sum(is_number(cell) or is_missing(cell) for cell in cells) >= len(cells) / 2

    every = range(len(grid.lines))
    if (first := next(filter(is_data, every), None)) is None:
        raise NoTableError("There are no rows of numbers.")
    rows = range(first, next(filter(is_data, reversed(every))) + 1)
    offsets = [grid.row_numbers[row] - grid.row_numbers[first] for row in rows]
    spacing = math.gcd(*offsets) if len(rows) > 5 else 1  # some files are double-spaced
    if offsets[-1] > spacing * (len(rows) - 1):
        report.warn("Empty rows among the numbers were counted as periods with no values.")
    periods = pd.period_range(
        start, periods=offsets[-1] // spacing + 1, freq=PERIOD_CODES[frequency]
    )
    days = periods.to_timestamp().strftime("%Y-%m-%d")
    labels = [_SPELLINGS[frequency].format(p) for p in periods] if frequency in _SPELLINGS else days
    if periods[-1].year > 2199:
        raise PanelFileError(
            f"From start={label!r}, {len(rows):,} rows would run to {periods[-1]}."
        )
    report.note(f"The rows were dated from start={label!r}, oldest first.")
    dated = Grid(separator=grid.separator)
    if first == 0:
        dated.add(BOUNDARY * grid.width + DATES, 0)
    for row in every:
        line, short = grid.lines[row], grid.width - grid.lengths[row]
        if row == first - 1:  # R writes no name above its row numbers
            line = BOUNDARY * (short == 1) + line + BOUNDARY * (short * (short != 1) + 1) + DATES
        elif row in rows:
            line += BOUNDARY * (short + 1) + labels[offsets[row - first] // spacing]
        dated.add(line, grid.row_numbers[row])
    return dated

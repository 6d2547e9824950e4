"""Columns of dates besides the one that gives the index."""

from __future__ import annotations

from collections.abc import Sequence

import pandas as pd

from helpers.core.dates import words
from helpers.core.dates.forms import read_date
from helpers.core.dates.labels import PERIOD_CODES, read_dates
from helpers.core.dates.report import DateError, Report, quoted
from helpers.datasets.reader import vocabulary
from helpers.datasets.reader.errors import PanelFileError
from helpers.datasets.reader.grid import spread
from helpers.datasets.reader.number_forms import is_number
from helpers.datasets.reader.options import Options
from helpers.datasets.reader.split_dates import as_part_of_year, is_day
from helpers.datasets.reader.table import Table


def find_other_dates(
    table: Table, columns: Sequence[int], index: pd.Index, options: Options, report: Report
) -> set[int]:
    """They are no series, and must not date a second table that stands beside the first."""
    sample = [table.grid.row(row) for row in spread(table.rows, 5)]
    found = set()
    # Beside fiscal years, the months or quarters are still to be joined to the dates.
    needs_parts = str(index.dtype).startswith("period[Y") and index.has_duplicates
    for column in columns:
        name = table.names[column]
        cells = [cells[column] for cells in sample if cells[column]]
        named = words.DATE.fullmatch(name)
        if not cells:
            continue
        if all(read_date(cell) and (named or not is_number(cell)) for cell in cells):
            found.add(column)
            if not (options.dates or vocabulary.PUBLICATION.fullmatch(name)):
                _compare(table, column, index, options, report)
        elif (
            named
            and not needs_parts
            and all(
                as_part_of_year(cell, name) or (words.DAY.fullmatch(name) and is_day(cell))
                for cell in cells
            )
        ):
            found.add(column)
    return found


def _compare(table: Table, column: int, index: pd.Index, options: Options, report: Report) -> None:
    cells = table.grid.column(column, table.rows)
    dates = set(filter(read_date, set(cells)))
    positions = [position for position, cell in enumerate(cells) if cell in dates]
    labels = [cells[position] for position in positions]
    if len(set(labels)) == 1:
        return
    try:
        moments = read_dates(
            labels, str, Report(), dayfirst=options.dayfirst, epoch=table.grid.epoch
        )
    except DateError:
        # Unreadable alone, so they agree only if they are written alike.
        differing = [at for at in positions if cells[at] != table.date_labels[at]]
    else:
        starts = pd.DatetimeIndex([moment.start for moment in moments])
        theirs = starts.to_period(PERIOD_CODES[moments[0].frequency])
        ours = (index if isinstance(index, pd.PeriodIndex) else index.to_period("D"))[positions]
        apart = (theirs.start_time > ours.end_time) | (theirs.end_time < ours.start_time)
        differing = [at for at, differs in zip(positions, apart, strict=True) if differs]
    if not differing:
        return
    cell = f"{quoted(cells[differing[0]])} in {table.place_of_cell(differing[0], column)}"
    first, last = sorted((column, table.date_column))
    starts_table = last - first > 1 and any(table.names[at] for at in table.names if at > last)
    name = table.names[column]
    if starts_table and (not name or words.DATE.fullmatch(name)):
        raise PanelFileError(
            f"{cell} differs from the row's other date, so tables seem to stand side by side. "
            f"Save each in its own file or, if one column dates them all, pass "
            f"dates={quoted(table.date_name)}."
        )
    report.warn(
        f"There is a second column of dates ({cell}). To use it, pass dates={quoted(name)}."
    )

"""Cut out a table whose dates run down a column."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence

import numpy as np

from helpers.core.dates import words
from helpers.core.dates.forms import read_date
from helpers.core.dates.report import Report, listing, quoted
from helpers.datasets.reader import vocabulary
from helpers.datasets.reader.axis import DateColumn
from helpers.datasets.reader.errors import NoTableError, PanelFileError
from helpers.datasets.reader.grid import Grid, spread
from helpers.datasets.reader.header import read_header
from helpers.datasets.reader.number_forms import is_missing, is_number
from helpers.datasets.reader.split_dates import join_pieces
from helpers.datasets.reader.table import Table, fold

_EARLY_YEAR = re.compile(r"1[0-4]\d\d|[1-9]\d{0,2}")
_LIKE_A_DATE = re.compile(r"\W*\w{0,9}\W*\d.{0,24}")


def table_down(grid: Grid, dates: DateColumn, report: Report) -> Table:
    labels = _date_labels(grid, dates)
    others = [column for column in range(grid.width) if column not in dates.columns]
    rows = _data_rows(grid, labels, others)
    sample = [grid.row(row) for row in spread(rows, 8)]
    numeric = [at for at in others if any(is_number(cells[at]) for cells in sample)] or others
    names, header_rows = read_header(grid, rows[0], dates.column, numeric)
    if not header_rows:
        report.warn("No header was found, so the series are named by their columns.")
    elif _lacks_first_name(grid, dates, rows, header_rows):
        names = ["", *names[:-1]]
        report.warn("The header is one cell short, so its names were given to the last columns.")
    elif grid.separator:
        _check_lengths(grid, rows, max(grid.lengths[header_rows[0] : rows[0]]))

    report.note(f"Dates run down column {dates.column + 1}.")
    if not (dates.spelled_out or dates.named) and names[dates.column]:
        report.warn(f"The numbers in column {quoted(names[dates.column])} were taken as dates.")
    is_data = np.zeros(len(labels) + 1, dtype=bool)
    is_data[rows] = True
    left_out = [row for row in np.flatnonzero(~is_data[:-1]).tolist() if row not in header_rows]
    is_numbered = dates.column > 0 and vocabulary.ROW_NUMBER.fullmatch(names[0])
    for row in left_out:
        if is_numbered and not any(grid.row(row)[1:]):
            continue
        is_about_series = row < rows[0] and vocabulary.METADATA.fullmatch(labels[row])
        if row > max(header_rows, default=-1) and not is_about_series:
            _check_left_out(grid, row, labels[row], numeric, rows[0] < row < rows[-1], report)
        if is_data[row + 1] and row > rows[0] and header_rows:
            _check_same_header(grid, row, numeric, header_rows[0], rows[0])
    if left_out:
        numbers = listing(grid.row_numbers[row] for row in left_out)
        report.note(f"Rows left out as titles, units or notes: {numbers}.")
    return Table(
        grid,
        rows,
        [labels[row] for row in rows],
        dates.column,
        dates.name,
        {column: names[column] for column in others},
        is_from_destatis(grid, left_out),
    )


def is_from_destatis(grid: Grid, surrounding_rows: Iterable[int]) -> bool:
    return any(vocabulary.DESTATIS.search(grid.lines[row]) for row in surrounding_rows)


def _date_labels(grid: Grid, dates: DateColumn) -> list[str]:
    every = range(len(grid.lines))
    labels = grid.column(dates.column, every)
    if dates.part is None and words.YEAR.fullmatch(dates.name):  # only there is 1400 a year
        early = {text: f"year {text}" for text in set(labels) if _EARLY_YEAR.fullmatch(text)}
        # A small number among recent years is a slip, or has lost its century.
        if any(int(text) >= 1000 for text in early) or "1500" in labels:
            return [early.get(label, label) for label in labels]
    if dates.part is None:
        return labels
    days = None if dates.day is None else grid.column(dates.day, every)
    parts = grid.column(dates.part, every)
    return join_pieces(
        labels, parts, dates.part_name, days, lambda row: f"row {grid.row_numbers[row]}"
    )


def _data_rows(grid: Grid, labels: list[str], others: list[int]) -> list[int]:
    """The dated rows, less any date that belongs to a title or a footer."""
    written = {label: date for label in set(labels) if (date := read_date(label))}
    dated = [row for row, label in enumerate(labels) if label in written]

    def holds_number(row: int) -> bool:
        cells = grid.row(row)
        return any(is_number(cells[at]) for at in others)

    first = next((at for at, row in enumerate(dated) if holds_number(row)), None)
    if first is None:
        where = f", from row {grid.row_numbers[dated[0]]} on," if dated else ""
        raise NoTableError(f"The dates{where} have no numbers beside them.")
    last = next(at for at in reversed(range(len(dated))) if holds_number(dated[at]))

    def continues(at: int, neighbour: int) -> bool:
        row, known = dated[at], dated[neighbour]
        return abs(row - known) == 1 and written[labels[row]].form is written[labels[known]].form

    while first > 0 and continues(first - 1, first):
        first -= 1
    while last + 1 < len(dated) and continues(last + 1, last):
        last += 1
    return dated[first : last + 1]


def _lacks_first_name(grid: Grid, dates: DateColumn, rows: list[int], header: list[int]) -> bool:
    """R, and pandas' printed tables, write no header cell above the row labels."""
    length = grid.lengths[header[-1]]
    return (
        grid.separator is not None
        and not (dates.column == 0 and dates.named)
        and bool(grid.cell(header[-1], 0))
        and all(grid.lengths[row] == length + 1 for row in rows)
        and any(grid.column(length, rows))
        and (dates.column > 0) == any(map(words.DATE.fullmatch, grid.row(header[-1])))
        and (grid.separator == " " or dates.column == 0 or not dates.named)
    )


def _check_lengths(grid: Grid, rows: list[int], expected: int) -> None:
    for row in rows:
        length = grid.lengths[row]
        if length > expected and any(grid.row(row)[expected:]):
            remedy = "Put quotation marks around cells that hold the separator, as 1,234 may."
        elif length < expected and grid.separator == " ":
            remedy = "Spaces cannot show which cell is empty: write NA there."
        else:
            continue
        raise PanelFileError(
            f"Row {grid.row_numbers[row]} has {length} cells, but the header has {expected}. "
            + remedy
        )


def _check_left_out(
    grid: Grid, row: int, label: str, numeric: Sequence[int], among_data: bool, report: Report
) -> None:
    """Numbers without a date are never dropped in silence."""
    cells = grid.row(row)
    values = [cells[at] for at in numeric if not is_missing(cells[at])]
    # A sparse series may have had no number in the rows that were sampled.
    values = values or [cell for cell in cells if is_number(cell) and cell not in label.split()]
    if sum(map(is_number, values)) <= len(values) / 2 or read_date(label):
        return
    if any(map(vocabulary.SUMMARY.fullmatch, cells)) or vocabulary.TRANSFORM_CODES.fullmatch(label):
        return
    number = grid.row_numbers[row]
    if among_data or _LIKE_A_DATE.fullmatch(label):
        cause = f"{quoted(label)} is not a date in a known form" if label else "no date"
        raise PanelFileError(
            f"Row {number} has numbers, but {cause}. Write its date like the others."
        )
    report.warn(f"Row {number} has numbers but no date, and was left out.")


def _check_same_header(
    grid: Grid, row: int, numeric: Sequence[int], header_start: int, header_end: int
) -> None:
    """A second table below the first must not be read under the first one's names."""

    def names(at: int) -> list[str]:
        cells = grid.row(at)
        return [fold(cells[column]) for column in numeric]

    here = names(row)
    in_words = sum(not (is_missing(name) or is_number(name)) for name in here) > len(here) / 2
    if in_words and here not in map(names, range(header_start, header_end)):
        raise PanelFileError(
            f"Row {grid.row_numbers[row]} starts a second table, with other names. Save each "
            "table in its own file."
        )

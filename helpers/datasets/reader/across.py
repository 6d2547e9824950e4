"""Turn a table whose dates run across the top, so that they run down."""

from __future__ import annotations

import re

from helpers.core.dates.forms import read_date
from helpers.core.dates.report import Report, listing, quoted
from helpers.datasets.reader import vocabulary
from helpers.datasets.reader.down import is_from_destatis
from helpers.datasets.reader.errors import NoTableError, PanelFileError
from helpers.datasets.reader.grid import Grid, join_cells
from helpers.datasets.reader.keys import name_series, named_columns
from helpers.datasets.reader.limits import check_limit
from helpers.datasets.reader.number_forms import is_missing, is_number
from helpers.datasets.reader.options import Options
from helpers.datasets.reader.split_dates import as_part_of_year, join_pieces
from helpers.datasets.reader.table import Table

_YEAR = re.compile(r"(?<!\d)(1[5-9]|20)\d\d(?!\d)|[-/']\d\d$")


def table_across(grid: Grid, header_row: int, options: Options, report: Report) -> Table:
    header = grid.row(header_row)
    check_limit("cells with dates across the top", len(grid.lines) * grid.width)
    below = {row: grid.row(row) for row in range(header_row + 1, len(grid.lines))}
    labels, second_row = header, below[header_row + 1]
    if sum(bool(as_part_of_year(cell)) for cell in second_row) > max(1, grid.width / 3):
        labels = join_pieces(header, second_row, "", None, lambda at: f"column {at + 1}")
        del below[header_row + 1]
    dated = [column for column, label in enumerate(labels) if read_date(label)]
    series = _series_rows(grid, below, dated, header_row)
    if len(series) > 2 and _is_summary(series[max(series)], series[min(series)]):
        report.warn(f"Row {grid.row_numbers[max(series)]} sums up the others, and was left out.")
        del series[max(series)]
    if not series:
        raise NoTableError(
            f"The dates in row {grid.row_numbers[header_row]} have no numbers below."
        )

    described = {}
    for column in sorted(set(range(grid.width)) - set(dated)):
        cells = [cells[column] for cells in series.values()]
        numeric = any(map(is_number, cells)) and all(is_number(c) or is_missing(c) for c in cells)
        name, leads = header[column], column < dated[0]
        is_note = vocabulary.ANNOTATION.fullmatch(name) or vocabulary.SPAN.fullmatch(name)
        is_code = (
            leads and all(cell.isdecimal() for cell in cells if cell) and not _YEAR.search(name)
        )
        if not numeric or is_code or vocabulary.IDENTIFIER.fullmatch(name):
            # Text among the dates, or unnamed after them, flags the figure beside it.
            if leads or (column > dated[-1] and (name or dated[0] == 0)):
                described[column] = cells
        elif not is_note and (dated[0] < column < dated[-1] or (leads and _YEAR.search(name))):
            raise PanelFileError(
                f"Column {column + 1} has numbers, but {quoted(labels[column])} in row "
                f"{grid.row_numbers[header_row]} is not a date. Write it like the others."
            )
        else:
            report.warn(f"Column {column + 1} has numbers but no date, and was left out.")
    names = _names(described, dict(enumerate(header)), len(series), options)
    codes = [header[at] for at, cells in described.items() if all(map(is_number, cells))]
    known = (vocabulary.IDENTIFIER, vocabulary.ROW_NUMBER, vocabulary.COUNTER)
    if codes:
        is_odd = len(codes) < len(described) and not all(
            any(p.fullmatch(name) for p in known) for name in codes
        )
        (report.warn if is_odd else report.note)(
            f"The numbers in {listing(codes)} were taken as labels, not data."
        )

    turned = Grid(separator=grid.separator, epoch=grid.epoch)
    for column in dated:
        cells = [labels[column], *(cells[column] for cells in series.values())]
        turned.add(join_cells(cells), column + 1)
    left_out = [row for row in range(len(grid.lines)) if row != header_row and row not in series]
    report.note(f"Dates run across row {grid.row_numbers[header_row]}.")
    if left_out:
        numbers = listing(grid.row_numbers[row] for row in left_out)
        report.note(f"Rows left out as titles, units or notes: {numbers}.")
    return Table(
        turned,
        list(range(len(dated))),
        [labels[column] for column in dated],
        0,
        "",
        dict(enumerate(names, start=1)),
        is_from_destatis(grid, left_out),
        {column: grid.row_numbers[row] for column, row in enumerate(series, start=1)},
    )


def _series_rows(
    grid: Grid, below: dict[int, list[str]], dated: list[int], header_row: int
) -> dict[int, list[str]]:
    """Rows with numbers, and empty series among them; not headings or footnotes."""
    header = grid.row(header_row)
    with_numbers = set()
    for row, cells in below.items():
        if all(cells[at] == header[at] for at in dated):
            continue
        if grid.separator and any(cells[grid.lengths[header_row] :]):
            raise PanelFileError(
                f"Row {grid.row_numbers[row]} has more cells than the header. Put quotation "
                "marks around cells that hold the separator."
            )
        if any(is_number(cells[at]) for at in dated):
            with_numbers.add(row)
    if not with_numbers:
        return {}
    undated = [
        at
        for at in sorted(set(range(grid.width)) - set(dated))
        if not vocabulary.ANNOTATION.fullmatch(header[at])
        and not vocabulary.UNIT_HEADER.fullmatch(header[at])
        and not dated[0] < at
    ]
    labelled = [at for at in undated if all(below[row][at] for row in with_numbers)]

    def is_empty_series(cells: list[str]) -> bool:
        values = [cells[at] for at in dated]
        marked = any(values) or len(labelled) > 1
        return marked and all(map(is_missing, values)) and all(cells[at] for at in labelled)

    return {
        row: cells for row, cells in below.items() if row in with_numbers or is_empty_series(cells)
    }


def _is_summary(cells: list[str], first_series: list[str]) -> bool:
    """A total with all its labels is a series like any other; one with a lone word is not."""

    def labels(row: list[str]) -> list[str]:
        return [cell for cell in row if not (is_number(cell) or is_missing(cell))]

    own = labels(cells)
    return len(own) == 1 < len(labels(first_series)) and bool(vocabulary.SUMMARY.fullmatch(own[0]))


def _names(
    described: dict[int, list[str]], header: dict[int, str], count: int, options: Options
) -> list[str]:
    if options.series:
        chosen = named_columns(options.series, {at: header[at] for at in described})
        return name_series([described[column] for column in chosen], [], shorten=False)
    usable = {
        column: cells
        for column, cells in described.items()
        if any(cells) and not vocabulary.ANNOTATION.fullmatch(header[column])
    }
    usable = {at: cells for at, cells in usable.items() if not all(map(is_number, cells))} or usable
    if not usable:
        return [f"series {number}" for number in range(1, count + 1)]
    complete = {at: cells for at, cells in usable.items() if all(cells)}
    if len(set(zip(*complete.values(), strict=True))) == count:
        usable = complete
    if count == 1:
        return usable[
            min(usable, key=lambda at: bool(vocabulary.UNIT_HEADER.fullmatch(header[at])))
        ]
    return name_series(list(usable.values()), [header[at] for at in usable], shorten=True)

"""Name the columns from the rows above the data."""

from __future__ import annotations

from collections.abc import Sequence

from helpers.core.dates import words
from helpers.core.dates.forms import read_date
from helpers.datasets.reader import vocabulary
from helpers.datasets.reader.grid import Grid
from helpers.datasets.reader.number_forms import is_missing, is_number

_HEADER_ROWS = 60


def read_header(
    grid: Grid, first_row: int, date_column: int, numeric: Sequence[int]
) -> tuple[list[str], list[int]]:
    """A name for every column, and the rows that gave them. ``numeric`` columns need one most."""
    nearby = {row: grid.row(row) for row in range(max(0, first_row - _HEADER_ROWS), first_row)}
    above = {row: cells for row, cells in nearby.items() if any(cells[at] for at in numeric)}
    if not above:
        return [""] * grid.width, []
    block = _last_block(grid, list(above))

    def merit(row: int) -> tuple[int, ...]:
        label, names = above[row][date_column], [above[row][at] for at in numeric]
        metadata = vocabulary.METADATA.fullmatch(label)
        names_dates = bool(words.DATE.fullmatch(label) and not metadata)
        in_words = not all(is_number(name) or is_missing(name) or read_date(name) for name in names)
        return (
            names_dates and (row in block or all(names)) and (in_words or len(names) > 1),
            in_words and not metadata,
            row in block,
            sum(map(bool, names)),
            _distinct(above[row], numeric),
            row if names_dates else -row,
        )

    main = max(above, key=merit)
    used = {main: above[main]}
    # Merged group names, or a second row such as tickers, tell equal names apart.
    for row in sorted(set(block) - {main}, key=lambda row: (abs(row - main), row)):
        upper, lower = sorted((main, row))
        trial = used | {row: above[row]}
        trial[upper] = _fill_merged(above[upper], above[lower], date_column)
        if _distinct(_stacked(trial), numeric) > _distinct(_stacked(used), numeric):
            used = trial
    return _stacked(used), sorted(used)


def _last_block(grid: Grid, rows: list[int]) -> list[int]:
    """The last rows that no empty row or title parts."""
    start = len(rows) - 1
    while start and grid.row_numbers[rows[start]] - grid.row_numbers[rows[start - 1]] == 1:
        start -= 1
    return rows[start:]


def _fill_merged(groups: list[str], names: list[str], date_column: int) -> list[str]:
    filled, current = [], ""
    for column, (group, name) in enumerate(zip(groups, names, strict=True)):
        current = "" if column == date_column else group or current
        filled.append(current if name else group)
    return filled


def _stacked(rows: dict[int, list[str]]) -> list[str]:
    by_column = zip(*(rows[row] for row in sorted(rows)), strict=True)
    return [" ".join(" ".join(cells).split()) for cells in by_column]


def _distinct(names: list[str], columns: Sequence[int]) -> int:
    return len({names[at] for at in columns} - {""})

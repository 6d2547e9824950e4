"""Name the columns from the rows above the data."""

from __future__ import annotations

from collections import Counter, defaultdict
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
        is_units = sum(bool(vocabulary.UNIT.fullmatch(name)) for name in names) > len(names) / 2
        return (
            not (
                is_units
                and any(all(above[other][at] for at in numeric) for other in above if other < row)
            ),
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
        if vocabulary.METADATA.fullmatch(above[row][date_column]) and all(
            map(read_date, filter(None, (above[row][at] for at in numeric)))
        ):
            continue
        upper, lower = sorted((main, row))
        # A name may be written a word to a row, so no unlabelled row between is skipped.
        between = {at: above[at] for at in block if row < at < main and not above[at][date_column]}
        trial = between | used | {row: above[row]}
        merged = grid.merged.get(grid.row_numbers[upper], [])
        trial[upper] = _fill_merged(above[upper], above[lower], date_column, merged)
        if _distinct(_stacked(trial), numeric) > _distinct(_stacked(used), numeric):
            used = trial
    return _stacked(used), sorted(used)


def _last_block(grid: Grid, rows: list[int]) -> list[int]:
    """The last rows that no empty row or title parts."""
    start = len(rows) - 1
    while start and grid.row_numbers[rows[start]] - grid.row_numbers[rows[start - 1]] == 1:
        start -= 1
    return rows[start:]


def _fill_merged(
    groups: list[str], names: list[str], date_column: int, merged: list[range]
) -> list[str]:
    """Carry a group's name to the right, if its cell is merged or the groups repeat their names."""
    heads, members, head = [], defaultdict(set), date_column
    for column, group in enumerate(groups):
        head = column if group or column == date_column else head
        heads.append(head)
        if head != date_column and names[column]:
            members[head].add(names[column])
    counts = Counter(name for own in members.values() for name in own)
    repeated = {head for head, own in members.items() if sum(counts[name] > 1 for name in own) > 1}
    return [
        groups[head]
        if names[column]
        and head != date_column
        and (len(repeated) > 1 or any(column in span for span in merged))
        else groups[column]
        for column, head in enumerate(heads)
    ]


def _stacked(rows: dict[int, list[str]]) -> list[str]:
    by_column = zip(*(rows[row] for row in sorted(rows)), strict=True)
    return [" ".join(" ".join(cells).split()) for cells in by_column]


def _distinct(names: list[str], columns: Sequence[int]) -> int:
    return len({names[at] for at in columns} - {""})

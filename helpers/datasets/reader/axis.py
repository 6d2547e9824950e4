"""Find the column, or the row, that holds the dates."""

from __future__ import annotations

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass

from helpers.core.dates import words
from helpers.core.dates.forms import Form, WrittenDate, read_date
from helpers.core.dates.report import quoted
from helpers.datasets.reader import vocabulary
from helpers.datasets.reader.errors import NoTableError
from helpers.datasets.reader.grid import Grid, spread
from helpers.datasets.reader.number_forms import is_number
from helpers.datasets.reader.split_dates import as_part_of_year, is_day, is_year
from helpers.datasets.reader.table import fold

_DECIMAL = re.compile(r"\d{4}([.,]\d+)?")
_TOP_ROWS = 200
_SAMPLED_CELLS = 12_000
# From one year, day, week, month or quarter to the next, in the units of a bare number.
_CALENDAR_STEPS = {1, 5, 7, 10, *range(28, 32), *range(89, 93), 100, 300, 365, 366}


@dataclass(frozen=True)
class DateColumn:
    column: int
    name: str
    count: int  # of dates in the sample
    distinct: int
    spelled_out: bool  # rather than bare numbers, which could be data
    part: int | None = None  # the column of the quarter or month, if this one holds years
    part_name: str = ""
    day: int | None = None

    @property
    def named(self) -> bool:
        return words.DATE.fullmatch(self.name) is not None

    @property
    def columns(self) -> set[int]:
        return {column for column in (self.column, self.part, self.day) if column is not None}


def find_dates(grid: Grid, wanted: str | None) -> DateColumn | int:
    """The date column or, if dates run across the top, the number of their row in the grid."""
    if not grid.lines:
        raise NoTableError("The file is empty.")
    sample = _sample(grid)
    columns = list(zip(*sample.values(), strict=True))
    if wanted is not None:
        return _named_column(columns, wanted)
    down = _best_column(columns)
    for row, cells in sample.items():
        if row >= _TOP_ROWS or (down and _is_plainly_dated(down, cells)):
            break
        if _heads_dates_across(cells):
            below = [later for at, later in sample.items() if at > row]
            if down and _outranks_row(down, below):
                break
            if below:
                return row
    if down:
        return down
    raise NoTableError(
        f"No dates were found; row {grid.row_numbers[0]} begins {quoted(grid.cell(0, 0))}. The "
        "table needs a column or a top row of dates such as 2020Q1, 2020-01 or 2020-01-31, and "
        "numbers beside them. If it has such a column, name it with dates=. If it has none, give "
        'its first period, as in start="2000Q1".'
    )


def _sample(grid: Grid) -> dict[int, list[str]]:
    count = min(_TOP_ROWS, max(12, _SAMPLED_CELLS // (2 * grid.width)))
    every = range(len(grid.lines))
    # Titles are short, so however many there are, the header is among the first wide rows.
    wide = (row for row in every[:_TOP_ROWS] if grid.lengths[row] > grid.width / 2)
    rows = {*every[:count], *itertools.islice(wide, count), *spread(every, count)}
    return {row: cells for row in sorted(rows) if not _is_stamp(cells := grid.row(row))}


def _is_stamp(cells: list[str]) -> bool:
    """Whether the row only says when the figures were published."""
    if vocabulary.STAMP.fullmatch(cells[0]) and any(map(read_date, cells[1:2])):
        return True
    unstamped = [cell for cell in cells if not vocabulary.STAMP.fullmatch(cell)]
    return len(unstamped) < len(cells) and all(read_date(cell) for cell in unstamped if cell)


def _named_column(columns: list[tuple[str, ...]], wanted: str) -> DateColumn:
    for column, cells in enumerate(columns):
        if fold(str(wanted)) in map(fold, cells):
            if found := _describe(column, columns, wanted):
                return found
            raise NoTableError(f"Column dates={wanted!r} holds no dates in a known form.")
    raise NoTableError(f"No column is named dates={wanted!r}.")


def _best_column(columns: list[tuple[str, ...]]) -> DateColumn | None:
    found = [_describe(column, columns, None) for column in range(len(columns))]
    candidates = [candidate for candidate in found if candidate]
    most = max((candidate.count for candidate in candidates), default=0)
    return max(
        (candidate for candidate in candidates if candidate.count >= most / 3),
        key=lambda candidate: (
            not vocabulary.PUBLICATION.fullmatch(candidate.name),
            candidate.distinct > 1,
            candidate.named,
            fold(candidate.name) in ("date", "time period"),
            candidate.spelled_out,
            candidate.distinct,
        ),
        default=None,
    )


def _describe(column: int, columns: list[tuple[str, ...]], wanted: str | None) -> DateColumn | None:
    cells = columns[column]
    dated = {at: date for at, cell in enumerate(cells) if (date := read_date(cell))}
    if not dated:
        return None
    name = wanted or _name_above(cells, dated)
    spelled_out = sum(not is_number(cells[at]) for at in dated) > len(dated) / 2
    found = DateColumn(column, name, len(dated), len(set(dated.values())), spelled_out)
    if not spelled_out and (pieces := _with_other_pieces(found, columns, dated)):
        return pieces
    if wanted or spelled_out or found.named:
        return found
    numbers = sum(map(is_number, cells[min(dated) :]))
    return found if len(dated) >= 0.9 * numbers and _steps_like_dates(cells, dated) else None


def _name_above(cells: Sequence[str], dated: dict[int, WrittenDate]) -> str:
    """The nearest name above the dates, a word for dates being preferred."""
    middle = list(dated)[len(dated) // 2]
    above = [cell for at, cell in enumerate(cells[:middle]) if cell and at not in dated][::-1]
    return next(filter(words.DATE.fullmatch, above), above[0] if above else "")


def _steps_like_dates(cells: Sequence[str], dated: dict[int, WrittenDate]) -> bool:
    if any(date.form is Form.DECIMAL for date in dated.values()):
        years = [
            float(cells[at].replace(",", "."))
            for at in list(dated)[:12]
            if _DECIMAL.fullmatch(cells[at])
        ]
        gaps = [
            abs(later - earlier) for earlier, later in itertools.pairwise(years) if later != earlier
        ]
        if len(gaps) > 2 and any(
            sum(abs(gap * count - 1) < 0.15 for gap in gaps) > 0.8 * len(gaps)
            for count in (4, 12, 100)
        ):
            return True
    digits = [cells[at].removesuffix(".0").replace(".", "") for at in list(dated)[:12]]
    numbers = [int(number) for number in digits if number.isdecimal()]
    steps = [later - earlier for earlier, later in itertools.pairwise(numbers) if later != earlier]
    return any(
        sum(direction * step in _CALENDAR_STEPS for step in steps) > len(steps) / 2
        for direction in (1, -1)
    )


def _with_other_pieces(
    years: DateColumn, columns: list[tuple[str, ...]], dated: dict[int, WrittenDate]
) -> DateColumn | None:
    rows = [at for at in dated if is_year(columns[years.column][at])]
    if len(rows) <= len(dated) / 2:
        return None
    parts, day = [], None
    neighbours = range(max(0, years.column - 2), min(len(columns), years.column + 3))
    for column in range(len(columns)) if years.named else neighbours:
        cells = columns[column]
        name = next(filter(words.DATE.fullmatch, cells[: rows[-1]]), "")
        if words.DAY.fullmatch(name) and is_day(cells[rows[-1]]):
            day = column
        elif sum(bool(as_part_of_year(cells[at], name)) for at in rows) > len(rows) / 2:
            found = [at for at, cell in enumerate(cells) if as_part_of_year(cell, name)]
            pairs = {(columns[years.column][at], cells[at]) for at in found}
            parts.append((len(pairs), len(found), column, name))
    if not parts:
        return None
    distinct, count, part, name = max(parts)
    return DateColumn(years.column, years.name, count, distinct, True, part, name, day)


def _is_plainly_dated(down: DateColumn, cells: list[str]) -> bool:
    """Whether this row is data under a date column, so that no header can follow."""
    return down.named and read_date(cells[down.column]) is not None


def _heads_dates_across(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    dated = {at: date for at, cell in enumerate(filled) if (date := read_date(cell))}
    if len(set(dated.values())) < 2 or len(dated) < (max(dated) - min(dated) + 1) / 2:
        return False
    if any(is_number(cell) for at, cell in enumerate(filled) if at not in dated):
        return False
    bare = {at: date for at, date in dated.items() if is_number(filled[at])}
    if len(bare) <= len(dated) / 2:
        return len(dated) > 2 or len({date.form for date in dated.values()}) == 1
    years = [date.year for at, date in bare.items() if is_year(filled[at])]
    in_order = len(years) == len(bare) and sorted(years) in (years, years[::-1])
    return in_order or _steps_like_dates(filled, bare)


def _outranks_row(down: DateColumn, below: list[list[str]]) -> bool:
    """Whether dates across the top only name the series, as the vintages of real-time data do."""
    dated = sum(read_date(cells[down.column]) is not None for cells in below)
    leads = not any(any(cells[: down.column]) for cells in below)
    credible = down.named or (leads and (down.spelled_out or not down.name))
    return credible and dated > len(below) / 2 and not vocabulary.PUBLICATION.fullmatch(down.name)

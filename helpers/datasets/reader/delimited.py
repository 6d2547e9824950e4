"""From text to a grid: find the separator and undo the quoting."""

from __future__ import annotations

import csv
import itertools
import re
from collections.abc import Iterator

from helpers.core.dates.forms import read_date
from helpers.core.dates.report import Report
from helpers.datasets.reader.errors import PanelFileError
from helpers.datasets.reader.grid import BOUNDARY, Grid, join_cells, spread
from helpers.datasets.reader.limits import check_limit
from helpers.datasets.reader.number_forms import is_number

# In order of preference: a comma may also be a decimal mark, the ones before it never are.
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}


def split_text(text: str, report: Report) -> Grid:
    end = "\r\n" if "\r" in text else "\n"
    if end == "\r\n" and not text.count(end) == text.count("\r") == text.count("\n"):
        text, end = text.replace(end, "\n").replace("\r", "\n"), "\n"
    check_limit("rows", text.count(end))
    # Ctrl-Z ends the files of some old Windows programs.
    lines = text.rstrip("\x1a").replace(BOUNDARY, " ").split(end)
    if declared := re.fullmatch(r'"?sep=([\t;|,])"?', lines[0], re.IGNORECASE):
        separator, lines[0] = declared[1], ""
    else:
        separator = _find_separator(lines)
    report.note(f"Cells are separated by {_SEPARATORS[separator]}.")

    grid = Grid(separator=separator)
    count, ends_in_row = len(lines), bool(lines[-1].strip())
    lines.reverse()
    numbered = ((number, lines.pop()) for number in range(1, count + 1))  # frees each line
    for number, line in numbered:
        if separator == " ":
            line = line.replace("\t", " ").strip()
        try:
            grid.add(_record(line, (later for _, later in numbered), separator), number)
        except csv.Error as error:
            raise PanelFileError(
                f"A quotation mark in row {number} is never closed. Close it or delete it."
            ) from error
    stops_short = ends_in_row and len(grid.lines) > 2 and grid.lengths[-1] < grid.lengths[-2]
    if stops_short and read_date(grid.cell(-1, 0)):
        report.warn(f"Row {count} stops short: check that the file was not cut off.")
    return grid


def _record(line: str, later_lines: Iterator[str], separator: str) -> str:
    """One row of the grid. A quoted cell may run on into ``later_lines``."""
    if separator != " ":
        if '"' not in line:
            return line.replace(separator, BOUNDARY)
        if len(line) > 1 and line[0] == line[-1] == '"':
            unquoted = line[1:-1].replace(f'"{separator}"', BOUNDARY)
            if '"' not in unquoted:
                return unquoted
        # Often only the leading labels are quoted, and the rest needs no parser.
        cut = line.find(separator, line.rfind('"'))
        if cut > 0 and line.count('"') % 2 == 0:
            labels = join_cells(_split(line[:cut], iter(()), separator))
            return labels + line[cut:].replace(separator, BOUNDARY)
    return join_cells(_split(line, later_lines, separator))


def _split(line: str, later_lines: Iterator[str], separator: str) -> list[str]:
    def feed() -> Iterator[str]:
        for piece in itertools.chain([line], later_lines):
            yield piece + "\n"
        raise csv.Error("the text ends inside a quoted cell")

    cells = next(csv.reader(feed(), delimiter=separator, skipinitialspace=True))
    # Two stray quotation marks would otherwise swallow the rows between them.
    for cell in cells:
        if "\n" in cell and any(
            separator in piece and read_date(piece.split(separator)[0].strip())
            for piece in cell.split("\n")[1:]
        ):
            raise csv.Error("a quoted cell holds rows of data")
    return cells


def _find_separator(lines: list[str]) -> str:
    """The separator that cuts the lines into the most dates and numbers."""
    filled = [line for line in lines if line]
    sample = [line[:400] for line in spread(filled, 20)]
    counts, shares = {}, {}
    for separator in _SEPARATORS:
        rows = [next(csv.reader([line], delimiter=separator)) for line in sample]
        cells = [cell.strip(' "') for row in rows if len(row) > 1 for cell in row if cell]
        counts[separator] = sum(bool(is_number(cell) or read_date(cell)) for cell in cells)
        shares[separator] = counts[separator] / max(1, len(cells))
    by_spaces = counts.pop(" ")
    most = max(counts.values())
    best = next((separator for separator, count in counts.items() if count > most / 2), ",")
    # Spaces also part the words of titles and dates, so they must do better on both scores.
    return " " if by_spaces > most and shares[" "] > max(shares[best], 0.5) else best

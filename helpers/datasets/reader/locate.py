"""Find the table in a file."""

from __future__ import annotations

from pathlib import Path

from helpers.core.dates.report import Report, listing, quoted
from helpers.datasets.reader.across import table_across
from helpers.datasets.reader.axis import DateColumn, find_dates
from helpers.datasets.reader.delimited import split_text
from helpers.datasets.reader.down import table_down
from helpers.datasets.reader.errors import NoTableError, PanelFileError
from helpers.datasets.reader.grid import Grid
from helpers.datasets.reader.options import Options
from helpers.datasets.reader.source import decode, read_bytes
from helpers.datasets.reader.table import Table
from helpers.datasets.reader.workbook import Workbook, is_zip

_ROWS_TO_GLANCE_AT = 100


def locate_table(
    path: Path, sheet: str | None, encoding: str | None, options: Options, report: Report
) -> Table:
    content = read_bytes(path, report)
    if is_zip(content):
        return _in_workbook(Workbook(content, report), sheet, options, report)
    if sheet is not None:
        raise PanelFileError(f"The file is not a workbook, so it has no sheet={sheet!r}.")
    return _in_grid(split_text(decode(content, encoding, report), report), options, report)


def _in_grid(grid: Grid, options: Options, report: Report) -> Table:
    dates = find_dates(grid, options.dates)
    if isinstance(dates, DateColumn):
        return table_down(grid, dates, report)
    return table_across(grid, dates, options, report)


def _in_workbook(book: Workbook, wanted: str | None, options: Options, report: Report) -> Table:
    """The first sheet that holds dated numbers."""
    names = book.sheet_names(wanted)
    causes = []
    for at, name in enumerate(names):
        try:
            table = _in_grid(book.grid(name), options, report)
        except NoTableError as error:
            causes.append(f"Sheet {quoted(name)}: {error}")
            continue
        except PanelFileError as error:
            raise PanelFileError(f"Sheet {quoted(name)}: {error}") from error
        report.note(f"Sheet {quoted(name)} was read.")
        if rivals := [other for other in names[at + 1 :] if _holds_table(book, other, options)]:
            report.warn(
                f"Only sheet {quoted(name)} was read. There are also dated numbers in "
                f"{listing(rivals)}: for those pass sheet={quoted(rivals[0])}."
            )
        return table
    raise PanelFileError(" ".join(causes[:3]) or "Every sheet is hidden. Name one with sheet=.")


def _holds_table(book: Workbook, name: str, options: Options) -> bool:
    try:
        _in_grid(book.grid(name, _ROWS_TO_GLANCE_AT), options, Report())
    except PanelFileError as error:
        return not isinstance(error, NoTableError)
    return True

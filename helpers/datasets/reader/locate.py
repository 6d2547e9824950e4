"""Find the table in a file."""

from __future__ import annotations

import io
import zipfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from helpers.core.dates.report import DateError, Report, listing, quoted
from helpers.datasets.reader import vocabulary
from helpers.datasets.reader.across import table_across
from helpers.datasets.reader.axis import DateColumn, find_dates
from helpers.datasets.reader.delimited import split_text
from helpers.datasets.reader.down import table_down
from helpers.datasets.reader.errors import NoTableError, PanelFileError, reading
from helpers.datasets.reader.frames import frame_grid
from helpers.datasets.reader.grid import Grid
from helpers.datasets.reader.limits import check_limit
from helpers.datasets.reader.options import Options
from helpers.datasets.reader.source import decode, read_bytes
from helpers.datasets.reader.table import Table, fold
from helpers.datasets.reader.undated import DATES, add_dates
from helpers.datasets.reader.workbook import Workbook, is_workbook

_ROWS_TO_GLANCE_AT = 100


def locate_table(
    path: Path, sheet: str | None, encoding: str | None, options: Options, report: Report
) -> Table:
    content = read_bytes(path, report)
    if (archive := _as_archive(content)) and not is_workbook(archive):
        content, sheet = _unpacked(archive, sheet, report)
        if (archive := _as_archive(content)) and not is_workbook(archive):
            raise PanelFileError("The zip archive holds another. Unpack it.")
    if archive or content.startswith(b"\xd0\xcf\x11\xe0"):
        return _in_workbook(Workbook(archive or content, report), sheet, options, report)
    if sheet is not None:
        raise PanelFileError(f"The file is not a workbook, so it has no sheet={sheet!r}.")
    if (grid := frame_grid(content, report)) is None:
        text = decode(content, encoding, report)
        del content  # a large file is held twice at most
        grid = split_text(text, report)
        del text
    return _in_grid(grid, options, report)


def _as_archive(content: bytes) -> zipfile.ZipFile | None:
    if not content.startswith(b"PK\x03\x04"):
        return None
    with reading("workbook or zip archive"):
        archive = zipfile.ZipFile(io.BytesIO(content))
    check_limit("bytes when unpacked", sum(part.file_size for part in archive.infolist()))
    if "xl/workbook.bin" in archive.namelist():
        raise PanelFileError("The file is an xlsb workbook. Save it as xlsx or CSV.")
    return archive


def _unpacked(
    archive: zipfile.ZipFile, wanted: str | None, report: Report
) -> tuple[bytes, str | None]:
    """The archive's one table, and the sheet that is still to be chosen in it."""
    files = [name for name in archive.namelist() if not vocabulary.NO_FILE.fullmatch(name)]
    names = [name for name in files if not vocabulary.ABOUT_DATA.fullmatch(name)] or files
    if wanted is not None and (len(names) != 1 or wanted in files):
        names, wanted = [_named(files, wanted)], None
    if len(names) != 1:
        choice = f"Choose one, as in sheet={names[0]!r}." if names else "Get it again."
        raise PanelFileError(f"The zip archive holds {listing(names) or 'nothing'}. {choice}")
    report.note(f"{quoted(names[0])} was read from the zip archive.")
    with reading("zip archive"):
        return archive.read(names[0]), wanted


def _named(names: Sequence[str], wanted: str) -> str:
    for name in sorted(names, key=lambda name: name != wanted):
        if fold(name.strip()) == fold(str(wanted).strip()):
            return name
    raise PanelFileError(f"There is no sheet={wanted!r}. The sheets are {listing(names)}.")


def _in_grid(grid: Grid, options: Options, report: Report) -> Table:
    if options.start is not None:
        grid, options = add_dates(grid, options, report), replace(options, dates=DATES)
    dates = find_dates(grid, options.dates)
    if isinstance(dates, DateColumn):
        return table_down(grid, dates, report)
    return table_across(grid, dates, options, report)


def _in_workbook(book: Workbook, wanted: str | None, options: Options, report: Report) -> Table:
    """The first sheet that holds time series. One that describes the others comes last."""
    names = book.visible if wanted is None else [_named(book.names, wanted)]
    ranks = {name: _rank(book, name, options) if len(names) > 1 else 0 for name in names}
    causes = []
    for name in sorted(names, key=ranks.__getitem__):
        try:
            table = _in_grid(book.grid(name), options, report)
        except NoTableError as error:
            causes.append(f"Sheet {quoted(name)}: {error}")
            continue
        except (PanelFileError, DateError) as error:
            other = next((n for n in names if n != name and ranks[n] == 0), None)
            advice = f" For another sheet, pass sheet={other!r}." if other else ""
            raise PanelFileError(f"Sheet {quoted(name)}: {error}{advice}") from error
        report.note(f"Sheet {quoted(name)} was read.")
        if rivals := [other for other in names if other != name and ranks[other] < 2]:
            tell = (
                report.warn
                if ranks[name] or min(map(ranks.__getitem__, rivals)) == 0
                else report.note
            )
            tell(
                f"Only sheet {quoted(name)} was read. There are also dated numbers in "
                f"{listing(rivals)}: for those pass sheet={rivals[0]!r}."
            )
        return table
    raise PanelFileError(
        " ".join(causes[:3])
        or f"Every sheet is hidden. Name one of {listing(book.names)} with sheet=."
    )


def _rank(book: Workbook, name: str, options: Options) -> int:
    """0 for a sheet of time series, 1 for dates that only describe series, and 2 for no dates."""
    try:
        table = _in_grid(book.grid(name, _ROWS_TO_GLANCE_AT), options, Report())
    except NoTableError:
        return 2
    except (PanelFileError, DateError):
        return int(bool(vocabulary.ABOUT_DATA.fullmatch(name)))
    one_date = len(set(table.date_labels)) == 1 and len(table.rows) < _ROWS_TO_GLANCE_AT / 2
    describes = vocabulary.SPAN.fullmatch(table.date_name) or vocabulary.PUBLICATION.fullmatch(
        table.date_name
    )
    return int(bool(one_date or describes or vocabulary.ABOUT_DATA.fullmatch(name)))

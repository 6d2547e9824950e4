"""From an xlsx workbook to a grid for each sheet."""

from __future__ import annotations

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal
from typing import Any

from helpers.core.dates.report import Report, listing
from helpers.datasets.reader.errors import PanelFileError
from helpers.datasets.reader.grid import Grid, join_cells
from helpers.datasets.reader.limits import check_limit, check_shape
from helpers.datasets.reader.number_forms import is_ambiguous

_UNCOMPUTED_FORMULA = re.compile(rb"</f>(<v ?/>|<v></v>)?</c>")
_FORMULA_GIVING_TEXT = re.compile(rb'<c [^>]*t="str".*?</c>')
_LITERAL_IN_FORMAT = re.compile(r'"[^"]*"|\\.')


def is_zip(content: bytes) -> bool:
    return content.startswith(b"PK\x03\x04")


class Workbook:
    def __init__(self, content: bytes, report: Report) -> None:
        import openpyxl  # slow to import, and only needed here

        with _reading():
            _inspect_archive(content, report)
            self._book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)

    def sheet_names(self, wanted: str | None) -> list[str]:
        """The sheet asked for, or else the visible ones."""
        sheets = self._book.worksheets
        if wanted is None:
            return [sheet.title for sheet in sheets if sheet.sheet_state == "visible"]
        for sheet in sheets:
            if sheet.title.strip().casefold() == str(wanted).strip().casefold():
                return [sheet.title]
        raise PanelFileError(
            f"There is no sheet={wanted!r}. The sheets are {listing(s.title for s in sheets)}."
        )

    def grid(self, name: str, max_rows: int | None = None) -> Grid:
        grid = Grid(epoch=self._book.epoch.date())
        sheet = self._book[name]
        sheet.reset_dimensions()  # some programs record a wrong size, which would cut the table
        cells_seen = 0
        with _reading():
            for number, row in enumerate(sheet.iter_rows(max_row=max_rows), start=1):
                cells_seen += len(row)
                check_limit("cells", cells_seen)
                check_shape(number, 1)
                cells = [_as_text(cell) for cell in row]
                while cells and not cells[-1]:
                    cells.pop()
                grid.add(join_cells(cells), number)
        return grid


@contextmanager
def _reading() -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            # They concern styles and extensions, never values.
            warnings.filterwarnings("ignore", module="openpyxl")
            yield
    except PanelFileError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        raise PanelFileError(
            f"The workbook is damaged or cut off ({error}). Save it again as xlsx or CSV."
        ) from error


def _inspect_archive(content: bytes, report: Report) -> None:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_limit("bytes when unpacked", sum(part.file_size for part in archive.infolist()))
        if "xl/workbook.xml" not in archive.namelist():
            raise PanelFileError(
                "The file is a zip archive but not an xlsx workbook. Unpack it, or save the "
                "table as xlsx or CSV."
            )
        for name in archive.namelist():
            sheet = archive.read(name) if name.startswith("xl/worksheets/sheet") else b""
            if b"</f>" in sheet and _UNCOMPUTED_FORMULA.search(
                _FORMULA_GIVING_TEXT.sub(b"", sheet)
            ):
                report.warn(
                    "The workbook has formulas with no stored result, which read as missing. "
                    "Open it in a spreadsheet program and save it again."
                )


def _as_text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, datetime.datetime):
        return value.isoformat(sep=" ").removesuffix(" 00:00:00")
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value)
    text, suffix = repr(value).removesuffix(".0"), ""
    shown_as = cell.number_format
    if "%" in shown_as and "%" in _LITERAL_IN_FORMAT.sub("", shown_as):
        # As the sheet shows it, and as its CSV export would.
        text, suffix = format(Decimal(text).scaleb(2), "f"), "%"
    # A fourth decimal keeps a true number from being taken for thousands.
    return text + ("0" if is_ambiguous(text) else "") + suffix

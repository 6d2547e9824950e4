"""From an xlsx, xls or ods workbook to a grid for each sheet, through python-calamine."""

from __future__ import annotations

import datetime
import io
import re
import zipfile
from decimal import Decimal

from helpers.core.dates.labels import EXCEL_EPOCH
from helpers.core.dates.report import Report
from helpers.datasets.reader.errors import reading
from helpers.datasets.reader.grid import Grid, join_cells
from helpers.datasets.reader.limits import check_shape
from helpers.datasets.reader.number_forms import is_ambiguous

_UNCOMPUTED_FORMULA = re.compile(rb"</f>(<v ?/>|<v></v>)?</c>")
_FORMULA_GIVING_TEXT = re.compile(rb'<c [^>]*t="str".*?</c>')
_LITERAL_IN_FORMAT = re.compile(rb"&quot;.*?&quot;|\\.|_.")


def is_workbook(archive: zipfile.ZipFile) -> bool:
    return not {"xl/workbook.xml", "content.xml"}.isdisjoint(archive.namelist())


class Workbook:
    """A workbook's sheets: all their ``names``, and the ``visible`` ones."""

    def __init__(self, source: bytes | zipfile.ZipFile, report: Report) -> None:
        from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

        self._epoch = EXCEL_EPOCH
        with reading("workbook"):
            if isinstance(source, bytes):
                report.note("In an xls file, a cell shown as 5% is read as 0.05.")
            file = io.BytesIO(source) if isinstance(source, bytes) else self._shown(source, report)
            self._book = CalamineWorkbook.from_filelike(file)
        sheets = [s for s in self._book.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
        self.names = [sheet.name for sheet in sheets]
        self.visible = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]

    def _shown(self, archive: zipfile.ZipFile, report: Report) -> io.BytesIO:
        """A copy in which percentages and errors are text, since calamine tells of neither."""
        names, copy = archive.namelist(), io.BytesIO()
        percents = (
            _percent_styles(archive.read("xl/styles.xml")) if "xl/styles.xml" in names else b""
        )
        with zipfile.ZipFile(copy, "w") as shown:
            for name in dict.fromkeys(names):
                part = archive.read(name)
                if name == "content.xml":
                    part = _shown_ods(part)
                elif b"sheetData" in part:
                    part = _shown_xlsx(part, percents, report)
                elif name == "xl/workbook.xml" and re.search(rb'date1904="(1|true)"', part):
                    self._epoch = datetime.date(1904, 1, 1)
                shown.writestr(name, part)
        copy.seek(0)
        return copy

    def grid(self, name: str, max_rows: int | None = None) -> Grid:
        grid = Grid(epoch=self._epoch)
        with reading("workbook"):
            sheet = self._book.get_sheet_by_name(name)
            if sheet.start is None:
                return grid
            margin = [""] * sheet.start[1]
            for number, row in zip(
                range(1, (max_rows or 2**31) + 1), sheet.iter_rows(), strict=False
            ):
                line = join_cells(margin + [_as_text(cell) for cell in row])
                grid.add(line.rstrip(), number)
            for (top, left), (_, right) in sheet.merged_cell_ranges or ():
                grid.merged.setdefault(top + 1, []).append(range(left + 1, right + 1))
        return grid


def _as_text(value: object) -> str:
    if not isinstance(value, float):
        return str(value).removesuffix(" 00:00:00")
    text = repr(value).removesuffix(".0")
    # A fourth decimal keeps a true number from being taken for thousands.
    return text + "0" * is_ambiguous(text)


def _percent(number: bytes) -> bytes:
    """As the sheet shows it, and as its CSV export would."""
    return f"{_as_text(float(Decimal(number.decode()).scaleb(2)))}%".encode()


def _percent_styles(styles: bytes) -> bytes:
    """A pattern for the numbers of the cell styles that show a percentage."""
    formats = {b"9", b"10"}
    for tag in re.findall(rb"<(?:\w+:)?numFmt [^>]*>", styles):
        if b"%" in _LITERAL_IN_FORMAT.sub(b"", tag):
            formats.update(re.findall(rb'numFmtId="(\d+)"', tag))
    tags = re.findall(
        rb"<(?:\w+:)?xf\b[^>]*>", styles.partition(b"cellXfs")[2].partition(b"cellXfs")[0]
    )
    ids = (re.findall(rb'numFmtId="(\d+)"', tag) for tag in tags)
    return b"|".join(b"%d" % at for at, found in enumerate(ids) if formats.intersection(found))


def _shown_xlsx(sheet: bytes, percents: bytes, report: Report) -> bytes:
    # Calamine fills the whole rectangle round the cells that have content.
    letters = set(re.findall(rb'\sr="([A-Z]+)\d+"[^>/]*>(?!</)', sheet)) or {b"A"}
    width = max(sum(26**at * (c - 64) for at, c in enumerate(name[::-1])) for name in letters)
    last = max(sheet.rfind(b"v></"), sheet.rfind(b"is></"), 0)
    rows = re.findall(rb'row [^>]*?\br="(\d+)"', sheet[:last])
    check_shape(max(map(int, rows), default=0), width)
    if b"</f>" in sheet and _UNCOMPUTED_FORMULA.search(_FORMULA_GIVING_TEXT.sub(b"", sheet)):
        report.warn(
            "The workbook has formulas with no stored result, which read as missing. "
            "Open it in a spreadsheet program and save it again."
        )

    def as_text(cell: re.Match[bytes]) -> bytes:
        tag = cell[1].replace(b' t="n"', b"")
        return cell[0] if b' t="' in tag else tag + b' t="str"' + cell[2] + _percent(cell[3])

    if percents:
        formula = rb"(?:<(?:\w+:)?f\b[^>]*?(?:/>|>[^<]*</(?:\w+:)?f>))?"
        cell = rb'(<(?:\w+:)?c [^>]*\bs="(?:%b)"[^>/]*)(>\s*%b\s*<(?:\w+:)?v>)([-\d][^<]*)'
        sheet = re.sub(cell % (percents, formula), as_text, sheet)
    return sheet.replace(b' t="e"', b' t="str"')


def _shown_ods(content: bytes) -> bytes:
    # A row or a cell may stand for millions of copies.
    for table in content.split(b"</table:table>"):
        height = width = column = 0
        for tag in re.finditer(rb"<table:(?:covered-)?table-(row|cell)[ />][^>]*", table):
            copies = int(found[1]) if (found := re.search(rb'-repeated="(\d+)"', tag[0])) else 1
            height, column = (height + copies, 0) if tag[1] == b"row" else (height, column + copies)
            if b"value-type" in tag[0]:
                check_shape(height, width := max(width, column))

    def as_text(cell: re.Match[bytes]) -> bytes:
        tag = cell[0].replace(b'"percentage"', b'"string"')
        return re.sub(
            rb'office:value="([^"]*)"', lambda m: b'office:string-value="%b"' % _percent(m[1]), tag
        )

    return re.sub(rb'<table:table-cell [^>]*value-type="percentage"[^>]*', as_text, content)

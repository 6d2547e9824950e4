"""From the table's cells to columns of numbers."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from helpers.core.dates.forms import read_date
from helpers.core.dates.report import Report, listing, quoted
from helpers.datasets.reader import vocabulary
from helpers.datasets.reader.errors import PanelFileError
from helpers.datasets.reader.grid import spread
from helpers.datasets.reader.number_forms import (
    DASHES,
    MISSING_MARKS,
    SPREADSHEET_ERRORS,
    Number,
    is_missing,
    read_number,
)
from helpers.datasets.reader.options import Options
from helpers.datasets.reader.table import Table

Column = NDArray[np.float64]

_SAMPLED_CELLS = 2000
_LIKELY_SENTINELS = (-99.99, -999.0, -999.99, -9999.0, -99999.0)
_QUANTITY = re.compile(r"[<>~≈]? ?[-+]?\d[\d.,]* ?[^\W\d]{0,8}|(?i:true|false)")
# The decimal mark that usually goes with a separator, for a file whose only marks are as in 1.234.
_CUSTOMARY_MARK = {(",", "."): ".", (",", ","): ".", (";", ","): ",", ("\t", "."): "."}


@dataclass
class _Written:
    """A column that was read cell by cell, before its decimal mark is settled."""

    readings: dict[str, Column]  # under each mark
    proven: set[str] = field(default_factory=set)
    doubtful: int | None = None  # the position of a cell such as 1.234


class ValueReader:
    """Plain columns go through pandas' parser; the rest are read cell by cell."""

    def __init__(self, table: Table, options: Options, report: Report) -> None:
        self._table, self._options, self._report = table, options, report
        self._own_marks = {mark.casefold() for mark in options.missing}
        self._proven: set[str] = set()  # decimal marks that some cell leaves in no doubt
        self._has_dashes = False

    def read(self, columns: Sequence[int]) -> dict[int, Column]:
        """Those of the columns that hold numbers or are empty. Text columns are left out."""
        if not columns:
            return {}
        doubtful = self._sample_marks(columns)
        mark = self._options.decimal or ("," if self._proven == {","} else ".")
        values = self._read_plain(columns, mark)
        texts = self._table.grid.texts(self._table.rows, [c for c in columns if c not in values])
        parsed = {c: written for c, cells in texts if (written := self._parse(c, cells))}
        self._proven = self._proven.union(*(written.proven for written in parsed.values()))
        if not self._options.decimal and mark == "." and self._proven == {","}:
            return self.read(columns)  # the sample had missed the commas
        for column in doubtful.keys() & values.keys():
            self._decimal_mark(doubtful[column], column, {mark} & self._proven)
        for column, written in parsed.items():
            if written.doubtful is not None:
                mark = self._decimal_mark(written.doubtful, column, written.proven)
            values[column] = written.readings[mark]
        if len(self._proven) > 1 and self._table.grid.separator:
            self._report.warn("The file has both decimal points and decimal commas. Check it.")
        elif self._proven == {","}:
            self._report.note("The decimal mark is a comma.")
        self._report_dashes()
        return self._without_sentinels(dict(sorted(values.items())))

    def _sample_marks(self, columns: Sequence[int]) -> dict[int, int]:
        """Gather proof of the decimal mark. Return where the first cell such as 1.234 is."""
        table, doubtful = self._table, dict[int, int]()
        columns = [c for c in columns if not vocabulary.ANNOTATION.fullmatch(table.names[c])]
        count = max(4, _SAMPLED_CELLS // max(1, len(columns)))
        for position in spread(range(len(table.rows)), count):
            cells = table.grid.row(table.rows[position])
            numbers = {c: number for c in columns if (number := read_number(cells[c]))}
            self._proven |= _proven_marks(numbers.values())
            self._has_dashes |= bool(numbers) and any(
                cells[c] in DASHES and table.names[c] for c in columns
            )
            doubtful = doubtful or {c: position for c, n in numbers.items() if n.ambiguous}
        return doubtful

    def _read_plain(self, columns: Sequence[int], mark: str) -> dict[int, Column]:
        # A dash that the sample missed must reach the slow path, to be reported.
        dashes = DASHES if self._has_dashes and not self._table.dash_is_zero else ()
        marks = [*MISSING_MARKS, *dashes]
        spellings = [*marks, *map(str.upper, marks), "NaN", "None"]
        return self._table.grid.numbers(
            self._table.rows, columns, decimal=mark, na_values=spellings
        )

    def _parse(self, column: int, cells: pd.Categorical) -> _Written | None:
        """The numbers in a column, or None if it is text. Each distinct cell is read once."""
        texts = cells.categories.tolist()
        point, comma = np.full((2, len(texts)), np.nan)
        written, firsts, words, bare = _Written({}), dict[str, int](), [], False
        dash = (
            0.0 if self._table.dash_is_zero and not self._own_marks.intersection(DASHES) else np.nan
        )
        for code, text in enumerate(texts):
            if text.casefold() in self._own_marks:
                continue
            if text in DASHES:
                point[code] = comma[code] = dash
                firsts["dash"] = code
            elif text.casefold() in SPREADSHEET_ERRORS:
                firsts.setdefault("error", code)
            elif (number := read_number(text)) and math.isfinite(max(number.readings.values())):
                point[code], comma[code] = (number.readings[number.proven_mark or m] for m in ".,")
                written.proven |= _proven_marks([number])
                firsts.setdefault("flag" if number.flagged else "number", code)
                bare |= not text.isalnum() or not number.flagged  # a column of 1A, 2C is codes
                if number.ambiguous:
                    firsts.setdefault("doubt", code)
                if point[code]:
                    firsts.setdefault("percent" if number.percent else "plain", code)
            elif not is_missing(text):
                words.append(text)
        at = {kind: int(np.argmax(cells.codes == code)) for kind, code in firsts.items()}
        count = int(np.isfinite(point).sum()) if bare else 0
        if words:
            self._refuse_mixture(column, int(np.argmax(cells == words[0])), words, count)
        if words or ("flag" in at and not bare and len(texts) < len(cells) / 2):
            return None
        self._has_dashes |= "dash" in at
        self._remark(column, at)
        written.readings, written.doubtful = {".": point[cells.codes]}, at.get("doubt")
        written.readings[","] = comma[cells.codes] if "doubt" in at else written.readings["."]
        return written

    def _refuse_mixture(self, column: int, position: int, words: list[str], numbers: int) -> None:
        """Words among numbers are refused. A column that is mostly words is text."""
        name = self._table.names[column]
        labels = vocabulary.ANNOTATION.fullmatch(name) or vocabulary.IDENTIFIER.fullmatch(name)
        culprit = self._describe(position, column)
        if self._table.source_rows or (not labels and numbers >= len(words)):
            # A cell with a digit holds a value, which calling it missing would throw away.
            marks = [*self._options.missing, *(w for w in words[:20] if not re.search(r"\d", w))]
            remedy = f"Correct it, or pass missing={marks} if that marks a missing value."
            raise PanelFileError(
                f"{culprit} is not a finite number. "
                + (remedy if words[0] in marks else "Write it as a plain number.")
            )
        quantities = [word for word in words if _QUANTITY.fullmatch(word) and not read_date(word)]
        if not labels and (numbers or len(quantities) > len(words) / 2):
            self._report.warn(f"A column was left out as text: {culprit} is not a number.")

    def _remark(self, column: int, at: dict[str, int]) -> None:
        """Tell of the kinds of cell that were met, given the position of the first of each."""
        if "percent" in at and "plain" in at:
            name = quoted(self._table.name(column))
            self._report.warn(f"Only some cells of {name} have a percent sign: 5% was read as 5.")
        elif "percent" in at:
            self._report.note("Percent signs were dropped: 5% is read as 5.")
        if "flag" in at:
            self._report.warn("Footnote marks after numbers were dropped.")
            self._report.note(f"{self._describe(at['flag'], column)} has such a mark.")
        if "error" in at:
            self._report.warn(
                f"{self._describe(at['error'], column)} is an error, read as missing."
            )

    def _decimal_mark(self, position: int, column: int, proven_in_column: set[str]) -> str:
        """The decimal mark for a cell such as 1,234: by its column, the file, or custom."""
        if self._options.decimal:
            return self._options.decimal
        grid = self._table.grid
        written = "," if "," in grid.cell(self._table.rows[position], column) else "."
        proven = proven_in_column or self._proven
        # A workbook's true numbers say nothing of how its text cells were typed.
        if len(proven) == 1 and (grid.separator or proven == {written}):
            return next(iter(proven))
        if not proven and written == "." and grid.separator in (",", " ", "|", None):
            return "."
        cell = self._describe(position, column)
        usual = _CUSTOMARY_MARK.get((grid.separator or ",", written))
        if usual is None or len(proven) > 1:
            raise PanelFileError(
                f"{cell} could have decimals or thousands, and no other number tells. Pass "
                'decimal="." or decimal=",".'
            )
        if not self._proven or grid.separator is None:
            role = "the decimal mark" if usual == written else "a thousands separator"
            other = "," if usual == "." else "."
            self._report.warn(
                f'In numbers such as 1{written}234, "{written}" was read as {role}, though no '
                f'number proves it. If that is wrong, pass decimal="{other}".'
            )
        return usual

    def _report_dashes(self) -> None:
        if not self._has_dashes or self._own_marks.intersection(DASHES):
            return
        if self._table.dash_is_zero:
            self._report.note("A dash was read as zero, which is what Destatis means by it.")
        else:
            self._report.warn(
                "Dashes were read as missing, though some publishers mean zero. Pass "
                'missing=["-"] to confirm, or write 0.'
            )

    def _without_sentinels(self, values: dict[int, Column]) -> dict[int, Column]:
        numbers = filter(None, map(read_number, self._options.missing))
        if declared := [next(iter(number.readings.values())) for number in numbers]:
            values = {c: np.where(np.isin(v, declared), np.nan, v) for c, v in values.items()}
        lowest = {column: np.fmin.reduce(cells) for column, cells in values.items()}
        for sentinel in _LIKELY_SENTINELS:
            if names := [self._table.name(c) for c, low in lowest.items() if low == sentinel]:
                self._report.warn(
                    f"{sentinel:g} was read as a number in {listing(names)}. If it marks a "
                    f"missing value, pass missing=[{sentinel:g}]."
                )
        return values

    def _describe(self, position: int, column: int) -> str:
        cell = self._table.grid.cell(self._table.rows[position], column)
        return f"{quoted(cell)} in {self._table.place_of_cell(position, column)}"


def _proven_marks(numbers: Iterable[Number]) -> set[str]:
    return {mark for number in numbers if (mark := number.proven_mark)}

"""Tables as text, HTML, LaTeX and CSV. A label stays plain text in every format."""

from __future__ import annotations

import csv
import html
import io
from dataclasses import dataclass
from numbers import Real

import pandas as pd

from helpers.core.latex import escape_latex as escape_latex  # a released name of this module
from helpers.core.latex import latex_table


def escape_html(text: str) -> str:
    """Escape markup, and wrap each dollar sign so that Jupyter does not see mathematics."""
    return html.escape(text).replace("$", "<span>$</span>")


def _is_missing(value: object) -> bool:
    return value is None or value is pd.NA or (isinstance(value, Real) and value != value)


def _hold_sentences(rows: list[list[str]]) -> list[bool]:
    return [any(len(cell.split()) > 4 for cell in column[1:]) for column in zip(*rows, strict=True)]


def _spreadsheet_cell(value: object) -> object:
    if _is_missing(value):
        return ""
    # A spreadsheet runs text that starts like a formula, unless a quote comes first.
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return "'" + value
    return value


@dataclass(frozen=True, repr=False, eq=False)
class Table:
    """A DataFrame with a title and notes.

    Parameters
    ----------
    frame : DataFrame
        The cells.
    title : str
        Shown above them.
    notes : tuple of str
        Shown below, one a line.
    digits : int
        The significant figures of each float.

    Examples
    --------
    >>> Table(pd.DataFrame({"estimate": [0.51234]}, ["ar1"]), "AR(1)", digits=2)
    AR(1)
         estimate
    ar1      0.51
    """

    frame: pd.DataFrame
    title: str = ""
    notes: tuple[str, ...] = ()
    digits: int = 4

    def _cells(self) -> list[list[object]]:
        index = self.frame.index
        header = [name or "" for name in index.names] + list(self.frame.columns)
        body = [
            [*(label if index.nlevels > 1 else [label]), *values]
            for label, *values in self.frame.itertuples(name=None)
        ]
        return [header, *body]

    def _format(self, value: object) -> str:
        if _is_missing(value):
            return ""
        if not isinstance(value, float):
            return str(value)
        if 10 ** (self.digits - 1) <= abs(value) < 1e9:
            return f"{value:.0f}"
        return f"{value + 0.0:#.{self.digits}g}".rstrip(".")

    def _rows(self) -> list[list[str]]:
        return [[self._format(value) for value in row] for row in self._cells()]

    def as_text(self) -> str:
        """Aligned columns, for a terminal."""
        rows, labels = self._rows(), self.frame.index.nlevels
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = [
            "  ".join(
                cell.ljust(width) if position < labels else cell.rjust(width)
                for position, (cell, width) in enumerate(zip(row, widths, strict=True))
            ).rstrip()
            for row in rows
        ]
        return "\n".join(filter(None, [self.title, *lines, *self.notes]))

    def as_html(self) -> str:
        """An HTML fragment."""
        rows = self._rows()
        styles = [  # Jupyter aligns every cell to the right, which suits numbers and not sentences
            ' style="text-align:left"' * is_text for is_text in _hold_sentences(rows)
        ]
        header, *body = (
            "".join(
                f"<{tag}{style}>{escape_html(cell)}</{tag}>"
                for cell, style in zip(row, styles, strict=True)
            )
            for position, row in enumerate(rows)
            for tag in ["td" if position else "th"]
        )
        title = f"<p><strong>{escape_html(self.title)}</strong></p>" if self.title else ""
        notes = f"<p>{'<br>'.join(map(escape_html, self.notes))}</p>" if self.notes else ""
        lines = "\n".join(f"<tr>{row}</tr>" for row in body)
        return (
            f'<div>{title}<table style="margin-left:0">\n<thead><tr>{header}</tr></thead>\n'
            f"<tbody>\n{lines}\n</tbody></table>{notes}</div>"
        )

    def as_latex(self) -> str:
        """A ``table`` environment that needs no extra package; one a page if it is long."""
        rows, labels = self._rows(), self.frame.index.nlevels
        left = [i < labels or is_text for i, is_text in enumerate(_hold_sentences(rows))]
        return latex_table(rows, left, self.title, self.notes)

    def as_csv(self) -> str:
        """The table alone, at full precision."""
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerows([_spreadsheet_cell(value) for value in row] for row in self._cells())
        return text.getvalue()

    def __repr__(self) -> str:
        return self.as_text()

    def _repr_html_(self) -> str:
        return self.as_html()

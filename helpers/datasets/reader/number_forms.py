"""The ways in which one number, or its absence, is written."""

from __future__ import annotations

import re
import unicodedata
from typing import NamedTuple

DASHES = ("-", "--", "---", "–", "—", "−")
SPREADSHEET_ERRORS = ("#div/0!", "#value!", "#ref!", "#name?", "#num!", "#null!", "#wert!")
MISSING_MARKS = (
    *("", ".", "..", "...", "…", ":", "?", "/", "x", "[x]", "*"),
    *("na", "n/a", "n.a.", "n.a", "#n/a", "#n/a n/a", "#na", "#nv", "<na>", "(na)"),
    *("[c]", "[z]", "[u]", "(x)", "(d)", "(s)", "n.v.", "s.o.", "n/d"),
    *("nan", "-nan", "nd", "n.d.", "null", "none", "missing"),
)

_DECORATED = re.compile(
    r"""(?P<early_flag>[epr]\ ?(?=[\d,]+\.\d)|\([a-zA-Z]\)\ ?)?
    (?P<open>\()? (?P<sign>[-+])? (?:US)?[$€£¥]?\ ? (?P<late_sign>-)?
    (?P<digits>[.,]?\d(?:[\d.,'’\ ]*\d)?\.?) (?P<exponent>[eE][-+]?\d+)?
    (?:\ ?(?P<percent>%)|\ ?[$€£¥])? (?P<last_sign>-)? (?(open)\)(?P<late_percent>%)?)
    (?P<flag>\ ?[*†‡#]+|\ ?(?!rd|nd)(?:[bcdefinprsuz]{1,3}|[ACDEFPR])|\ \d[/)]
    |\ ?[(\[](?:[a-zA-Z]{1,4}\.?|\d)[)\]])?""",
    re.VERBOSE | re.ASCII,
)
_PLAIN = re.compile(r"-?\d+(\.(\d{1,2}|\d{4,}))?", re.ASCII)
_AMBIGUOUS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_MISSING_WITH_FLAG = re.compile(r": ?@?[a-z]{1,3}|\.{4,}")
_MINUS_SIGNS = str.maketrans("−–‐‑", "----")
_DIGITS_UNDER = {
    # The first group may be short; the two-digit groups are India's lakh and crore.
    mark: re.compile(
        rf"(\d*|[1-9]\d{{0,2}}(?P<group>[{other}'’ ])((\d{{3}}(?P=group))*|(\d\d,)*)\d{{3}})"
        rf"([{mark}]\d*)?"
    )
    for mark, other in (".,", ",.")
}


class Number(NamedTuple):
    """A cell's value under each decimal mark that fits it."""

    readings: dict[str, float]
    percent: bool = False
    flagged: bool = False

    @property
    def proven_mark(self) -> str | None:
        return next(iter(self.readings)) if len(self.readings) == 1 else None

    @property
    def ambiguous(self) -> bool:
        return len(set(self.readings.values())) > 1


def read_number(cell: str) -> Number | None:
    if len(cell) > 100:
        return None
    if plain := _PLAIN.fullmatch(cell):
        return Number(dict.fromkeys("." if plain[1] else ".,", float(cell)))
    if not cell.isascii():
        if any(unicodedata.category(character) == "No" for character in cell):
            return None  # a footnote's superscript must not become a digit
        cell = unicodedata.normalize("NFKC", cell).translate(_MINUS_SIGNS)
    parts = _DECORATED.fullmatch(cell)
    if not parts:
        return None
    signs = [parts[name] for name in ("open", "sign", "late_sign", "last_sign") if parts[name]]
    if len(signs) > 1:
        return None
    sign = "-" if signs and signs != ["+"] else ""
    readings = {}
    for mark, pattern in _DIGITS_UNDER.items():
        fit = pattern.fullmatch(parts["digits"])
        if fit and not (fit["group"] and parts["exponent"]):
            digits = parts["digits"].replace(fit["group"] or " ", "").replace(mark, ".")
            readings[mark] = float(sign + digits + (parts["exponent"] or ""))
    percent = bool(parts["percent"] or parts["late_percent"])
    return (
        Number(readings, percent, bool(parts["flag"] or parts["early_flag"])) if readings else None
    )


def is_number(cell: str) -> bool:
    return read_number(cell) is not None


def is_ambiguous(cell: str) -> bool:
    """Whether the one mark in a number such as 1.234 could also part the thousands."""
    return _AMBIGUOUS.fullmatch(cell.removeprefix("-")) is not None


def is_missing(cell: str) -> bool:
    mark = cell.casefold()
    return (
        mark in MISSING_MARKS
        or mark in DASHES
        or mark in SPREADSHEET_ERRORS
        or _MISSING_WITH_FLAG.fullmatch(mark) is not None
    )

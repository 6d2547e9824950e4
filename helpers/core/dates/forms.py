"""The ways in which one date is written. What needs the whole column is left open."""

from __future__ import annotations

import re
from enum import Enum, auto
from typing import NamedTuple

from helpers.core.dates.words import MONTH_NUMBERS, without_accents


class Form(Enum):
    YEAR = auto()
    FISCAL = auto()  # 2019-20
    HALF = auto()
    QUARTER = auto()
    MONTH = auto()
    DAY = auto()
    WEEK = auto()
    NUMBERED = auto()  # 2020:1, a quarter or a month
    PACKED = auto()  # 202001, a month unless the column counts to four, or to 52
    DECIMAL = auto()  # 2020.25, with the fraction in ``seconds``
    DAY_AND_MONTH = auto()  # 01/02/2020, in either order
    SERIAL = auto()  # 43831, the days since a spreadsheet's epoch


class WrittenDate(NamedTuple):
    form: Form
    year: int  # as written, so possibly of two digits; the count of days for a serial
    first: int
    second: int
    seconds: float


_PIECES = {
    "YYYY": r"(?P<year>1[5-9]\d\d|2[01]\d\d)",
    "YY": r"(?P<year>1[5-9]\d\d|2[01]\d\d|\d\d)",
    "NAME": r"(?P<name>[^\W\d_]{3,12})\.?",
    "FIRST": r"(?P<first>\d\d?)",
    "DAY": r"(?P<second>\d\d?)(?:st|nd|rd|th|er|o)?",
    "MM": r"(?P<first>0[1-9]|1[0-2])",
    "QQ": r"(?P<first>[1-4])",
    "QUARTER": r"(?:quarter|qtr\.?|quartal|trim(?:estre|\.)?|kwartaal|k[vw]artal)",
    "NTH": r"(?:st|nd|rd|th|er|e|eme|\.?[o°]|\.)?",
    "~": r"[-/.:_ ]{0,3}",
    "CLOCK": r"(?:(?:t|,? )(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<sec>\d\d(?:\.\d+)?))?"
    r" ?(?P<half>[ap]m)? ?(?:z|utc|gmt|[-+]\d\d(?::?\d\d)?)?)?",
}
_TEMPLATES = (
    (Form.DAY, r"YYYY[-/.]FIRST[-/.]DAYCLOCK"),
    (Form.YEAR, r"(?:x|y|yr|fy ?)?YYYY(?:\.0+| \[yr\d{4}\])?"),
    (
        Form.YEAR,
        r"YYYY~(?:m13|q05|s03|a01|jj00|annual)",
    ),  # how statistical offices code a whole year
    (Form.YEAR, r"year (?P<year>[1-9]\d{0,3})"),
    (Form.HALF, r"YYYY~[sh]0?(?P<first>[12])"),
    (Form.HALF, r"[sh](?P<first>[12])~YYYY"),
    (Form.QUARTER, r"YYYY~(?:[qtk]|kw)0?QQ"),
    (Form.QUARTER, r"[qtk]QQ~'?YY"),
    (Form.QUARTER, r"QQ[qt]~YY"),
    (Form.QUARTER, r"QQNTH ?QUARTER YYYY"),
    (Form.QUARTER, r"QUARTER ?QQ,? YYYY"),
    (Form.QUARTER, r"YYYY~QUARTER ?QQ"),
    (Form.QUARTER, r"YYYY~QQ(?:q|NTH ?QUARTER)"),
    (Form.QUARTER, r"YYYY~(?P<roman>i{1,3}|iv)"),
    (Form.MONTH, r"YYYY~mm?FIRST"),
    (Form.MONTH, r"YYYY[-/]MM"),
    (Form.MONTH, r"MM[-/.]YYYY"),
    (Form.MONTH, r"(?P<first>[1-9])[-/]YYYY"),
    (Form.MONTH, r"YYYY~NAME"),
    (Form.MONTH, r"NAME,?~'?YY"),
    (Form.WEEK, r"YYYY~wFIRST"),
    (Form.NUMBERED, r"YYYY[-/:.](?P<first>0?[1-9]|1[0-2])"),
    (Form.FISCAL, r"(?:fy ?)?YYYY ?[-/_] ?(?P<next>\d\d|\d{4})"),
    (Form.DECIMAL, r"YYYY(?P<part>[.,]\d+)"),
    (Form.PACKED, r"YYYY(?P<first>0[1-9]|[1-4]\d|5[0-3])(?:\.0)?"),
    (Form.DAY, r"YYYYMM(?P<second>[0-3]\d)(?:\.0)?"),
    (Form.DAY_AND_MONTH, r"FIRST(?P<mark>[-/.]) ?DAY(?P=mark) ?YYCLOCK"),
    (Form.DAY, r"(?:[a-z]{3,9},? )?DAY~NAME,?~YYCLOCK"),
    (Form.DAY, r"(?:[a-z]{3,9},? )?NAME~DAY(?:, ?|[-/ ])YYCLOCK"),
    (Form.DAY, r"YYYY~NAME~DAYCLOCK"),
    (Form.SERIAL, r"(?P<year>[1-7]\d{4})(?P<fraction>\.\d+)?"),
)
_PIECE = re.compile("|".join(_PIECES))
_PATTERNS = [
    (form, re.compile(_PIECE.sub(lambda piece: _PIECES[piece[0]], template)))
    for form, template in _TEMPLATES
]
# Most cells are ordinary numbers, which this rules out at once.
_NO_DATE = re.compile(r"-.*|(?!\d\d\.[12]\d{3}$)\d{1,3}([.,]\d*)?|\D*")
_ISO_DAY = re.compile(r"(19\d\d|20\d\d)-(\d\d)-(\d\d)")
_FOOTNOTE = re.compile(
    r"( ?[*†‡]+| ?[(\[](\d\d?|[a-z.]{1,11})[)\]]|(?<=\d) ?[a-fpr]"
    r"|( \d\d?[/)])+| (est|prel|proj|prov)\.?)$"
)
_SUPERSCRIPTS = re.compile(r"[⁰¹²³⁴-⁹]+[⁾)]?$")
_ROMAN = ("i", "ii", "iii", "iv")


def read_date(cell: str) -> WrittenDate | None:
    """The date in a cell, or None."""
    if len(cell) > 50 or _NO_DATE.fullmatch(cell):
        return None
    if iso := _ISO_DAY.fullmatch(cell):  # the usual form in long columns, so worth a short cut
        return WrittenDate(Form.DAY, int(iso[1]), int(iso[2]), int(iso[3]), 0)
    if not cell.isascii():
        cell = without_accents(_SUPERSCRIPTS.sub("", cell)).replace("–", "-")
    text = " ".join(word for word in cell.lower().split() if word != "de")
    text = _FOOTNOTE.sub("", text).removeprefix("'")
    for form, pattern in _PATTERNS:
        if not (match := pattern.fullmatch(text)):
            continue
        parts = match.groupdict()
        if "next" in parts and not str(int(parts["year"]) + 1).endswith(parts["next"]):
            continue
        if "name" in parts:
            if parts["name"] not in MONTH_NUMBERS:
                continue
            first = MONTH_NUMBERS[parts["name"]]
        elif "roman" in parts:
            first = _ROMAN.index(parts["roman"]) + 1
        else:
            first = int(parts.get("first", 1))
        second = int(parts.get("second", 1))
        return WrittenDate(form, int(parts["year"]), first, second, _seconds(parts))
    return None


def _seconds(parts: dict[str, str]) -> float:
    """The time of day on the file's own clock: an offset from UTC is not applied."""
    if parts.get("part"):
        return float(parts["part"].replace(",", "."))
    if parts.get("fraction"):
        return round(float(parts["fraction"]) * 86_400)
    if not parts.get("hour"):
        return 0
    hour = int(parts["hour"])
    if parts["half"]:
        hour = hour % 12 + 12 * (parts["half"] == "pm")
    return 3600 * hour + 60 * int(parts["minute"]) + float(parts["sec"] or 0)

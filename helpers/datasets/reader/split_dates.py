"""Dates written in pieces: a year in one cell, the quarter or month in another."""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable, Sequence
from functools import cache

from helpers.core.dates import words
from helpers.core.dates.forms import Form, read_date
from helpers.datasets.reader.errors import PanelFileError

_WHOLE_NUMBER = re.compile(r"(\d\d?)(\.0)?")


def is_year(cell: str) -> bool:
    date = read_date(cell)
    return date is not None and date.form is Form.YEAR


def is_day(cell: str) -> bool:
    return _WHOLE_NUMBER.fullmatch(cell) is not None


def as_part_of_year(cell: str, name: str = "") -> str | None:
    """The cell spelled so that it can follow a year. A bare number needs its column's name."""
    if number := _WHOLE_NUMBER.fullmatch(cell):
        for pattern, letter in ((words.QUARTER, "Q"), (words.MONTH, "M")):
            if pattern.fullmatch(name):
                return letter + number[1]
        return f":{number[1]}" if name.casefold() == "period" else None
    date = read_date(f"2000 {cell}")
    is_whole_year = date and date.form is Form.YEAR and len(cell) > 2 and cell.isalnum()
    is_part = date and date.form in (Form.HALF, Form.QUARTER, Form.MONTH)
    return cell if is_whole_year or is_part else None


def join_pieces(
    years: Sequence[str],
    parts: Sequence[str],
    part_name: str,
    days: Sequence[str] | None,
    place: Callable[[int], str],
) -> list[str]:
    """One label for each position. A year written once holds until the next."""
    labels = []
    carried = []
    year = ""
    part_of, year_of, once = (
        cache(as_part_of_year),
        cache(is_year),
        cache(str),
    )  # long tables repeat
    for position, (year_cell, part_cell) in enumerate(zip(years, parts, strict=True)):
        part = part_of(part_cell, part_name)
        if year_of(year_cell):
            year = re.sub(r".*?(\d{4}).*", r"\1", year_cell)
        elif year_cell or not part:
            labels.append(year_cell or part_cell)
            continue
        else:
            carried.append(position)
        label = f"{year} {part or part_cell}".replace(" :", ":").strip()
        if days is not None and (month := read_date(label)):
            label = f"{month.year}-{month.first}-{days[position].removesuffix('.0')}"
        labels.append(once(label))
    if carried:
        _check_order(labels, set(carried), place)
    return labels


def _check_order(labels: list[str], carried: set[int], place: Callable[[int], str]) -> None:
    """Carrying a year down is right only if the dates then run one way, series by series."""
    dates = [(at, date) for at, label in enumerate(labels) if (date := read_date(label))]
    if len({date for _, date in dates}) < len(dates):
        return  # a long table, where the dates start again
    steps = [
        (at, later[1:] > earlier[1:])
        for (_, earlier), (at, later) in itertools.pairwise(dates)
        if earlier.form is later.form
    ]
    turn = next((at for at, rising in steps if rising != steps[0][1]), None)
    if turn is not None:
        blank = min(carried, key=lambda at: abs(at - turn))
        raise PanelFileError(
            f"There is no year in {place(blank)}, and the order of the dates does not tell it. "
            "Give every date its year."
        )

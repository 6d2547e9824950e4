"""Series laid out like a calendar: a row for each year, a column for each month or quarter."""

from __future__ import annotations

import itertools
import re

import numpy as np
import pandas as pd

from helpers.core.dates.forms import Form, read_date
from helpers.core.dates.report import Report, listing
from helpers.datasets.reader.errors import PanelFileError

_ENDS = (
    re.compile(r"(?P<part>[^\s_]+)[\s_]+(?P<rest>.+)"),
    re.compile(r"(?P<rest>.+)[\s_]+(?P<part>[^\s_]+)"),
)


def _part_of_year(name: str, form: Form) -> tuple[str, int, bool] | None:
    """The series, the month or quarter, and whether that is a word, in a name like "Jan Ohio"."""
    splits = [(m["part"], m["rest"]) for end in _ENDS if (m := end.fullmatch(name))]
    for part, rest in [(name, "value"), *((p, r) for p, r in splits if p.strip("IV"))]:
        if (date := read_date(f"2000 {part}")) and date.form is form:
            return rest, date.first, part.rstrip(".").isalpha()
    return None


def _opening(panel: pd.DataFrame, parts: dict[str, tuple[str, int, bool]], count: int) -> int:
    """The fiscal year's first month or quarter."""
    numbers = list(dict.fromkeys(number for _, number, _ in parts.values()))
    if any((later - earlier) % count != 1 for earlier, later in itertools.pairwise(numbers)):
        raise PanelFileError("List each fiscal year's months in order, or give calendar dates.")
    # In a long table that starts late, the year's first months are the last to appear.
    seen = {parts[name][1] for name in panel.loc[panel.index.min(), list(parts)].dropna().index}
    starts_late = len(panel) > 1 and seen == set(numbers[: len(seen)])
    return numbers[len(seen) % len(numbers) if starts_late else 0]


def unfold_years(panel: pd.DataFrame, is_fiscal: bool, report: Report) -> pd.DataFrame:
    """Those series, or the panel as it is if it has another layout."""
    if not str(panel.index.dtype).startswith("period[Y"):
        return panel
    labels = [name.split(" (")[0].lstrip("0") for name in panel.columns]
    if labels in ([str(month) for month in range(1, 13)], list("JFMAMJJASOND")):
        panel = panel.set_axis([f"M{month}" for month in range(1, 13)], axis=1)
    for form, code, count in ((Form.MONTH, "M", 12), (Form.QUARTER, "Q", 4)):
        parts = {name: part for name in panel.columns if (part := _part_of_year(name, form))}
        numbers = list(dict.fromkeys(number for _, number, _ in parts.values()))
        # Only a full set of codes counts: M1 to M3 are money, and Q1 to Q5 are quintiles.
        in_words = form is Form.MONTH and len(numbers) > 2 and all(p[2] for p in parts.values())
        is_set = in_words or sorted(numbers) == list(range(1, count + 1))
        if (
            not is_set
            or len(parts) < panel.shape[1] / 2
            or panel.columns.str.contains(r"\bQ5\b").any()
        ):
            continue
        if len({part[:2] for part in parts.values()}) < len(parts):
            continue
        series = list(dict.fromkeys(rest for rest, _, _ in parts.values()))
        report.warn(
            f"Columns {listing(parts)} were read as the parts of each year, and joined into "
            f"{'one series, ' * (len(series) == 1)}{listing(series)}. To keep them apart, pass "
            'frequency="annual".'
            + " The fiscal year's quarters were labelled as the calendar's."
            * (is_fiscal and code == "Q")
        )
        if rest := [name for name in panel.columns if name not in parts]:
            report.warn(f"Columns left out, as they are no part of the year: {listing(rest)}.")
        # A fiscal year from April ends in the next calendar year.
        opens = _opening(panel, parts, count) if is_fiscal else 1
        columns: dict[str, list[pd.Series]] = {name: [] for name in series}
        for name, (rest_of_name, number, _) in parts.items():
            ordinals = (panel.index.asi8 + (number < opens)) * count + number - 1
            index = pd.PeriodIndex.from_ordinals(ordinals, freq=code)
            columns[rest_of_name].append(pd.Series(np.asarray(panel[name]), index))
        return pd.DataFrame({name: pd.concat(pieces) for name, pieces in columns.items()})
    return panel

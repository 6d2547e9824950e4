"""From a column of date labels to moments, settling what single labels leave open."""

from __future__ import annotations

import datetime
import itertools
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from helpers.datasets.reader.date_forms import Form, WrittenDate, read_date
from helpers.datasets.reader.options import Options
from helpers.datasets.reader.report import PanelFileError, Report, quoted

_FREQUENCY_OF = {Form.YEAR: "annual", Form.QUARTER: "quarterly", Form.MONTH: "monthly"}
_YEARS_OF_PROJECTIONS = 10

Written = dict[str, WrittenDate]
Place = Callable[[str], str]


class Moment(NamedTuple):
    frequency: str  # as the label spells it: 2020-01-01 is daily, even in a monthly table
    start: datetime.datetime


def read_dates(
    labels: Sequence[str],
    place: Callable[[int], str],
    epoch: datetime.date,
    options: Options,
    report: Report,
) -> list[Moment]:
    """The moment of each label. ``place`` says where in the file the label at a position is."""

    def where(label: str) -> str:
        return f"{quoted(label)} in {place(labels.index(label))}"

    written = {}
    for label in dict.fromkeys(labels):
        if (date := read_date(label)) is None:
            raise PanelFileError(f"{where(label)} is not a date. Correct it.")
        written[label] = date
    written |= _settle_centuries(written, where, report)
    written |= _settle_serials(_of_form(written, Form.SERIAL), epoch, report)
    written |= _settle_numbered(_of_form(written, Form.NUMBERED, Form.PACKED), where, options)
    written |= _settle_day_order(_of_form(written, Form.DAY_AND_MONTH), where, options, report)
    moments = {}
    for label, date in written.items():
        try:
            moments[label] = Moment(_FREQUENCY_OF.get(date.form, "daily"), _start(date))
        except ValueError as error:
            raise PanelFileError(f"{where(label)} is not in the calendar. Correct it.") from error
    return [moments[label] for label in labels]


def _of_form(written: Written, *forms: Form) -> Written:
    return {label: date for label, date in written.items() if date.form in forms}


def _start(date: WrittenDate) -> datetime.datetime:
    if date.form is Form.WEEK:
        return datetime.datetime.fromisocalendar(date.year, date.first, 1)
    month = 3 * date.first - 2 if date.form is Form.QUARTER else date.first
    return datetime.datetime(date.year, month, date.second) + datetime.timedelta(0, date.seconds)


def _settle_centuries(written: Written, where: Place, report: Report) -> Written:
    """Keep two-digit years in one unbroken run, ending as late as is plausible."""
    short = {label: date for label, date in written.items() if date.year < 100}
    if not short:
        return {}
    years = sorted({date.year for date in short.values()})
    horizon = datetime.date.today().year + _YEARS_OF_PROJECTIONS
    if len(years) == 100:
        raise PanelFileError(
            f"Two-digit years such as {where(next(iter(short)))} cover a whole century. "
            "Write the years in full."
        )
    gaps = zip(years, [*years[1:], years[0] + 100], strict=True)
    last, _ = max(gaps, key=lambda gap: gap[1] - gap[0])
    end = horizon - (horizon - last) % 100
    full = {year: end - (end - year) % 100 for year in years}
    report.warn(
        f"Years have two digits, and were read as {min(full.values())} to {end}. "
        "If that is wrong, write them in full."
    )
    return {label: date._replace(year=full[date.year]) for label, date in short.items()}


def _settle_serials(serials: Written, epoch: datetime.date, report: Report) -> Written:
    if not serials:
        return {}
    as_quarters = {label: divmod(date.year, 10) for label, date in serials.items()}
    if all(1900 <= year < 2200 and 1 <= quarter <= 4 for year, quarter in as_quarters.values()):
        report.warn("Five-digit dates were read as a year and a quarter, as in 20201 for 2020Q1.")
        return {
            label: WrittenDate(Form.QUARTER, year, quarter, 1, 0)
            for label, (year, quarter) in as_quarters.items()
        }
    report.note(f"Dates are spreadsheet serial numbers, counted from {epoch}.")
    days = {label: epoch + datetime.timedelta(date.year) for label, date in serials.items()}
    return {
        label: WrittenDate(Form.DAY, day.year, day.month, day.day, serials[label].seconds)
        for label, day in days.items()
    }


def _settle_numbered(numbered: Written, where: Place, options: Options) -> Written:
    """Tell whether the 1 of 2020:1 counts quarters or months."""
    if not numbered:
        return {}
    if any(re.fullmatch(r"\d{4}\.0\d", label) for label in numbered):
        # A spreadsheet drops the last zero of 2020.10.
        numbered = {
            label: date._replace(first=10) if label.endswith(".1") else date
            for label, date in numbered.items()
        }
    periods = {(date.year, date.first) for date in numbered.values()}
    if max(number for _, number in periods) > 4:
        form = Form.MONTH
    elif options.frequency in ("quarterly", "monthly"):
        form = Form.QUARTER if options.frequency == "quarterly" else Form.MONTH
    elif any(number == 4 and (year + 1, 1) in periods for year, number in periods):
        form = Form.QUARTER
    elif all(date.form is Form.PACKED for date in numbered.values()):
        form = Form.MONTH
    else:
        raise PanelFileError(
            f"{where(next(iter(numbered)))} could be a quarter or a month, and no other date "
            'tells. Pass frequency="quarterly" or frequency="monthly".'
        )
    return {label: date._replace(form=form) for label, date in numbered.items()}


def _settle_day_order(dates: Written, where: Place, options: Options, report: Report) -> Written:
    if not dates:
        return {}
    day_first = next((label for label, date in dates.items() if date.first > 12), None)
    month_first = next((label for label, date in dates.items() if date.second > 12), None)
    if day_first and month_first and day_first != month_first:
        raise PanelFileError(
            f"{where(day_first)} has the day first, but {where(month_first)} has the month "
            "first. Write all dates in one order."
        )
    if options.dayfirst is not None:
        dayfirst = options.dayfirst
        if contrary := month_first if dayfirst else day_first:
            raise PanelFileError(f"{where(contrary)} does not fit dayfirst={dayfirst}.")
    elif day_first or month_first:
        dayfirst = bool(day_first)
    else:
        dayfirst = _day_first_by_rhythm(dates, where)
    report.note(f"Dates were read with the {'day' if dayfirst else 'month'} first.")
    return {
        label: WrittenDate(
            Form.DAY, year, *((second, first) if dayfirst else (first, second)), time
        )
        for label, (_, year, first, second, time) in dates.items()
    }


def _day_first_by_rhythm(dates: Written, where: Place) -> bool:
    """With no number above 12, only a run of months or quarters across a year's end tells."""
    distinct = {(date.year, date.first, date.second) for date in dates.values()}
    years, firsts, seconds = zip(*distinct, strict=True)
    if firsts == seconds:
        return True
    for dayfirst, days, months in ((True, firsts, seconds), (False, seconds, firsts)):
        counts = sorted(12 * year + month for year, month in zip(years, months, strict=True))
        steps = [later - earlier for earlier, later in itertools.pairwise(counts)]
        at_month_start = len(set(days)) == 1 or (max(days) <= 4 and 0 not in steps)
        if not at_month_start or len(set(years)) == 1:
            continue
        # Read the other way, these would be a few days a year, with months of silence between.
        if len(steps) > 1 and max(steps) <= 6 and max(map(steps.count, (1, 3, 6))) > len(steps) / 2:
            return dayfirst
        if set(days) == {1} and len(set(months)) == 1:
            return dayfirst  # once a year: the years are the same either way
    label = next(label for label, date in dates.items() if date.first != date.second)
    raise PanelFileError(
        f"{where(label)} could have the day or the month first, and no other date tells. "
        "Pass dayfirst=True or dayfirst=False."
    )

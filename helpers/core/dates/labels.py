"""From a column of date labels to moments, settling what single labels leave open."""

from __future__ import annotations

import calendar
import datetime
import itertools
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from helpers.core.dates.forms import Form, WrittenDate, read_date
from helpers.core.dates.report import DateError, Report, quoted

EXCEL_EPOCH = datetime.date(1899, 12, 30)
# From the coarsest to the finest, with pandas' code for a period of that length.
PERIOD_CODES = {"annual": "Y", "half-yearly": "2Q", "quarterly": "Q", "monthly": "M", "daily": "D"}
FREQUENCIES = tuple(PERIOD_CODES)
_FREQUENCY_OF = dict(
    zip((Form.YEAR, Form.HALF, Form.QUARTER, Form.MONTH), FREQUENCIES, strict=False)
)
_MONTHS_IN = {Form.HALF: 6, Form.QUARTER: 3}
_YEARS_OF_PROJECTIONS = 10

Written = dict[str, WrittenDate]
Place = Callable[[str], str]


class Moment(NamedTuple):
    frequency: str  # as the label spells it: 2020-01-01 is daily, even in a monthly table
    start: datetime.datetime


def read_dates(
    labels: Sequence[str],
    place: Callable[[int], str],
    report: Report,
    *,
    frequency: str | None = None,
    dayfirst: bool | None = None,
    epoch: datetime.date = EXCEL_EPOCH,
) -> list[Moment]:
    """The moment of each label. ``place`` says where the label at a position stands."""

    def where(label: str) -> str:
        return f"{quoted(label)} in {place(labels.index(label))}"

    written = {}
    for label in dict.fromkeys(labels):
        if (date := read_date(label)) is None:
            raise DateError(f"{where(label)} is not a date.")
        written[label] = date
    written |= _settle_centuries(written, where, report)
    written |= _settle_fiscal_years(written, where, report)
    written |= _settle_decimals(written, where, report)
    written |= _settle_serials(_of_form(written, Form.SERIAL), epoch, report)
    written |= _settle_numbered(_of_form(written, Form.NUMBERED, Form.PACKED), where, frequency)
    written |= _settle_weeks(_of_form(written, Form.WEEK))
    written |= _settle_day_order(_of_form(written, Form.DAY_AND_MONTH), where, dayfirst, report)
    moments = {}
    for label, date in written.items():
        try:
            moments[label] = Moment(_FREQUENCY_OF.get(date.form, "daily"), _start(date))
        except ValueError as error:
            raise DateError(f"{where(label)} is not in the calendar.") from error
    return [moments[label] for label in labels]


def _of_form(written: Written, *forms: Form) -> Written:
    return {label: date for label, date in written.items() if date.form in forms}


def _start(date: WrittenDate) -> datetime.datetime:
    if date.form is Form.WEEK:
        return datetime.datetime.fromisocalendar(date.year, date.first, 1)
    month = _MONTHS_IN.get(date.form, 1) * (date.first - 1) + 1
    return datetime.datetime(date.year, month, date.second) + datetime.timedelta(0, date.seconds)


def _day(day: datetime.date, seconds: float = 0) -> WrittenDate:
    return WrittenDate(Form.DAY, day.year, day.month, day.day, seconds)


def _settle_centuries(written: Written, where: Place, report: Report) -> Written:
    """Keep two-digit years in one unbroken run, ending as late as is plausible."""
    short = {
        label: date
        for label, date in written.items()
        if date.year < 100 and date.form is not Form.YEAR
    }
    if not short:
        return {}
    years = sorted({date.year for date in short.values()})
    horizon = datetime.date.today().year + _YEARS_OF_PROJECTIONS
    if len(years) == 100:
        raise DateError(
            f"Two-digit years such as {where(next(iter(short)))} cover a whole century.",
            "Write the years in full.",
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


def _settle_fiscal_years(written: Written, where: Place, report: Report) -> Written:
    """2000-01 is a fiscal year if every such label ends in the year after its first."""
    fiscal = _of_form(written, Form.FISCAL)
    months = {
        label: date
        for label, date in _of_form(written, Form.MONTH, Form.NUMBERED, Form.PACKED).items()
        if re.match(r"'?\d{4}[-/–]?\d", label)
    }
    if all(date.first == (date.year + 1) % 100 for date in months.values()):
        fiscal |= months if len(fiscal) + len(months) > 1 else {}
    elif fiscal:
        raise DateError(f"{where(next(iter(fiscal)))} is a fiscal year, among months.")
    if fiscal:
        report.note(
            f"Dates such as {quoted(next(iter(fiscal)))} are fiscal years, each labelled by the "
            "year in which it starts."
        )
    return {label: WrittenDate(Form.YEAR, date.year, 1, 1, 0) for label, date in fiscal.items()}


def _settle_decimals(written: Written, where: Place, report: Report) -> Written:
    """Tell 2020.25, a fraction of the year, from 2020.03, a year and its month."""
    parts = {
        label: match[1] or ""
        for label, date in _of_form(written, Form.YEAR, Form.NUMBERED, Form.DECIMAL).items()
        if (match := re.match(r"\d{4}(?:[.,](\d+)|$)", label))
    }
    fractions = np.array([float(f"0.{digits}") for digits in parts.values()])
    decimals = _of_form(written, Form.DECIMAL)
    if not fractions.any() or (fractions.all() and not decimals):
        return {}
    # Wide enough for rounding, for cutting off, and for single precision.
    slack = max(0.7 * 10.0 ** -max(map(len, parts.values())), 2e-4)
    for form, count in ((Form.HALF, 2), (Form.QUARTER, 4), (Form.MONTH, 12)):
        for shift in (0, 0.5):  # dated at the period's start, or in its middle
            steps = fractions * count - shift
            if slack * count < 0.3 and np.abs(steps - steps.round()).max() < slack * count:
                report.note("Dates are years with a decimal fraction.")
                return {
                    label: WrittenDate(form, written[label].year + n // count, n % count + 1, 1, 0)
                    for label, n in zip(parts, steps.round().astype(int).tolist(), strict=True)
                }
    for scale, most in ((10, 4), (100, 12)):
        numbers = np.rint(fractions[fractions > 0] * scale)
        if (
            np.abs(fractions[fractions > 0] - numbers / scale).max() < 2e-4
            and 1 <= min(numbers) <= max(numbers) <= most
        ):
            return {
                label: WrittenDate(Form.NUMBERED, date.year, round(date.seconds * scale), 1, 0)
                for label, date in decimals.items()
            }
    if not decimals:
        return {}
    if slack > 0.001:
        raise DateError(
            f"{where(next(iter(decimals)))} is a decimal year that fits neither quarters nor "
            "months, and has too few digits to name a day.",
            "Write the dates with more digits, or as 2020-01-31.",
        )
    report.warn("Dates are years with a decimal fraction, and were read to the nearest day.")
    days = {}
    for label, fraction in zip(parts, fractions.tolist(), strict=True):
        year = written[label].year
        since = datetime.timedelta(round(fraction * (365 + calendar.isleap(year))))
        days[label] = _day(datetime.date(year, 1, 1) + since)
    return days


def _settle_weeks(weeks: Written) -> Written:
    """Outside ISO's numbering, a year has a week 53 only if the labels show one."""
    seen = {(date.year, date.first) for date in weeks.values()}
    if not seen or all("-W" in label for label in weeks) or not all(0 < n < 54 for _, n in seen):
        return {}
    years = range(min(seen)[0], max(seen)[0] + 1)
    monday, mondays = datetime.date.fromisocalendar(years[0], 1, 1), {}
    for year in years:
        mondays[year] = monday
        if (year, 53) in seen or {(year, 52), (year + 1, 1)} <= seen:
            monday += datetime.timedelta(weeks=52 + ((year, 53) in seen))
        else:
            monday += datetime.timedelta(weeks=datetime.date(year, 12, 28).isocalendar().week)
    drift = mondays[years[-1]] - datetime.date.fromisocalendar(years[-1], 1, 1)  # none at the end
    return {
        label: _day(mondays[date.year] - drift + datetime.timedelta(weeks=date.first - 1))
        for label, date in weeks.items()
    }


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
    return {
        label: _day(epoch + datetime.timedelta(date.year), date.seconds)
        for label, date in serials.items()
    }


def _settle_numbered(numbered: Written, where: Place, frequency: str | None) -> Written:
    """Tell whether the 1 of 2020:1 counts quarters, months or weeks."""
    if not numbered:
        return {}
    if any(re.fullmatch(r"\d{4}\.0\d", label) for label in numbered):
        # A spreadsheet drops the last zero of 2020.10.
        numbered = {
            label: date._replace(first=10) if label.endswith(".1") else date
            for label, date in numbered.items()
        }
    periods = {(date.year, date.first) for date in numbered.values()}
    highest = max(number for _, number in periods)
    if highest > 13:
        form = Form.WEEK
    elif highest > 4:
        form = Form.MONTH
    elif frequency in ("quarterly", "monthly"):
        form = Form.QUARTER if frequency == "quarterly" else Form.MONTH
    elif any(number == 4 and (year + 1, 1) in periods for year, number in periods):
        form = Form.QUARTER
    elif all(date.form is Form.PACKED for date in numbered.values()):
        form = Form.MONTH
    else:
        raise DateError(
            f"{where(next(iter(numbered)))} could be a quarter or a month; no other date tells.",
            'Pass frequency="quarterly" or frequency="monthly".',
        )
    return {label: date._replace(form=form) for label, date in numbered.items()}


def _settle_day_order(
    dates: Written, where: Place, dayfirst: bool | None, report: Report
) -> Written:
    if not dates:
        return {}
    day_first = next((label for label, date in dates.items() if date.first > 12), None)
    month_first = next((label for label, date in dates.items() if date.second > 12), None)
    if day_first and month_first and day_first != month_first:
        raise DateError(
            f"{where(day_first)} has the day first, but {where(month_first)} has the month first.",
            "Write all dates in one order.",
        )
    if dayfirst is not None:
        if contrary := month_first if dayfirst else day_first:
            raise DateError(
                f"{where(contrary)} does not fit dayfirst={dayfirst}.", "Leave that out."
            )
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
    raise DateError(
        f"{where(label)} could have the day or the month first, and no other date tells.",
        "Pass dayfirst=True or dayfirst=False.",
    )

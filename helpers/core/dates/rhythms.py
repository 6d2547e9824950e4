"""Recognise the calendar that sorted, distinct dates follow."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from helpers.core.arrays import Array, Indices

Labels = Callable[[Indices], pd.Index]

EXACT = "us"  # the unit of rows that are less than a day apart
_DAY = 86_400_000_000
_MONTH_ANCHORS = (
    pd.offsets.MonthBegin(),
    pd.offsets.MonthEnd(),
    pd.offsets.BusinessMonthEnd(),
    pd.offsets.BusinessMonthBegin(),
)
_NAMES: dict[str, dict[float, str]] = {
    "year": {1: "annual"},
    "quarter": {1: "quarterly", 2: "half-yearly"},
    "month": {1: "monthly", 3: "quarterly", 6: "half-yearly", 12: "annual"},
    "week": {1: "weekly"},
    "day": {1: "daily"},
    "hour": {1: "hourly"},
}
_WEEKDAYS = np.array(["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"])


class Calendar(NamedTuple):
    """How a sample's rows count time."""

    name: str  # completes "The data are ..."
    numbers: Indices  # each row's period, counted from zero
    labels: Labels  # the labels of any such numbers
    unit: str | None = None  # pandas' code for the span of time that a date stands for
    has_every_period: bool = True  # False where the next row is whichever comes next


def named(step: float, word: str) -> str:
    """Such as "quarterly" for three months, or "5 minutes apart"."""
    return _NAMES.get(word, {}).get(step, f"{step:g} {word}{'s' * (step != 1)} apart")


def evenly_spaced(ticks: Indices, labels: Labels, word: str, unit: str | None = None) -> Calendar:
    """Rows on a grid of whole ``ticks``, as coarse as fits them all."""
    step = max(int(np.gcd.reduce(np.diff(ticks))), 1)
    numbers = (ticks - ticks[0]) // step
    return Calendar(named(step, word), numbers, lambda n: labels(ticks[0] + n * step), unit)


def consecutive(
    name: str, index: pd.Index, future: Callable[[int], pd.Index], unit: str | None = None
) -> Calendar:
    """Rows that follow one another with no gap, whatever their labels."""

    def labels(numbers: Indices) -> pd.Index:
        return index.append(future(max(int(numbers.max()) + 1 - len(index), 1)))[numbers]

    return Calendar(name, np.arange(len(index)), labels, unit, has_every_period=False)


def near_grid(times: Array) -> tuple[Indices, float] | None:
    """Each time's number on an even grid, and the grid's step, if all lie close to one."""
    gaps = np.diff(times)
    steps = gaps / np.median(gaps[gaps < 1.5 * gaps.min()])
    numbers = np.r_[0, np.cumsum(np.rint(steps))].astype(np.int64)
    if np.abs(steps - np.rint(steps)).max() > 0.2 or not _is_filled(numbers):
        return None
    return numbers, float(times[-1] - times[0]) / int(numbers[-1])


def _is_filled(numbers: Indices) -> bool:
    """Whether rows are neighbours often enough to show a grid. Any dates fit a fine one."""
    return bool(np.mean(np.diff(numbers) == 1) >= 0.15)


def days_of(dates: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """The day that each date stands for. In UTC, a local midnight can fall on the day before."""
    clock = dates.tz_localize(None)
    days = clock.normalize()
    hours = np.asarray((clock - days) / pd.Timedelta(hours=1))
    if hours.max() < 10 or np.any(hours % 0.5):
        return days
    later = days + pd.to_timedelta((hours >= 10).astype(int), unit="D")
    wanders = 0 < np.ptp((hours + 14) % 24) <= 1  # as with summer time
    straddles_midnight = wanders and hours.min() < 10
    fits_better = (later.day == 1).all() or later.day_of_week.max() < 5 < days.day_of_week.max()
    return (
        later
        if straddles_midnight or (fits_better and (wanders or str(dates.tz) == "UTC"))
        else days
    )


def months_of(days: pd.DatetimeIndex, slack: int = 7) -> Indices | None:
    """Each day's month, if there is one row a month, always at about the same place in it."""
    months, day = days.to_period("M").asi8, days.day.to_numpy()
    in_place = np.ptp(day) <= slack or (days.days_in_month - day).max() <= slack
    four_weekly = len(days) > 2 and set(np.diff(days.to_period("D").asi8)) == {28}
    return months if in_place and not four_weekly and len(set(months)) == len(days) else None


def evident_frequency(starts: pd.DatetimeIndex, spelled: str) -> str:
    """The frequency of distinct dates, which may be coarser than the way they are spelled."""
    if spelled not in ("daily", "monthly") or len(starts) < (2 if spelled == "daily" else 3):
        return spelled
    # A month's first or last trading day can lie three days inside it.
    if (months := months_of(days_of(starts.sort_values()), slack=3)) is None:
        return spelled
    step = np.gcd.reduce(np.diff(months))
    return "annual" if step % 12 == 0 else "quarterly" if step % 3 == 0 else "monthly"


def date_calendar(dates: pd.DatetimeIndex) -> Calendar:
    """The first calendar that fits the dates, or else an irregular one."""
    days = days_of(dates)
    if days.has_duplicates or (
        len(dates) > 1 and (dates[1:] - dates[:-1]).median() < pd.Timedelta(hours=20)
    ):
        calendar = _within_days(dates)
    else:
        calendar = _dated_like(dates, days, _by_month(days) or _by_week(days) or _by_day(days))
    if dates.freq is None:
        return calendar
    stepping = _stepping(
        calendar.name.replace("irregular", f"at pandas' frequency {dates.freqstr}"),
        dates,
        dates.freq,
        calendar.unit,
    )
    return stepping._replace(has_every_period=calendar.has_every_period)


def _stepping(name: str, dates: pd.DatetimeIndex, step: object, unit: str | None) -> Calendar:
    return consecutive(
        name, dates, lambda n: pd.date_range(dates[-1] + step, periods=n, freq=step), unit
    )


def _dated_like(dates: pd.DatetimeIndex, days: pd.DatetimeIndex, calendar: Calendar) -> Calendar:
    """A calendar of days, with the dates' own time of day and zone."""
    time_of_day = dates[-1].tz_localize(None) - days[-1]

    def labels(numbers: Indices) -> pd.Index:
        return _in_zone(calendar.labels(numbers) + time_of_day, dates)

    return calendar._replace(labels=labels)


def _in_zone(clock: pd.DatetimeIndex, like: pd.DatetimeIndex) -> pd.DatetimeIndex:
    summer = np.ones(len(clock), dtype=bool)
    return clock.as_unit(like.unit).tz_localize(like.tz, summer, "shift_forward")


def _from_days(ticks: Indices) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(ticks.astype("datetime64[D]"))


def _day_of_months(months: Indices, day: Indices | int) -> pd.DatetimeIndex:
    firsts = pd.PeriodIndex.from_ordinals(months, freq="M").to_timestamp()
    return firsts + pd.to_timedelta(np.minimum(day, firsts.days_in_month) - 1, unit="D")


def _by_month(days: pd.DatetimeIndex) -> Calendar | None:
    months = days.to_period("M").asi8
    every_month = len(days) > 12 and np.all(np.diff(months) == 1)
    if not every_month and months_of(days) is None:
        return _several_a_month(days, months)

    def labels(wanted: Indices) -> pd.Index:
        for anchor in _MONTH_ANCHORS:
            if all(map(anchor.is_on_offset, days[-36:])):
                return pd.DatetimeIndex(list(map(anchor.rollforward, _day_of_months(wanted, 1))))
        return _day_of_months(wanted, int(days.day.max()))

    step = int(np.gcd.reduce(np.diff(months))) or 1
    unit = "Y" if step % 12 == 0 else "Q" if step % 3 == 0 else "M"
    return evenly_spaced(months, labels, "month", unit)


def _several_a_month(days: pd.DatetimeIndex, months: Indices) -> Calendar | None:
    """Such as the 1st and the 15th, or the 10th, the 20th and the last."""
    for day in (days.day.to_numpy(), np.where(days.is_month_end, 31, days.day)):
        slots, slot = np.unique(day, return_inverse=True)
        count = len(slots)
        if 1 < count <= 4 and len(days) > 2 * count and np.diff(slots).min() >= 5:
            break
    else:
        return None
    ticks = months * count + slot
    if not _is_filled(ticks):
        return None

    def labels(numbers: Indices) -> pd.Index:
        month, place = np.divmod(ticks[0] + numbers, count)
        return _day_of_months(month, slots[place])

    return Calendar(f"dated {count} times a month", ticks - ticks[0], labels, "D")


def _by_week(days: pd.DatetimeIndex) -> Calendar | None:
    """Mostly one day of the week: a holiday may move a row."""
    ticks = days.to_period("D").asi8
    usual = int(np.bincount(ticks % 7).argmax())
    weeks = (ticks - usual + 3) // 7
    if np.mean(ticks % 7 == usual) < 0.65 or np.diff(weeks).min() == 0:
        return None
    calendar = evenly_spaced(weeks, lambda wanted: _from_days(7 * wanted + usual), "week", "W")
    return calendar if _is_filled(calendar.numbers) else None


def _open_weekdays(days: pd.DatetimeIndex) -> Indices:
    """The days of the week on which there are rows. A short sample is given the usual week."""
    seen = np.bincount(days.day_of_week, minlength=7)
    passed = np.bincount(pd.date_range(days[0], days[-1]).day_of_week, minlength=7)
    closed = (seen <= 0.15 * seen.max()) & (passed >= 3)
    if not closed.any() and not seen[5:].any():
        closed[5:] = True
    return np.flatnonzero(~closed)


def _trading_days(days: pd.DatetimeIndex, weekdays: Indices) -> Calendar:
    week = " ".join(_WEEKDAYS[weekdays])
    usual = week == "Mon Tue Wed Thu Fri"
    step = pd.offsets.BusinessDay() if usual else pd.offsets.CustomBusinessDay(weekmask=week)
    week = "Monday to Friday" if usual else week
    name = f"daily, on trading days ({week}), which count as consecutive"
    return _stepping(name, days, step, "D")


def _by_day(days: pd.DatetimeIndex) -> Calendar:
    ticks, weekdays = days.to_period("D").asi8, _open_weekdays(days)
    typical = int(np.median(np.diff(ticks)))
    calendar = evenly_spaced(ticks, _from_days, "day", "D")
    if 1 < len(weekdays) < 7 and typical < 5 and calendar.name == "daily":
        return _trading_days(days, weekdays)
    if _is_filled(calendar.numbers):
        return calendar
    return _stepping("irregular", days, pd.offsets.Day(typical), "D")


def _within_days(dates: pd.DatetimeIndex) -> Calendar:
    ticks = dates.as_unit("us").asi8
    if np.diff(ticks).min() == 0 or not (grid := near_grid((ticks - ticks[0]).astype(float))):
        return _sessions(dates, None) or _stepping(
            "irregular", dates, (dates[1:] - dates[:-1]).median(), EXACT
        )
    numbers, step = grid
    word, size = (
        ("hour", 3.6e9) if step >= 3.5e9 else ("minute", 6e7) if step >= 5.9e7 else ("second", 1e6)
    )
    name = named(float(f"{step / size:.3g}"), word)

    def labels(wanted: Indices) -> pd.Index:
        return (dates[0] + pd.to_timedelta(np.rint(wanted * step), unit="us")).as_unit(dates.unit)

    return _sessions(dates, name) or Calendar(name, numbers, labels, EXACT)


def _sessions(dates: pd.DatetimeIndex, name: str | None) -> Calendar | None:
    """The same times on each day, where nights or weekends are closed and so are no gaps."""
    clock = dates.tz_localize(None).as_unit("us")
    day, days = pd.factorize(clock.normalize())
    times, slot = np.unique(clock.asi8 % _DAY, return_inverse=True)
    if (
        len(days) < 2
        or len(times) < 2
        or clock.has_duplicates
        or len(dates) < 0.5 * len(days) * len(times)
    ):
        return None
    pauses, weekdays = np.diff(times, append=times[0] + _DAY), _open_weekdays(days)
    closes_at_night = pauses.max() > max(2 * pauses.min(), _DAY / 6 + pauses.min())
    closes_at_weekends = len(weekdays) < 7 and (days[-1] - days[0]).days >= len(days) + 1
    if not (closes_at_night or closes_at_weekends):
        return None
    by_day = _by_day(days)
    ticks = by_day.numbers[day] * len(times) + slot

    def labels(numbers: Indices) -> pd.Index:
        whole, place = np.divmod(ticks[0] + numbers, len(times))
        return _in_zone(by_day.labels(whole) + pd.to_timedelta(times[place], unit="us"), dates)

    name = f"{name or 'dated at fixed times'}, in sessions that count as consecutive"
    return Calendar(name, ticks - ticks[0], labels, EXACT, by_day.has_every_period)

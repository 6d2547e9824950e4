"""Time indexes: put rows in order, expose skipped periods, and continue into the future."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from helpers.core.arrays import Indices

# More empty periods than this for each real row means the labels do not count periods.
_MOST_PERIODS_PER_ROW = 50
_MONTH_ANCHORS = (
    pd.offsets.MonthBegin(),
    pd.offsets.MonthEnd(),
    pd.offsets.BusinessMonthEnd(),
    pd.offsets.BusinessMonthBegin(),
)


class _Calendar(NamedTuple):
    """Each row's period number, and the labels of any period numbers."""

    numbers: Indices
    labels: Callable[[Indices], pd.Index]


def _evenly_spaced(ticks: Indices, labels: Callable[[Indices], pd.Index]) -> _Calendar:
    step = max(int(np.gcd.reduce(np.diff(ticks))), 1)
    return _Calendar((ticks - ticks[0]) // step, lambda numbers: labels(ticks[0] + numbers * step))


def _consecutive(index: pd.Index, future: Callable[[int], pd.Index]) -> _Calendar:
    def labels(numbers: Indices) -> pd.Index:
        return index.append(future(int(numbers.max()) + 1 - len(index)))[numbers]

    return _Calendar(np.arange(len(index)), labels)


def _stepping(dates: pd.DatetimeIndex, step: pd.DateOffset | pd.Timedelta) -> _Calendar:
    return _consecutive(dates, lambda n: pd.date_range(dates[-1] + step, periods=n, freq=step))


def _month_labels(dates: pd.DatetimeIndex) -> Callable[[Indices], pd.Index]:
    """Date other months as these are dated: first day, last day, last trading day and so on."""
    days = dates.tz_localize(None).normalize()
    anchor = next((a for a in _MONTH_ANCHORS if all(map(a.is_on_offset, days))), None)
    time_of_day = dates[-1].tz_localize(None) - days[-1]

    def labels(months: Indices) -> pd.Index:
        firsts = pd.PeriodIndex.from_ordinals(months, freq="M").to_timestamp()
        if anchor is not None:
            stamps = pd.DatetimeIndex([anchor.rollforward(first) for first in firsts])
        else:
            day = np.minimum(days.day.max(), firsts.days_in_month)
            stamps = firsts + pd.to_timedelta(day - 1, unit="D")
        return (stamps + time_of_day).as_unit(dates.unit).tz_localize(dates.tz)

    return labels


def _date_calendar(dates: pd.DatetimeIndex) -> _Calendar:
    if dates.freq is not None:
        return _stepping(dates, dates.freq)
    local = dates.tz_localize(None)
    days, months = local.to_period("D").asi8, local.to_period("M").asi8
    gaps = np.diff(days)
    if len(dates) == 1 or (gaps.min() >= 20 and np.diff(months).min() > 0):
        return _evenly_spaced(months, _month_labels(dates))
    if gaps.min() == 0:  # several rows a day
        return _stepping(dates, (dates[1:] - dates[:-1]).median())
    weekday = local.day_of_week
    runs_through_weekends = np.mean(weekday == 5) * np.mean(weekday == 6) > 0.005
    if np.gcd.reduce(gaps) % 7 == 0 or runs_through_weekends:
        return _evenly_spaced(
            days,
            lambda ticks: (
                (local[0] + pd.to_timedelta(ticks - days[0], unit="D"))
                .as_unit(dates.unit)
                .tz_localize(dates.tz)
            ),
        )
    typical = int(np.median(gaps))
    return _stepping(dates, pd.offsets.BusinessDay() if typical < 5 else pd.offsets.Day(typical))


def _calendar(index: pd.Index) -> _Calendar:
    if isinstance(index, pd.DatetimeIndex):
        return _date_calendar(index)
    if isinstance(index, pd.PeriodIndex):
        if index.freqstr == "D" and not np.any(index.day_of_week > 4):
            numbers, labels = _stepping(index.to_timestamp(), pd.offsets.BusinessDay())
            return _Calendar(numbers, lambda wanted: labels(wanted).to_period("D"))
        first, step = index.asi8[0], index.freq.n
        return _Calendar(
            (index.asi8 - first) // step,
            lambda wanted: pd.PeriodIndex.from_ordinals(first + wanted * step, freq=index.freq),
        )
    if pd.api.types.is_integer_dtype(index):
        return _evenly_spaced(index.to_numpy(dtype=np.int64), pd.Index)
    if pd.api.types.is_float_dtype(index) and len(index) > 1:  # such as 1990.0, 1990.25, ...
        spacing = float(np.diff(index).min())
        numbers = np.rint((index.to_numpy() - index[0]) / spacing).astype(np.int64)
        spacing = (index[-1] - index[0]) / numbers[-1]
        return _Calendar(numbers, lambda wanted: pd.Index(index[0] + wanted * spacing))
    return _consecutive(index, lambda n: pd.Index([f"{index[-1]}+{h + 1}" for h in range(n)]))


def as_time_index(index: pd.Index) -> pd.Index:
    """Read date objects and unambiguous date strings as dates. Other labels stay as they are."""
    if isinstance(index, pd.MultiIndex):
        raise ValueError("The data have a MultiIndex. Give one row a period, labelled by its date.")
    if index.hasnans:
        raise ValueError(f"Row {int(np.argmax(index.isna()))} has no date in the index.")
    if index.inferred_type in ("date", "datetime"):
        return pd.DatetimeIndex(index)
    if index.inferred_type == "string":
        for pattern, frequency in ((r"\d{4}", "Y"), (r"\d{4}-?Q[1-4]", "Q"), (r"\d{4}-\d\d", "M")):
            if index.str.fullmatch(pattern).all():
                return pd.PeriodIndex(index, freq=frequency)
        if index.str.match(r"\d{4}-\d\d-\d\d").all():
            return pd.DatetimeIndex(index)
        if index.str.match(r"\d{1,2}[/.-]\d{1,2}[/.-]\d{2,4}").all():
            raise ValueError(
                f"The index holds dates as text, such as {index[0]!r}, which could be day-first "
                "or month-first. Convert it with pandas.to_datetime, or use helpers.read_panel."
            )
    if pd.api.types.is_integer_dtype(index) and len(index) > 12:
        year, month = np.divmod(index.to_numpy(dtype=np.int64), 100)
        if np.all((year >= 1000) & (year < 3000) & (month >= 1) & (month <= 12)):
            return pd.PeriodIndex.from_fields(year=year, month=month, freq="M").rename(index.name)
    return index


def in_time_order(frame: pd.DataFrame) -> pd.DataFrame:
    """Sort by date, and give each skipped period a row of NaN. Trading days are consecutive."""
    frame = frame.set_axis(as_time_index(frame.index))
    if frame.index.has_duplicates:
        repeated = frame.index[frame.index.duplicated()][0]
        raise ValueError(f"The date {repeated} is repeated in the index. Keep one row a period.")
    if frame.index.inferred_type not in ("string", "mixed", "mixed-integer", "categorical"):
        frame = frame.sort_index()
    index = frame.index
    numbers, labels = _calendar(index)
    periods = int(numbers[-1]) + 1
    if periods == len(index):
        return frame
    # Dates written as 20200131 would count 70 phantom periods at each month's end.
    is_coded_date = pd.api.types.is_integer_dtype(index) and 1e7 < index[0] < 3e7
    if periods > _MOST_PERIODS_PER_ROW * len(index) or is_coded_date:
        widest = int(np.argmax(np.diff(numbers)))
        raise ValueError(
            f"The index jumps from {index[widest]} to {index[widest + 1]}, so its {len(index)} "
            f"rows would span {periods} periods. Give a date index, or reset_index(drop=True) "
            "if the rows are consecutive."
        )
    skipped = labels(np.setdiff1d(np.arange(periods), numbers))
    return frame.reindex(index.append(skipped).sort_values().rename(index.name))


def following_labels(index: pd.Index, steps: int) -> pd.Index:
    """The labels of the next ``steps`` periods."""
    numbers, labels = _calendar(index)
    return labels(numbers[-1] + np.arange(1, steps + 1)).rename(index.name)


def labels_from_start(index: pd.Index, periods: int) -> pd.Index:
    """The index, cut or continued to ``periods`` rows."""
    if periods <= len(index):
        return index[:periods]
    return index.append(following_labels(index, periods - len(index)))


def position_of(index: pd.Index, date: object, horizon: int = 240) -> int:
    """The row of a date, counting on for ``horizon`` periods past the end of the index.

    A longer period, such as a quarter in monthly data, means its last row.
    """
    labels = labels_from_start(index, len(index) + horizon)
    try:
        if isinstance(date, str | pd.Period) and isinstance(index, pd.DatetimeIndex):
            span = pd.Period(date)
            found = labels.tz_localize(None).to_period(span.freq) == span
        else:
            found = labels.get_loc(str(date) if isinstance(date, pd.Period) else date)
        return int(np.arange(len(labels))[found].max())
    except (KeyError, TypeError, ValueError):
        raise ValueError(
            f"{date!r} is not a date from {index[0]} to {horizon} periods after {index[-1]}."
        ) from None


def date_text(date: object) -> str:
    """A row's label as people write it: a day has no time of day."""
    return str(date).removesuffix(" 00:00:00")

"""Time indexes: put rows in order, expose skipped periods, look up dates and continue them."""

from __future__ import annotations

from numbers import Real

import numpy as np
import pandas as pd

from helpers.core.dates.indexes import as_time_index, calendar_of, counts_time, dates_in
from helpers.core.dates.labels import PERIOD_CODES, read_dates
from helpers.core.dates.report import Report
from helpers.core.dates.rhythms import EXACT, days_of, months_of

__all__ = [
    "aligned",
    "as_time_index",
    "calendar_notes",
    "date_text",
    "following_labels",
    "in_time_order",
    "labels_from_start",
    "position_of",
    "with_notes",
]

# More empty periods than this for each real row means the labels do not count periods.
_MOST_PERIODS_PER_ROW = 50


def date_text(date: object) -> str:
    """A row's label as people write it: a day has no time of day."""
    return str(date).removesuffix(" 00:00:00")


def with_notes(frame: pd.DataFrame, *notes: str) -> pd.DataFrame:
    """The frame, which now remembers what was done to its rows."""
    if notes:
        frame.attrs["calendar"] = list(dict.fromkeys([*frame.attrs.get("calendar", ()), *notes]))
    return frame


def calendar_notes(panel: pd.DataFrame) -> list[str]:
    """The frequency of a frame from ``in_time_order``, and what was done to its rows."""
    index, calendar = panel.index, calendar_of(panel.index)
    notes = [f"The data are {calendar.name}."]
    if calendar.name == "undated":
        notes = ["The rows have no dates, and were taken as consecutive, oldest first as given."]
        if index.dtype.kind in "iuf" and len(set(np.diff(index))) > 1:
            notes.append(
                "Their numbers skip or turn back. If these count time, name the index 't'."
            )
    elif calendar.name == "irregular":
        notes = ["The dates follow no known calendar, so the rows were taken as equally spaced."]
    elif isinstance(index, pd.DatetimeIndex) and "consecutive" in calendar.name and len(index) > 1:
        pauses = index[1:] - index[:-1]
        if pauses.max().days > 14:
            after = date_text(index[pauses.argmax()])
            notes.append(
                f"So do the rows on either side of the {pauses.max().days} days after {after}."
            )
    return [*notes, *panel.attrs.get("calendar", ())]


def in_time_order(frame: pd.DataFrame) -> pd.DataFrame:
    """Sort by date, and give each skipped period a row of NaN. Trading days are consecutive.

    Rows with no dates stay as given. ``calendar_notes`` tells what was done.
    """
    report = Report()
    frame = frame.set_axis(as_time_index(frame.index, report))
    if counts_time(frame.index):
        if not frame.index.is_monotonic_increasing:
            frame = frame.sort_index(kind="stable")
            report.note("The rows were reordered, oldest first.")
        frame = _joined(frame, report)
    index = frame.index
    if index.has_duplicates:
        raise ValueError(
            f"The date {date_text(index[index.duplicated()][0])} is repeated in the index. "
            "Keep one row a period. If the table is long, pivot it to a column a series; if "
            "the labels are row numbers, use reset_index(drop=True)."
        )
    calendar = calendar_of(index)
    periods = int(calendar.numbers[-1]) + 1
    if periods > _MOST_PERIODS_PER_ROW * len(index):
        widest = int(np.argmax(np.diff(calendar.numbers)))
        raise ValueError(
            f"The index jumps from {index[widest]} to {index[widest + 1]}, so its {len(index)} "
            f"rows would span {periods} periods. Correct the dates, or use "
            "reset_index(drop=True) if the rows are consecutive."
        )
    if periods > len(index):
        skipped = calendar.labels(np.setdiff1d(np.arange(periods), calendar.numbers))
        frame = frame.reindex(index.append(skipped).sort_values().rename(index.name))
        report.note(
            f"Empty rows were inserted for skipped periods: {len(skipped)}, the first at "
            f"{date_text(skipped[0])}."
        )
    if report.notes and index.dtype.kind in "iu" and index.name is None:
        report.note("If the index holds row numbers and not years, use reset_index(drop=True).")
    return with_notes(frame, *report.notes)


def _joined(frame: pd.DataFrame, report: Report) -> pd.DataFrame:
    """One row a period, where joined tables dated it differently, as by its first and last day."""
    index = frame.index
    if frame.shape[1] == 1 or (index.is_unique and not isinstance(index, pd.DatetimeIndex)):
        return frame
    if isinstance(index, pd.DatetimeIndex):
        days = days_of(index)
        if len(index) > 4 + (days[-1] - days[0]).days / 7 or months_of(days) is not None:
            return frame
        present = frame.notna().to_numpy()
        patterns = [rows for rows in np.unique(present.T, axis=0) if rows.sum() > 1]
        months = [months_of(days[rows]) for rows in patterns]
        if len(patterns) < 2 or any(own is None for own in months):
            return frame
        step = np.gcd.reduce(np.concatenate([np.diff(own) for own in months if own is not None]))
        keys = days.to_period("Y" if step % 12 == 0 else "Q" if step % 3 == 0 else "M")
    elif isinstance(index, pd.PeriodIndex):
        keys = index
    else:
        return frame
    groups = frame.groupby(keys)
    if groups.count().max(axis=None) > 1:
        return frame
    joined = groups.first()
    if isinstance(index, pd.DatetimeIndex):  # label the periods as the fullest column does
        rows = max(patterns, key=np.sum)
        ticks = joined.index.asi8 - keys[rows][0].ordinal
        own = calendar_of(index[rows])
        fits = own.name in ("monthly", "quarterly", "annual") and own.unit == keys.freqstr[0]
        joined = joined.set_axis(own.labels(ticks)) if fits else joined
    report.note("Rows that date one period in different ways were joined.")
    return joined.rename_axis(index.name)


def following_labels(index: pd.Index, steps: int) -> pd.Index:
    """The labels of the next ``steps`` periods."""
    calendar = calendar_of(index)
    return calendar.labels(calendar.numbers[-1] + np.arange(1, steps + 1)).rename(index.name)


def labels_from_start(index: pd.Index, periods: int) -> pd.Index:
    """The index, cut or continued to ``periods`` rows."""
    if periods <= len(index):
        return index[:periods]
    return index.append(following_labels(index, periods - len(index)))


def _periods(labels: pd.Index, unit: str, sample: pd.Index) -> pd.PeriodIndex:
    """The period of this unit in which each label falls, or ends. Times are compared in UTC."""
    if labels.dtype.kind in "iuf":  # years, perhaps with a fraction, and perhaps far ahead
        count = {"Y": 1, "Q": 4, "M": 12}[unit[0]]
        ordinals = np.rint((labels.to_numpy(dtype=float) - 1970) * count).astype(np.int64)
        return pd.PeriodIndex.from_ordinals(ordinals, freq=unit)
    if isinstance(labels, pd.PeriodIndex):
        return labels.asfreq(unit, "start" if unit == EXACT else "end")
    zone = getattr(sample, "tz", None)
    if unit != EXACT and labels is not sample and str(zone) == str(labels.tz) == "UTC":
        return days_of(sample.append(labels))[len(sample) :].to_period(unit)  # a few cannot tell
    if unit != EXACT:
        return days_of(labels).to_period(unit)
    if zone is not None:
        labels = labels if labels.tz else labels.tz_localize(zone, "NaT", "NaT")
        labels = labels.tz_convert("UTC")
    return labels.tz_localize(None).to_period(unit)


def _reaching(
    index: pd.Index, unit: str, last: pd.Period, most: int
) -> tuple[pd.Index, pd.PeriodIndex]:
    """The index and its periods, continued at least to ``last``, but by ``most`` rows at most."""
    ahead = 0
    while True:
        labels = labels_from_start(index, len(index) + ahead)
        periods = _periods(labels, unit, index)
        if periods[-1] >= last or ahead == most:
            return labels, periods
        ahead = min(4 * ahead + 4, most)


def aligned(frame: pd.DataFrame, index: pd.Index, name: str) -> pd.DataFrame:
    """The frame's rows on a sample's ``index``, then its later rows. NaN where it has none.

    Dates match by the sample's period, however either is written. Other labels match as they are.
    """
    frame = frame.set_axis(as_time_index(frame.index))
    calendar, dates = calendar_of(index), dates_in(frame.index)
    if calendar.unit is None or dates is None:
        return _by_label(frame, index, name)
    keys = _periods(dates, calendar.unit, index)
    groups = frame.groupby(keys)
    if (counts := groups.count().max(axis=1)).max() > 1:
        raise ValueError(
            f"{name} has several values in {counts.idxmax()}, and the data are {calendar.name}. "
            "Keep one row a period, as with resample(...).mean() or .last()."
        )
    frame, most = groups.first(), _MOST_PERIODS_PER_ROW * (len(index) + len(frame))
    labels, periods = _reaching(
        index, calendar.unit, frame.index[-1], most * calendar.has_every_period
    )
    if calendar.has_every_period:
        rows = max(len(index), int((periods <= frame.index[-1]).sum()))
        return frame.reindex(periods[:rows]).set_axis(labels[:rows])
    # Holidays are not known ahead, so the later rows keep their own dates.
    later = pd.Series(dates, keys).groupby(level=0).first().loc[lambda own: own.index > periods[-1]]
    if (
        "trading" in calendar.name
        and calendar_of(dates.unique().sort_values()).name == "daily"
        and len(dates) > 6
    ):
        later = later[later.index.day_of_week.isin(periods.day_of_week)]
    labels = index.append(_written_like(pd.Index(later), index)) if len(later) else index
    return frame.reindex(periods.append(later.index)).set_axis(labels.rename(index.name))


def _written_like(dates: pd.Index, index: pd.Index) -> pd.Index:
    if isinstance(dates, pd.PeriodIndex):
        dates = dates.to_timestamp()
    if isinstance(index, pd.PeriodIndex):
        return dates.tz_localize(None).to_period(index.freq)
    return (
        dates.tz_convert(index.tz)
        if dates.tz and index.tz
        else dates.tz_localize(None).tz_localize(index.tz)
    )


def _by_label(frame: pd.DataFrame, index: pd.Index, name: str) -> pd.DataFrame:
    own = frame.index
    numeric = [labels.dtype.kind in "iuf" for labels in (own, index)]
    if numeric[0] != numeric[1] or (
        not numeric[0] and (dates_in(own) is None) != (dates_in(index) is None)
    ):
        raise ValueError(
            f"{name} is labelled like {own[0]!r} and the data like {index[-1]!r}. Give both one "
            "kind of index, or pass an array to match by position."
        )
    if own.has_duplicates:
        raise ValueError(f"The label {own[own.duplicated()][0]} is repeated in {name}.")
    shared = own.isin(index)
    if counts_time(index) or (numeric[0] and shared.any() and index.is_monotonic_increasing):
        later = own[own > index[-1]].sort_values()
    else:
        after = np.flatnonzero(shared)[-1] + 1 if shared.any() else 0
        later = own[after:] if index[-1] in own or not shared.any() else own[:0]
    frame = frame.reindex(index.append(later).rename(index.name))
    return in_time_order(frame) if counts_time(index) else frame


def _span(date: object) -> pd.Period | pd.Timestamp:
    """The period that a label names, or the moment."""
    if isinstance(date, pd.Period):
        return date
    if isinstance(date, str | Real):
        try:
            frequency, start = read_dates([str(date)], str, Report())[0]
        except ValueError:
            if isinstance(date, Real) or str(date).count("/") != 1:
                raise
            return pd.Period(date)  # a week, as pandas prints it
        if frequency != "daily":
            return pd.Period(start, PERIOD_CODES[frequency])
        date = date if ":" in str(date) and str(date)[4] == "-" else start
    return pd.Timestamp(date)


def position_of(index: pd.Index, date: object, horizon: int = 240, *, first: bool = False) -> int:
    """The row that holds a date, counting on for ``horizon`` periods past the end of the index.

    A longer period, such as a quarter in monthly data, means its last row, and a day between two
    rows means the earlier one. With ``first`` they mean the first row and the later one.
    """
    unit = calendar_of(index).unit
    try:
        if unit is None or (isinstance(date, float) and index.dtype.kind in "iuf"):
            labels = labels_from_start(index, len(index) + horizon)
            if labels.dtype.kind == "f":
                return int(np.flatnonzero(np.isclose(labels, np.asarray(date), rtol=1e-12))[0])
            return int(labels.get_loc(date))
        if isinstance(date, pd.Timestamp) and isinstance(index, pd.DatetimeIndex) and date in index:
            return int(index.get_loc(date))
        span = _span(date)
        if isinstance(span, pd.Timestamp) and isinstance(date, str) and ":" not in date:
            span = span.to_period("D")
        ends = (
            [span.start_time, span.end_time.floor("us")]
            if isinstance(span, pd.Period)
            else [span] * 2
        )
        if unit == "W" and isinstance(index, pd.DatetimeIndex) and index[-1].day_of_week > 0:
            unit = "D"  # such a date ends its week
        start, end = _periods(pd.DatetimeIndex(ends), unit, index)
        _, periods = _reaching(index, unit, end, horizon)
        beyond = not first and horizon > 0 and end > periods[-1]
        if end >= periods[0] and start <= periods[-1] and not beyond:
            return int(
                periods.searchsorted(start) if first else periods.searchsorted(end, "right") - 1
            )
    except (LookupError, TypeError, ValueError, pd.errors.InvalidIndexError):
        pass
    last = f"{horizon} periods after " * (horizon > 0) + date_text(index[-1])
    raise ValueError(f"{date!r} is not a date from {date_text(index[0])} to {last}.")

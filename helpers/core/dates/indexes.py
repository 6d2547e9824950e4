"""Which labels of a pandas index are dates, and which calendar the rows follow."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence

import numpy as np
import pandas as pd

from helpers.core.arrays import Indices
from helpers.core.dates import words
from helpers.core.dates.forms import Form, read_date
from helpers.core.dates.labels import FREQUENCIES, PERIOD_CODES, Moment, read_dates
from helpers.core.dates.report import DateError, Report
from helpers.core.dates.rhythms import (
    Calendar,
    consecutive,
    date_calendar,
    evenly_spaced,
    evident_frequency,
    named,
    near_grid,
)

_COUNTER = words.any_of(words.DATE.pattern, r"t|step|wave|round|hour")
_PERIOD_WORDS = {"Y": "year", "Q": "quarter", "M": "month", "W": "week"}


def dates_in(
    index: pd.Index, report: Report | None = None
) -> pd.DatetimeIndex | pd.PeriodIndex | None:
    """The labels as dates, in any spelling that ``read_panel`` knows. None if they are no dates."""
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
        return index
    if index.inferred_type in ("date", "datetime"):
        with contextlib.suppress(ValueError):  # zones that differ are read as text, below
            return pd.DatetimeIndex(index)
    if index.dtype.kind in "iuf":
        dates = _numbers_as_dates(index, report or Report())
    else:
        dates = _texts_as_dates([str(label).strip() for label in index], report or Report())
    return None if dates is None else dates.rename(index.name)


def _numbers_as_dates(index: pd.Index, report: Report) -> pd.Index | None:
    name, low, high = str(index.name), index.min(), index.max()
    whole = not np.any(index.to_numpy() % 1)
    if whole and (
        1500 <= low <= high < 2200 or (words.YEAR.fullmatch(name) and low > 0 and 200 < high < 9999)
    ):
        return pd.PeriodIndex.from_ordinals(index.to_numpy(dtype=np.int64) - 1970, freq="Y")
    if low < 1500 or (isinstance(index, pd.RangeIndex) and len(index) > 12):
        return None
    labels = [str(int(number) if whole else number) for number in index]
    for label in labels:
        if (date := read_date(label)) is None:
            return None
        is_quarter = 1900 <= date.year // 10 < 2200 and label[-1] in "1234"
        if date.form is Form.SERIAL and not (is_quarter or words.DATE.fullmatch(name)):
            return None
    if (
        not whole
        and near_grid(np.unique(index))
        and np.diff(np.unique(index)).min() < 0.07
        and np.ptp(index.to_numpy() % 1) > 0.2
    ):
        return None  # fractions of a year finer than months, which count better than they date
    return _index_of(labels, report)


def _texts_as_dates(labels: list[str], report: Report) -> pd.Index | None:
    if labels[0][4:8:3] == "--" and labels[0][:4].isdigit() and min(map(len, labels)) >= 10:
        with contextlib.suppress(ValueError):
            return pd.to_datetime(pd.Index(labels), format="ISO8601")
    forms = [date.form for label in labels if (date := read_date(label))]
    if len(forms) <= len(labels) / 2 or (
        forms.count(Form.SERIAL) == len(labels) and not all(label[-1] in "1234" for label in labels)
    ):
        return None
    return _index_of(labels, report)


def _index_of(labels: Sequence[str], report: Report) -> pd.Index:
    try:
        moments = read_dates(labels, lambda at: f"row {at} of the index", report)
    except DateError as error:
        raise ValueError(
            f"{error.cause} Give the rows a date index, as from pandas.to_datetime (which asks "
            "if dates are day-first) or helpers.read_panel, or use reset_index(drop=True) if "
            "they are consecutive and oldest first."
        ) from None
    spelled = {moment.frequency for moment in moments}
    finest = max(spelled, key=FREQUENCIES.index)
    starts = pd.DatetimeIndex([m.start if m.frequency == finest else _last_day(m) for m in moments])
    if len(spelled) > 1:
        report.note("Each longer period was dated by its end.")
    if finest in ("daily", "half-yearly"):
        return starts
    return starts.to_period(PERIOD_CODES[evident_frequency(starts.unique(), finest)])


def _last_day(moment: Moment) -> pd.Timestamp:
    return pd.Period(moment.start, PERIOD_CODES[moment.frequency]).end_time.normalize()


def _as_years(periods: pd.PeriodIndex) -> pd.Index:
    """Years, with a decimal fraction for a quarter or month."""
    count = {"Y": 1, "Q": 4, "M": 12}[periods.freqstr[0]]
    return pd.Index(periods.asi8 + 1970 if count == 1 else periods.asi8 / count + 1970)


def as_time_index(index: pd.Index, report: Report | None = None) -> pd.Index:
    """Dates as a pandas date index. Years that are numbers, and other labels, stay as they are."""
    if isinstance(index, pd.MultiIndex):
        raise ValueError(
            "The data have a MultiIndex. Give one row a period, labelled by its date: if a level "
            "names the series, pivot it into columns with unstack."
        )
    if index.hasnans:
        raise ValueError(f"Row {int(np.argmax(index.isna()))} has no date in the index.")
    if isinstance(index, pd.CategoricalIndex) or index.dtype == object:
        index = pd.Index(index.tolist(), name=index.name, tupleize_cols=False)
    dates = dates_in(index, report)
    is_numeric = isinstance(dates, pd.PeriodIndex) and index.dtype.kind in "iuf"
    if is_numeric and np.abs(_as_years(dates) - index).max() < 1e-6:
        return index
    return index if dates is None else dates


def counts_time(index: pd.Index) -> bool:
    """Whether labels tell the order of the rows. Row numbers do not."""
    if index.dtype.kind == "m" or dates_in(index) is not None:
        return True
    if index.dtype.kind not in "iuf":
        return False
    return bool(_COUNTER.fullmatch(str(index.name)) or np.any(index.to_numpy() % 1))


def calendar_of(index: pd.Index) -> Calendar:
    """The calendar of an index from ``as_time_index``, whose rows are in order."""
    if isinstance(index, pd.DatetimeIndex):
        return date_calendar(index)
    if isinstance(index, pd.PeriodIndex):
        return _period_calendar(index)
    if isinstance(periods := dates_in(index), pd.PeriodIndex):
        word = _PERIOD_WORDS[periods.freqstr[0]]

        def years(ordinals: Indices) -> pd.Index:
            return _as_years(pd.PeriodIndex.from_ordinals(ordinals, freq=periods.freq)).astype(
                index.dtype
            )

        return evenly_spaced(periods.asi8, years, word, periods.freqstr)
    if index.dtype.kind not in "iufm":
        return consecutive(
            "undated", index, lambda n: pd.Index([f"{index[-1]}+{h + 1}" for h in range(n)])
        )
    if counts_time(index) and len(index) > 1:
        if index.dtype.kind != "f":
            calendar = evenly_spaced(
                index.to_numpy().astype(np.int64),
                lambda ticks: pd.Index(ticks.astype(index.to_numpy().dtype)),
                "step",
            )
            return calendar._replace(name="evenly spaced")
        if grid := near_grid(index.to_numpy()):
            return Calendar("evenly spaced", grid[0], lambda n: pd.Index(index[0] + n * grid[1]))
    steps = set(np.diff(index))
    step = steps.pop() if len(steps) == 1 and index[1] > index[0] else 1
    name = "irregular" if counts_time(index) and len(index) > 1 else "undated"
    return consecutive(name, index, lambda n: pd.Index(index.max() + step * np.arange(1, n + 1)))


def _period_calendar(index: pd.PeriodIndex) -> Calendar:
    if (word := _PERIOD_WORDS.get(index.freq.rule_code[0])) is None:  # days, or parts of a day
        calendar = date_calendar(pd.DatetimeIndex(index.to_timestamp(), freq=None))
        if calendar.unit not in ("Y", "Q", "M") or len(index) > 1:
            return calendar._replace(labels=lambda n: calendar.labels(n).to_period(index.freq))
    ticks = index.asi8
    step = int(np.gcd.reduce(np.r_[index.freq.n, np.diff(ticks)]))
    return Calendar(
        named(step, word or "day"),
        (ticks - ticks[0]) // step,
        lambda n: pd.PeriodIndex.from_ordinals(ticks[0] + n * step, freq=index.freq),
        pd.PeriodDtype(index.freq.base).name[7:-1],
    )

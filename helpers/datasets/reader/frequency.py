"""From moments to a time index."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence

import pandas as pd

from helpers.core.dates.indexes import calendar_of
from helpers.core.dates.labels import FREQUENCIES, PERIOD_CODES, Moment
from helpers.core.dates.report import Report
from helpers.core.dates.rhythms import evident_frequency
from helpers.datasets.reader.errors import PanelFileError
from helpers.datasets.reader.limits import check_shape


def choose_frequency(
    moments: Sequence[Moment], place: Callable[[int], str], wanted: str | None, report: Report
) -> Sequence[int]:
    """The positions to keep where dates of several frequencies are stacked."""
    spelled = [moment.frequency for moment in moments]
    counts = Counter(spelled)
    if len(counts) == 1:
        return range(len(moments))
    present = [frequency for frequency in FREQUENCIES if frequency in counts]
    chosen = wanted or present[-1]
    held = f"The file holds {', '.join(present[:-1])} and {present[-1]} dates"
    if chosen not in counts:
        raise PanelFileError(f"{held}, but none for frequency={wanted!r}.")
    if wanted:
        report.note(f"{held}; the {chosen} ones were read.")
    elif counts[chosen] < min(3, max(counts.values())):
        raise PanelFileError(
            f"The date in {place(spelled.index(chosen))} is {chosen}, unlike most. Write it "
            "like the others."
        )
    else:
        report.warn(
            f'{held}; the {chosen} ones were read. For others pass frequency="{present[0]}".'
        )
    return [position for position, frequency in enumerate(spelled) if frequency == chosen]


def time_index(moments: Sequence[Moment], wanted: str | None) -> pd.Index:
    """One label for each moment, all of one spelled frequency; unsorted, and maybe repeated."""
    starts = pd.DatetimeIndex([moment.start for moment in moments], dtype="datetime64[us]")
    spelled = moments[0].frequency
    frequency = wanted or evident_frequency(starts.unique(), spelled)
    if FREQUENCIES.index(frequency) > FREQUENCIES.index(spelled):
        raise PanelFileError(f"The dates are {spelled}, so frequency={wanted!r} cannot be read.")
    if frequency in ("daily", "half-yearly"):
        return starts
    periods = starts.to_period(PERIOD_CODES[frequency])
    if periods.nunique() < starts.nunique() and wanted:
        raise PanelFileError(
            f"Several dates fall in one {frequency} period. Leave out frequency={wanted!r}, "
            "then aggregate with the panel's resample method."
        )
    return periods


def complete(panel: pd.DataFrame, report: Report) -> pd.DataFrame:
    """Sort the panel, and give each skipped period a row."""
    panel = panel.sort_index()
    index = panel.index
    if isinstance(index, pd.PeriodIndex):
        frequency = next(name for name, code in PERIOD_CODES.items() if code == index.freqstr[0])
        every_period = pd.period_range(index[0], index[-1])
        check_shape(len(every_period), panel.shape[1], "The panel")
        report.note(f"The data are {frequency}, from {index[0]} to {index[-1]}.")
        if len(skipped := every_period.difference(index)):
            report.note(f"Skipped periods became empty rows: {len(skipped)}, first {skipped[0]}.")
            panel = panel.reindex(every_period)
    else:
        report.note(
            f"The data are {calendar_of(index).name.partition(', which')[0]}, from "
            f"{index[0]:%Y-%m-%d} to {index[-1]:%Y-%m-%d}. No rows were added."
        )
    return panel.rename_axis(index="date")

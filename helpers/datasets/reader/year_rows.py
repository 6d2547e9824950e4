"""One series laid out like a calendar: a row for each year, a column for each month or quarter."""

from __future__ import annotations

import pandas as pd

from helpers.core.dates.forms import Form, read_date
from helpers.core.dates.report import Report, listing


def unfold_years(panel: pd.DataFrame, report: Report) -> pd.DataFrame:
    """That one series, or the panel as it is if it has another layout."""
    if not str(panel.index.dtype).startswith("period[Y"):
        return panel
    parts = {name: date for name in panel.columns if (date := read_date(f"2000 {name}"))}
    for form, code, count in ((Form.MONTH, "M", 12), (Form.QUARTER, "Q", 4)):
        # Only a full set counts: M1, M2 and M3 are series of money.
        names = {date.first: name for name, date in parts.items() if date.form is form}
        if sorted(names) != list(range(1, count + 1)):
            continue
        in_order = [names[number] for number in sorted(names)]
        report.warn(
            f"Columns {listing(in_order)} were read as the parts of each year, and joined into "
            'one series, "value".'
        )
        if rest := [name for name in panel.columns if name not in in_order]:
            report.warn(f"Columns left out, as they are no part of the year: {listing(rest)}.")
        periods = [
            year.asfreq(code, "start") + step for year in panel.index for step in range(count)
        ]
        values = panel[in_order].to_numpy().ravel()
        return pd.DataFrame({"value": values}, index=pd.PeriodIndex(periods))
    return panel

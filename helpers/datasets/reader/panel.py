"""The public entry point."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from helpers.core.dates.labels import read_dates
from helpers.core.dates.report import DateError, Report
from helpers.datasets.reader.assemble import assemble
from helpers.datasets.reader.columns import sort_columns
from helpers.datasets.reader.errors import PanelFileError
from helpers.datasets.reader.frequency import choose_frequency, complete, time_index
from helpers.datasets.reader.locate import locate_table
from helpers.datasets.reader.options import Options
from helpers.datasets.reader.year_rows import unfold_years


def read_panel(
    path: str | os.PathLike[str],
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    dates: str | None = None,
    series: str | Iterable[str] = (),
    frequency: str | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    missing: str | float | Iterable[str | float] = (),
    start: str | int | pd.Period | None = None,
) -> pd.DataFrame:
    """Read time series from a text file, a workbook, or a Stata or Parquet file, zipped or not.

    Start with the path alone. If the file leaves something open, the error names the argument
    that settles it.

    Parameters
    ----------
    path
        The file. Its table may be wide, long, or have dates across the top.
    sheet
        The name of a workbook's sheet. By default, the first that holds time series. In a zip
        archive of several tables, the name of a file.
    encoding
        The encoding of a text file, such as ``"cp1250"``.
    dates
        The name of the column of dates.
    series
        The name of the column, or columns, saying which series a row belongs to.
    frequency
        ``"annual"``, ``"half-yearly"``, ``"quarterly"``, ``"monthly"`` or ``"daily"``: which to
        read from a file with several, or what the dates stand for. Nothing is aggregated.
    dayfirst
        Whether 01/02/2020 is the first of February.
    decimal
        ``"."`` or ``","``: the decimal mark in numbers such as 1,234.
    missing
        Further marks for a missing value, such as ``["tbd", -999]``.
    start
        The first period of a table that has no dates, such as ``"2000Q1"``.

    Returns
    -------
    pandas.DataFrame
        Floats, one column a series, oldest row first. Annual, quarterly and monthly data have a
        ``PeriodIndex`` with no gaps, other data a ``DatetimeIndex``. ``attrs["notes"]`` lists
        how the file was read.

    Raises
    ------
    PanelFileError
        If the file cannot be read without guessing, or is too large.

    Examples
    --------
    >>> from helpers.core.files import bundled_folder
    >>> panel = read_panel(bundled_folder() / "oecd_real_gdp.csv")
    >>> panel.index.freqstr
    'Q-DEC'
    """
    options = Options(
        dates, _as_texts(series), frequency, dayfirst, decimal, _as_texts(missing), start
    )
    file = Path(path).expanduser()
    report = Report()
    try:
        table = locate_table(file, sheet, encoding, options, report)
        moments = read_dates(
            table.date_labels,
            table.place,
            report,
            frequency=frequency,
            dayfirst=dayfirst,
            epoch=table.grid.epoch,
        )
        kept = choose_frequency(moments, table.place, frequency, report)
        table = table.keeping(kept)
        index = time_index([moments[position] for position in kept], frequency)
        keys, values = sort_columns(table, index, options, report)
        panel = assemble(table, index, keys, values, not options.series, report)
        if frequency != "annual":
            is_fiscal = any("fiscal years" in note for note in report.notes)
            panel = unfold_years(panel, is_fiscal, report)
        panel = complete(panel, report)
    except (PanelFileError, DateError) as error:
        # The message says it all; the reader's inner calls would only bury it.
        raise PanelFileError(f"{file.name}: {error}") from None
    for sentence in report.warnings:
        warnings.warn(f"{file.name}: {sentence}", stacklevel=2)
    panel.attrs["notes"] = report.notes
    return panel


def _as_texts(given: str | float | Iterable[str | float] | None) -> tuple[str, ...]:
    if given is None:
        return ()
    items = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    return tuple(str(item).strip() for item in items)

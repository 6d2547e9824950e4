"""From dated columns of numbers to a panel with one row a date and one column a series."""

from __future__ import annotations

from collections import Counter

import numpy as np
import pandas as pd

from helpers.core.dates.report import Report, listing, quoted
from helpers.datasets.reader.columns import Keys
from helpers.datasets.reader.errors import PanelFileError
from helpers.datasets.reader.keys import combined, name_series
from helpers.datasets.reader.limits import check_shape
from helpers.datasets.reader.table import Table
from helpers.datasets.reader.values import Column


def assemble(
    table: Table,
    index: pd.Index,
    keys: Keys,
    values: dict[int, Column],
    shorten_names: bool,
    report: Report,
) -> pd.DataFrame:
    block = np.array(list(values.values())).T
    names = [table.name(column) for column in values]
    date_codes, dates = pd.factorize(index)
    if keys:
        report.note(f"The table is long, with series named by {listing(map(table.name, keys))}.")
        joint = combined([cells.codes for cells in keys.values()])
        firsts = np.unique(joint, return_index=True)[1]
        labels = [cells[firsts].tolist() for cells in keys.values()]
        series = name_series(labels, [table.names[column] for column in keys], shorten_names)
        series_codes = joint
        check_shape(len(dates), len(series) * len(names), "The panel")
        names = [f"{name} {key}" if len(names) > 1 else key for name in names for key in series]
    else:
        if not table.source_rows:
            report.note("The table is wide, with a column for each series.")
        series_codes = np.zeros(len(index), dtype=int)
    count = series_codes.max() + 1
    _check_repeats(
        table, date_codes * count + series_codes, block, [*keys, *values], len(keys), report
    )
    if keys or len(dates) < len(index):
        cube = np.full((len(dates), len(values), count), np.nan)
        cube[date_codes, :, series_codes] = block
        block = cube.reshape(len(dates), -1)
    panel = pd.DataFrame(block, index=dates, columns=_numbered(names, report), copy=False)
    if empty := panel.columns[np.isnan(block).all(axis=0)].tolist():
        report.note(f"Series with no values: {listing(empty)}.")
    return panel


def _check_repeats(
    table: Table,
    slots: np.ndarray,
    block: np.ndarray,
    columns: list[int],
    keys: int,
    report: Report,
) -> None:
    """``columns`` are those of the ``keys``, and then those of the block."""
    _, firsts, inverse = np.unique(slots, return_index=True, return_inverse=True)
    earlier = firsts[inverse]
    repeats = np.flatnonzero(earlier != np.arange(len(slots)))
    if not len(repeats):
        return
    again, before = block[repeats], block[earlier[repeats]]
    same = ((again == before) | (np.isnan(again) & np.isnan(before))).all(axis=1)
    position = repeats[same.argmin()]
    repeat = (
        f"The date {quoted(table.date_labels[position])} in {table.place(position)} repeats "
        f"{table.place(earlier[position])}"
    )
    if not same.all():
        remedy = "Correct the date, or add a column that says which series each row belongs to."
        for at, column in enumerate(columns[keys:] if block.shape[1] > 1 else ()):
            codes, labels = pd.factorize(block[:, at], use_na_sentinel=False)
            is_label = (labels % 1 == 0).all() and (len(labels) <= len(slots) / 2 or len(slots) < 4)
            if is_label and combined([slots, codes]).max() + 1 == len(slots):
                names = [table.names[c] for c in (*columns[:keys], column)]
                remedy = f"If {names[-1]!r} tells series apart, pass series={names}."
                break
        raise PanelFileError(f"{repeat}, with other values. {remedy}")
    report.warn(f"{repeat}, with the same values. Such repeats were read once.")


def _numbered(names: list[str], report: Report) -> list[str]:
    """The names, with a number after each that is already taken."""
    taken, seen, unique = set(names), Counter[str](), []
    for name in names:
        seen[name] += 1
        while seen[name] > 1 and f"{name} ({seen[name]})" in taken:
            seen[name] += 1
        unique.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    if repeated := [name for name, count in seen.items() if count > 1]:
        report.warn(f"Several series share a name, and were numbered: {listing(repeated)}.")
    return unique

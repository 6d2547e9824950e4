"""Strict reading of tables whose layout is known. Anything unexpected is a ``ValueError``."""

from __future__ import annotations

import csv
import gzip
import io
import math
import zlib
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import partial
from typing import BinaryIO

import numpy as np
import pandas as pd

_INDEX_NAMES = {"Y": "year", "Q": "quarter", "M": "month", "D": "date"}
_PERIOD_PATTERNS = {"Y": r"\d{4}", "Q": r"\d{4}-?Q[1-4]", "M": r"\d{4}-(0[1-9]|1[0-2])"}


def rows(content: bytes | BinaryIO) -> Iterator[list[str]]:
    """The header and then each row of a CSV file, which may be gzipped. Skips empty rows."""
    stream = io.BytesIO(content) if isinstance(content, bytes) else content
    is_gzipped = stream.read(2) == b"\x1f\x8b"
    stream.seek(0)
    unpacked = gzip.GzipFile(fileobj=stream) if is_gzipped else stream
    width = 0
    with io.TextIOWrapper(unpacked, encoding="utf-8-sig", newline="") as text:
        reader = csv.reader(text, strict=True)
        try:
            for row in filter(any, reader):
                if not width and row[0].lstrip().startswith("<"):
                    raise ValueError("it is a web page, not a table")
                if not width and len(row) == 1:
                    raise ValueError(f"it is not a table of comma-separated cells: {row[0][:80]!r}")
                width = width or len(row)
                if len(row) != width:
                    raise ValueError(
                        f"line {reader.line_num} has {len(row)} cells and the header has {width}"
                    )
                yield row
        except (csv.Error, UnicodeDecodeError, EOFError, gzip.BadGzipFile, zlib.error) as error:
            raise ValueError(f"it is cut off or is not CSV text ({error})") from error
    if not width:
        raise ValueError("it is empty")


def require_columns(found: Collection[str], wanted: Collection[str]) -> None:
    """Refuse a table that lacks any wanted column."""
    if absent := [name for name in wanted if name not in found]:
        raise ValueError(f"it has no column {', '.join(absent)}")


def select(
    content: bytes | BinaryIO, columns: Sequence[str], where: Mapping[str, Collection[str]]
) -> pd.DataFrame:
    """Some columns of the matching rows, as text. The rest is never held in memory."""
    lines = rows(content)
    header = next(lines)
    require_columns(header, dict.fromkeys([*columns, *where]))
    positions = [header.index(name) for name in columns]
    filters = [(header.index(name), allowed) for name, allowed in where.items()]
    kept = [
        [row[position] for position in positions]
        for row in lines
        if all(row[position] in allowed for position, allowed in filters)
    ]
    return pd.DataFrame(kept, columns=columns, dtype=object)


def wide_cells(content: bytes) -> pd.DataFrame:
    """Every cell as text, indexed by the first column."""
    header, *body = rows(content)
    table = pd.DataFrame(body, columns=header, dtype=object)
    refuse_repeats(table.columns, "column")
    return table.set_index(header[0])


def refuse_repeats(labels: pd.Index, kind: str) -> None:
    """Refuse labels that are not unique."""
    if labels.has_duplicates:
        raise ValueError(f"the {kind} {labels[labels.duplicated()][0]} appears twice")


def numbers(cells: pd.DataFrame) -> pd.DataFrame:
    """Cells as floats, with NaN for an empty one."""
    values = np.empty(cells.shape)
    for row, line in enumerate(cells.to_numpy(dtype=object)):
        for column, cell in enumerate(line):
            try:
                value = math.nan if cell == "" else float(cell)
            except (TypeError, ValueError):
                value = math.inf
            if math.isinf(value):
                raise ValueError(
                    f"column {cells.columns[column]} holds {cell!r} at {cells.index[row]}, "
                    "which is not a finite number"
                )
            values[row, column] = value
    return pd.DataFrame(values, index=cells.index, columns=cells.columns)


def dates(labels: pd.Index, layout: str = "%Y-%m-%d") -> pd.DatetimeIndex:
    """Labels as dates, all in one layout."""
    parsed = pd.to_datetime(labels, format=layout, errors="coerce")
    if parsed.hasnans:
        raise ValueError(f"{labels[parsed.isna()][0]!r} is not a date in the form {layout}")
    return parsed


def time_index(labels: pd.Index, frequency: str) -> pd.Index:
    """Labels such as 2020, 2020Q1, 2020-01 or 2020-01-31, for frequency Y, Q, M or D."""
    if frequency == "D":
        return dates(labels)
    if len(wrong := labels[~labels.astype(str).str.fullmatch(_PERIOD_PATTERNS[frequency])]):
        raise ValueError(f"{wrong[0]!r} is not a {_INDEX_NAMES[frequency]}")
    return pd.PeriodIndex(labels, freq=frequency)


def in_time_order(values: pd.DataFrame, index: pd.Index) -> pd.DataFrame:
    """``values`` sorted by ``index``. A skipped year, quarter or month becomes an empty row."""
    if values.isna().all(axis=None):
        raise ValueError("it holds no observations")
    refuse_repeats(index, "date")
    ordered = values.set_axis(index).sort_index()
    if isinstance(index, pd.DatetimeIndex):
        return ordered.rename_axis(_INDEX_NAMES["D"])
    name = _INDEX_NAMES[index.freqstr[0]]
    return ordered.reindex(pd.period_range(index.min(), index.max(), name=name))


def panel(cells: pd.DataFrame, frequency: str) -> pd.DataFrame:
    """Text cells, indexed by date labels, as floats in time order."""
    return in_time_order(numbers(cells), time_index(cells.index, frequency))


def as_csv(table: pd.DataFrame) -> bytes:
    """Plain decimals, as the providers write them, which read back as the same floats."""
    plain = partial(np.format_float_positional, trim="-")
    return table.to_csv(lineterminator="\n", float_format=plain).encode()

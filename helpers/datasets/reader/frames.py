"""From a Stata or Parquet file to a grid, through pandas."""

from __future__ import annotations

import io
import re
import warnings

import pandas as pd

from helpers.core.dates.report import Report
from helpers.datasets.reader.errors import reading
from helpers.datasets.reader.grid import Grid, join_cells
from helpers.datasets.reader.limits import check_limit, check_shape

_CELLS_AT_ONCE = 100_000


def frame_grid(content: bytes, report: Report) -> Grid | None:
    """The grid, if the content is in one of these formats. Its first row holds the names."""
    if content.startswith(b"PAR1"):
        kind, read = "Parquet file", _parquet
    elif re.match(rb"<stata_dta>|[f-s][\x01\x02]\x01\x00", content):
        kind, read = "Stata file", _stata
    else:
        return None
    with reading(kind):
        frame = read(content)
    report.note(f"This is a {kind}.")
    if any(frame.index.names) or frame.index.dtype.kind != "i":
        frame = frame.rename_axis([name or "" for name in frame.index.names])
        frame = frame.reset_index(allow_duplicates=True)
    grid, size = Grid(), 0
    names = [" ".join(map(str, n)).strip() if isinstance(n, tuple) else str(n) for n in frame]
    grid.add(join_cells(names), 0)
    step = 1 + _CELLS_AT_ONCE // max(1, len(names))
    for first in range(0, len(frame), step):
        part = frame.iloc[first : first + step]
        texts = part.astype(str).where(part.notna(), "").to_numpy().tolist()
        for number, cells in enumerate(texts, first + 1):
            grid.add(line := join_cells(cells), number)
            check_limit("bytes when unpacked", size := size + len(line))
    return grid


def _parquet(content: bytes) -> pd.DataFrame:
    import pyarrow.parquet

    about = pyarrow.parquet.read_metadata(io.BytesIO(content))
    check_shape(about.num_rows, about.num_columns)
    groups = map(about.row_group, range(about.num_row_groups))
    check_limit("bytes when unpacked", sum(group.total_byte_size for group in groups))
    texts = [column.path for column in about.schema if column.physical_type == "BYTE_ARRAY"]
    return pd.read_parquet(io.BytesIO(content), read_dictionary=texts)  # each text is stored once


def _stata(content: bytes) -> pd.DataFrame:
    """Such a file is not compressed, so its size bounds the table's."""
    with warnings.catch_warnings(action="ignore"):
        frame = pd.read_stata(io.BytesIO(content), convert_categoricals=False)
        check_shape(*frame.shape)
        with pd.read_stata(io.BytesIO(content), iterator=True) as reader:
            if not reader.value_labels():
                return frame
        try:
            labelled = pd.read_stata(io.BytesIO(content)).select_dtypes("category")
        except ValueError:  # two values share a label
            return frame
    # Codes that all have a label name things, such as countries. Other numbers are data.
    names = [name for name in labelled if labelled[name].cat.categories.inferred_type == "string"]
    return frame.assign(**{name: labelled[name] for name in names})

"""Name series from the label columns that tell them apart."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from helpers.core.arrays import Indices
from helpers.core.dates.report import listing
from helpers.datasets.reader import vocabulary
from helpers.datasets.reader.errors import PanelFileError
from helpers.datasets.reader.table import fold


def named_columns(wanted: Sequence[str], names: dict[int, str]) -> list[int]:
    """The columns that the ``series`` argument names."""
    by_name = {fold(name): column for column, name in names.items()}
    for name in wanted:
        if fold(name) not in by_name:
            raise PanelFileError(
                f"No column is named series={name!r}. The columns are {listing(names.values())}."
            )
    return [by_name[fold(name)] for name in wanted]


def combined(codes: Sequence[Indices]) -> Indices:
    """One code for each different row of several columns of codes, in order of appearance."""
    joint = np.zeros(len(codes[0]), dtype=np.int64)
    for column in codes:
        joint = pd.factorize(joint * (int(column.max()) + 1) + column)[0]
    return joint


def name_series(
    labels: Sequence[Sequence[str]], headers: Sequence[str], shorten: bool
) -> list[str]:
    """A name for each row. To shorten is to drop needless labels: units, then the longest."""
    rows = list(zip(*labels, strict=True))
    distinct = list(dict.fromkeys(rows))
    kept = list(range(len(labels)))

    def merit(at: int) -> tuple[bool, int, int]:
        is_unit = vocabulary.UNIT_HEADER.fullmatch(headers[at]) is not None
        return not is_unit, -sum(len(row[at]) for row in distinct), -at

    for candidate in sorted(kept, key=merit) if shorten else ():
        rest = [at for at in kept if at != candidate]
        if rest and len({tuple(row[at] for at in rest) for row in distinct}) == len(distinct):
            kept = rest
    if shorten and all(not merit(at)[0] for at in kept):  # units tell them apart, but name nothing
        kept = sorted(
            {*kept, max(range(len(labels)), key=lambda at: (merit(at)[0], -merit(at)[1]))}
        )
    return [" ".join(row[at] for at in kept if row[at]) for row in rows]

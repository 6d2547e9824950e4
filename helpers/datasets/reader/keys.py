"""Name series from the label columns that tell them apart."""

from __future__ import annotations

from collections.abc import Sequence

from helpers.core.dates.report import listing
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


def name_series(labels: Sequence[Sequence[str]], shorten: bool) -> list[str]:
    """A name for each row. To shorten is to drop labels that add nothing, the longest first."""
    rows = list(zip(*labels, strict=True))
    distinct = list(dict.fromkeys(rows))
    kept = list(range(len(labels)))
    if shorten:
        for candidate in sorted(kept, key=lambda at: (-sum(len(row[at]) for row in distinct), -at)):
            rest = [at for at in kept if at != candidate]
            if rest and len({tuple(row[at] for at in rest) for row in distinct}) == len(distinct):
                kept = rest
    names = {row: " ".join(row[at] for at in kept if row[at]) for row in distinct}
    return [names[row] for row in rows]

"""Every table and figure of the five papers beside ours, and the papers' errata.

``data/scorecard/items.csv`` has a row an item. One with numbers names a ``study``, a pattern for
its ``cells`` and one ``headline`` cell; its values and verdict then come from the stored result.
Any other row states the ``paper``'s claim, what is ``ours``, and a ``verdict``.
"""

from __future__ import annotations

import pandas as pd

from helpers.core.files import bundled_folder

VERDICTS = ("reproduced", "close", "differs", "other data")
_ENOUGH = 0.9


def _read(name: str) -> pd.DataFrame:
    path = bundled_folder() / "scorecard" / f"{name}.csv"
    return pd.read_csv(path, dtype=str, keep_default_na=False)


def published_cells(study: str) -> pd.DataFrame:
    """The rows of a stored comparison that have a figure from the paper."""
    table = pd.read_csv(bundled_folder() / "results" / f"{study}.csv", index_col="statistic")
    return table.dropna(subset="paper")


def table_verdict(cells: pd.Series) -> str:
    """The best verdict that nine cells in ten reach, since some miss by chance alone."""
    if (cells == "other data").all():
        return "other data"
    for count, verdict in enumerate(VERDICTS[:2], start=1):
        if cells.isin(VERDICTS[:count]).mean() >= _ENOUGH:
            return verdict
    return "differs"


def _completed(item: pd.Series) -> pd.Series:
    item = item.copy()
    item["command"] = f"run notebook {item['notebook']}"
    if item["study"]:
        item["command"] = f"python -m helpers replicate {item['study']}"
    if item["headline"]:
        table = published_cells(item["study"])
        verdicts = table["verdict"][table.index.str.contains(item["cells"])]
        for column in ("paper", "ours"):
            item[column] = f"{table.loc[item['headline'], column]:.4g}"
        item["paper"] += f" ({item['headline']})"
        item["verdict"], counts = table_verdict(verdicts), verdicts.value_counts()
        item["cells"] = ", ".join(f"{counts[name]} {name}" for name in VERDICTS if name in counts)
    return item


def scorecard() -> pd.DataFrame:
    """A row for each table and figure, indexed by its source and its name there."""
    items = _read("items").apply(_completed, axis="columns").set_index(["source", "item"])
    return items[["subject", "notebook", "paper", "ours", "verdict", "cells", "why", "command"]]


def errata() -> pd.DataFrame:
    """A row for each slip: what is printed, what is meant, and the notebook that shows it."""
    return _read("errata").set_index(["source", "place"])

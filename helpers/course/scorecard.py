"""Every table and figure of the five papers beside ours, and the papers' errata.

``data/scorecard/items.csv`` has a row an item. One with numbers names a ``study``, a pattern for
its ``cells`` and one ``headline`` cell; its values and verdict then come from the stored result.
Any other row states the ``paper``'s claim, what is ``ours``, and a model-labelled ``verdict``, or
none if it is a diagram or a list of settings. A row that differs gives its ``cause``.
"""

from __future__ import annotations

import pandas as pd

from helpers.core.files import bundled_folder

VERDICTS = ("reproduced", "close", "differs", "other data")
CAUSES = ("experiment", "conjecture", "unknown")
ERRATUM_KINDS = ("error", "slip", "improvement", "inference")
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


def _cell_verdicts(item: pd.Series) -> pd.Series:
    verdicts = published_cells(item["study"])["verdict"]
    return verdicts[verdicts.index.str.contains(item["cells"])]


def _completed(item: pd.Series) -> pd.Series:
    item = item.copy()
    item["command"] = f"run notebook {item['notebook']}"
    item["kind"] = "computed" if item["headline"] else "model-labelled" * bool(item["verdict"])
    if item["study"]:
        item["command"] = f"python -m helpers replicate {item['study']}"
    if item["headline"]:
        table, verdicts = published_cells(item["study"]), _cell_verdicts(item)
        for column in ("paper", "ours"):
            item[column] = f"{table.loc[item['headline'], column]:.4g}"
        item["paper"] += f" ({item['headline']})"
        item["verdict"], counts = table_verdict(verdicts), verdicts.value_counts()
        item["cells"] = ", ".join(f"{counts[name]} {name}" for name in VERDICTS if name in counts)
    item["cause"] *= item["verdict"] == "differs"
    return item


def scorecard() -> pd.DataFrame:
    """A row for each result, indexed by its source and its name there.

    Its ``kind`` is "computed", "model-labelled", or empty if it has no verdict.
    """
    items = _read("items").apply(_completed, axis="columns").set_index(["source", "item"])
    released = ["subject", "notebook", "paper", "ours", "verdict", "cells", "why", "command"]
    return items[[*released, "kind", "cause"]]


def cell_counts() -> pd.DataFrame:
    """For each computed row of the scorecard, how many of its cells have each verdict."""
    items = _read("items").set_index(["source", "item"]).query("headline != ''")
    counts = [_cell_verdicts(item).value_counts() for _, item in items.iterrows()]
    return pd.DataFrame(counts, items.index).reindex(columns=VERDICTS).fillna(0).astype(int)


def errata() -> pd.DataFrame:
    """A row for each point: what is printed, what we use, its ``kind``, and the test of it."""
    return _read("errata").set_index(["source", "place"])

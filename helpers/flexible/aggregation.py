"""How a published low-frequency figure is made of unobserved high-frequency values."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd

from helpers.core.arrays import Array
from helpers.core.checks import one_of, whole_number

Rule: TypeAlias = tuple[str, int] | Sequence[float]


def aggregation_weights(rule: Rule) -> Array:
    """The weights on (Z_t, Z_{t-1}, ...) of a rule such as ``("sum", 3)``, or of a list of weights.

    ``"sum"`` is for flows, ``"average"`` for averaged stocks and rates, and ``"last"`` for
    end-of-period values. ``"growth"`` is Mariano and Murasawa's (2003) approximation of a flow's
    log growth: (1, 2, 3, 2, 1) / 3 for three months.
    """
    if isinstance(rule, str) or not np.iterable(rule) or len(rule) == 0:
        raise ValueError(f"Give a rule such as ('sum', 3), or a list of weights. Got {rule!r}.")
    if not isinstance(rule[0], str):
        weights = np.array(rule, dtype=float)
        if weights.ndim != 1 or not np.isfinite(weights).all() or weights.sum() == 0:
            raise ValueError(f"Weights must be finite and must not sum to zero. Got {rule!r}.")
        return weights
    kind = one_of(rule[0], "An aggregation", ("sum", "average", "last", "growth"))
    ones = np.ones(whole_number(rule[1] if len(rule) == 2 else None, f"The span of {kind!r}"))
    if kind == "growth":
        return np.convolve(ones, ones) / len(ones)
    return {"sum": ones, "average": ones / len(ones), "last": ones[:1]}[kind]


def series_weights(panel: pd.DataFrame, aggregate: Mapping[Hashable, Rule] | None) -> list[Array]:
    """Each column's weights. A key of ``aggregate`` is a column's name or its position."""
    weights = [np.ones(1)] * panel.shape[1]
    for key, rule in (aggregate or {}).items():
        if key in panel.columns:
            position = panel.columns.get_loc(key)
        elif isinstance(key, int) and 0 <= key < len(weights):
            position = key
        else:
            raise ValueError(f"aggregate names {key!r}, which is not a column of the data.")
        weights[position] = aggregation_weights(rule)
        if isinstance(rule[0], str):
            _require_spacing(panel.iloc[:, position], int(rule[1]))
    return weights


def _require_spacing(column: pd.Series, span: int) -> None:
    rows = np.flatnonzero(column.notna())
    for early in np.flatnonzero(np.diff(rows) < span)[:1]:
        first, second = column.index[rows[early : early + 2]]
        raise ValueError(
            f"Column {column.name!r} is aggregated over {span} periods but has values in both "
            f"{first} and {second}. Put each figure in the last period that it covers, and NaN in "
            "the others. For overlapping figures, give the weights as a list."
        )

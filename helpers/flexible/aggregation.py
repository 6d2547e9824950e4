"""How a published low-frequency figure is made of unobserved high-frequency values."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd

from helpers.core.arrays import Array
from helpers.core.checks import one_of, whole_number

Rule: TypeAlias = tuple[str, int] | Sequence[float]
_ZIGZAG = -0.3  # a first autocorrelation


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


def column_position(panel: pd.DataFrame, key: Hashable, argument: str) -> int:
    """The position of a column, which ``argument`` gave by name or by position."""
    if key in panel.columns:
        return int(panel.columns.get_loc(key))
    if isinstance(key, int | np.integer) and 0 <= key < panel.shape[1]:
        return int(key)
    raise ValueError(f"{argument} names {key!r}, which is not a column of the data.")


def series_weights(panel: pd.DataFrame, aggregate: Mapping[Hashable, Rule] | None) -> list[Array]:
    """Each column's weights. A key of ``aggregate`` is a column's name or its position."""
    weights = [np.ones(1)] * panel.shape[1]
    for key, rule in (aggregate or {}).items():
        position = column_position(panel, key, "aggregate")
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


def zigzags(data: pd.DataFrame, interpolated: pd.DataFrame) -> dict[Hashable, float]:
    """The mostly missing series whose interpolation alternates, with its autocorrelation.

    Such a pattern nearly cancels in an aggregate, so the published figures can hardly reject it.
    """
    sparse = interpolated.loc[:, (data.isna().mean() > 0.4).to_numpy()]
    centred = (sparse - sparse.mean()).to_numpy()
    first = (centred[1:] * centred[:-1]).sum(axis=0) / ((centred**2).sum(axis=0) + 1e-300)
    return {name: value for name, value in zip(sparse, first, strict=True) if value < _ZIGZAG}

"""Which parameters a factor model has, and how its named vector maps to its arrays."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from typing import TypeAlias

import numpy as np
import pandas as pd

from helpers.core import packing
from helpers.core.arrays import Array
from helpers.core.checks import whole_number
from helpers.core.pca import factor_names, require_factors
from helpers.flexible.aggregation import column_position
from helpers.flexible.factor.collapsed import CollapsedForm
from helpers.flexible.factor.parameters import FactorParameters
from helpers.flexible.factor.stacked import StackedForm

Blocks: TypeAlias = Mapping[Hashable, Iterable[Hashable] | None]
Form: TypeAlias = CollapsedForm | StackedForm


def read_blocks(
    data: pd.DataFrame, factors: int | Mapping[Hashable, int], blocks: Blocks | None
) -> tuple[list[Hashable], Array]:
    """Each factor's block, and the (series, factor) mask of the loadings that may be non-zero."""
    if blocks is None:
        count = require_factors(whole_number(factors, "factors"), *data.shape)
        return ["all"] * count, np.ones((data.shape[1], count), dtype=bool)
    if not isinstance(blocks, Mapping) or not blocks:
        raise ValueError("Give blocks as a mapping, such as {'all': None, 'jobs': ['a', 'b']}.")
    counts = factors if isinstance(factors, Mapping) else dict.fromkeys(blocks, factors)
    if counts.keys() != blocks.keys():
        raise ValueError(f"factors must be one number, or one for each of {list(blocks)}.")
    owners, loads = [], []
    for name, members in blocks.items():
        if members is not None and (isinstance(members, str) or not np.iterable(members)):
            raise ValueError(f"Block {name!r} must be a list of columns, or None for all.")
        used = np.full(data.shape[1], members is None)
        for key in () if members is None else members:
            used[column_position(data, key, f"Block {name!r}")] = True
        count = whole_number(counts[name], "factors")
        if count > used.sum():
            raise ValueError(f"Block {name!r} has {count} factors and only {used.sum()} series.")
        owners += [name] * count
        loads += [used] * count
    require_factors(len(owners), *data.shape)
    if left_out := data.columns[~np.any(loads, axis=0)].tolist():
        raise ValueError(f"No block holds {left_out}. Add them to one, or drop them.")
    return owners, np.array(loads).T


class FactorLayout:
    """A specification without its data. What the blocks set to zero is not a parameter."""

    def __init__(
        self,
        series: list[Hashable],
        weights: list[Array],
        owners: list[Hashable],
        loads: Array,
        lags: int,
        idiosyncratic: str,
    ) -> None:
        self.loads, self.factors, self.lags = loads, len(owners), lags
        self.idiosyncratic = idiosyncratic
        self.weights = np.zeros((len(weights), max(map(len, weights))))
        for row, own in zip(self.weights, weights, strict=True):
            row[: len(own)] = own
        self.same_block = np.array([[a == b for a in owners] for b in owners])
        self.blocks = [
            np.flatnonzero(self.same_block[owners.index(b)]) for b in dict.fromkeys(owners)
        ]
        names, n, full = factor_names(self.factors), len(series), idiosyncratic == "var1"
        self._packing = packing.Packing(
            mean=packing.vector("mean", series),
            Lambda=packing.matrix("loading", series, names),
            A=packing.lag_matrices(names, lags),
            Q=packing.symmetric("cov", names),
            Phi=packing.matrix("phi", series, series) if full else packing.vector("phi", series),
            R=packing.vector("sigma2", series),
        )
        self._kept = (
            self._packing.pack(
                mean=np.ones(n),
                Lambda=loads,
                A=np.tile(self.same_block, lags),
                Q=self.same_block,
                Phi=np.full((n, n) if full else n, idiosyncratic != "white"),
                R=np.ones(n),
            )
            > 0
        )
        self.names = tuple(self._packing.names[i] for i in np.flatnonzero(self._kept))

    def unpack(self, values: Array) -> FactorParameters:
        """The arrays, from values in the order of ``names``."""
        whole = np.zeros(len(self._kept))
        whole[self._kept] = values
        return FactorParameters(**self._packing.unpack(whole))

    def pack(self, parameters: FactorParameters) -> Array:
        """The inverse of ``unpack``."""
        return np.asarray(self._packing.pack(**parameters._asdict())[self._kept])

    def form(self, y: Array, kind: str | None = None) -> Form:
        """The state-space form for these data; by default, the fastest."""
        if kind == "qian" or self.idiosyncratic == "var1":
            return StackedForm(y, self.weights, self.factors, self.lags)
        return CollapsedForm(y, self.weights, self.lags, self.idiosyncratic != "white")

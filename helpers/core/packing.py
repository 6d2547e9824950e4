"""Between a model's arrays and its one vector of named parameters."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from helpers.core.arrays import Array
from helpers.core.parameters import symmetric_from_triangle


class Group(NamedTuple):
    """The names of one array's elements, row by row; of a symmetric one, its lower triangle."""

    names: Sequence[str]
    shape: tuple[int, ...] = (-1,)
    is_symmetric: bool = False


def vector(label: str, rows: Iterable[Hashable]) -> Group:
    """``label[row]`` for each row."""
    return Group([f"{label}[{row}]" for row in rows])


def matrix(label: str, rows: Sequence[Hashable], columns: Sequence[Hashable]) -> Group:
    """``label[row,column]`` for each cell."""
    names = [f"{label}[{row},{column}]" for row in rows for column in columns]
    return Group(names, (len(rows), len(columns)))


def symmetric(label: str, rows: Sequence[Hashable]) -> Group:
    """``label[row,column]`` for each cell on or below the diagonal."""
    names = [f"{label}[{a},{b}]" for i, a in enumerate(rows) for b in rows[: i + 1]]
    return Group(names, (len(rows),) * 2, True)


def lag_matrices(rows: Sequence[Hashable], lags: int) -> Group:
    """A VAR's [A₁, ..., A_p], side by side: ``ar2[a,b]`` is the effect on a of b's second lag."""
    names = [f"ar{lag + 1}[{a},{b}]" for a in rows for lag in range(lags) for b in rows]
    return Group(names, (len(rows), len(rows) * lags))


class Packing:
    """Groups laid end to end, in the order given. ``at`` holds each one's positions."""

    def __init__(self, **groups: Group) -> None:
        self._groups = groups
        self.names = tuple(name for group in groups.values() for name in group.names)
        self.at: dict[str, range] = {}
        end = 0
        for key, group in groups.items():
            self.at[key] = range(end, end := end + len(group.names))

    def unpack(self, values: Array) -> dict[str, Array]:
        """Each group's array."""
        arrays = {}
        for key, group in self._groups.items():
            own = values[self.at[key].start : self.at[key].stop]
            arrays[key] = (
                symmetric_from_triangle(own) if group.is_symmetric else own.reshape(group.shape)
            )
        return arrays

    def pack(self, **arrays: ArrayLike) -> Array:
        """The inverse of ``unpack``. The array of a group with no names is ignored."""
        parts = [np.zeros(0)]
        for key, group in self._groups.items():
            if group.names:
                own = np.asarray(arrays[key], dtype=float)
                parts.append(
                    own[np.tri(len(own), dtype=bool)] if group.is_symmetric else own.ravel()
                )
        return np.concatenate(parts)

"""A user's function from parameters to periods, turned into the filter's equations."""

from __future__ import annotations

import copy
import inspect
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from helpers.core.arrays import Array, Indices
from helpers.core.checks import Data
from helpers.core.matching import matched
from helpers.flexible.period import (
    ABSENT,
    NAMES,
    Period,
    Shapes,
    Varying,
    copied,
    fill,
    lengths,
    state_length,
)
from helpers.flexible.system import Equations


class Written(NamedTuple):
    """A run of periods."""

    equations: Equations
    H: Array
    state_lengths: tuple[int, ...]  # from the presample on, or just one if it never changes


class _Slopes(NamedTuple):
    """A varying B, which is costly to write, and the F, H and J that it was made of."""

    key: tuple
    B: Array
    H: Array
    moving: Indices  # the states whose loadings vary


def _key(parts: list[Array], m: int) -> tuple:
    return m, *((parts[at].shape, parts[at].tobytes()) for at in (1, 4, 5))


def _moving(H: Array) -> Indices:
    return np.flatnonzero(np.ptp(H, axis=0).any(axis=0))


def _has_no_shock(Q: Array, S: Array, m: int, states: Indices) -> bool:
    """Whether these states are constants, such as fixed coefficients, which leave Ω constant."""
    return not (S.size or (Q.size and Q.reshape(m, -1)[states].any()))


def _empty(entries: Sequence[int], size: int, width: int) -> tuple[Equations, Array]:
    rows = size + width
    b, B = np.zeros((entries[0], rows)), np.zeros((entries[1], rows, size))
    Omega = np.zeros((entries[2], rows, rows))
    return Equations(b, B, Omega), np.zeros((entries[3], width, size))


def _first_length(shapes: Shapes) -> int:
    """The length of ξ_0, if nothing else gives it."""
    for shape in (shapes[1], shapes[5]):  # F and J
        if shape is not None and len(shape) == 2:
            return shape[1]
    return state_length(shapes, None)


class Description:
    """Calls ``system(params)`` or ``system(params, t, past)``, and checks what it returns."""

    def __init__(self, system: Callable[..., Period], data: Data, panel: pd.DataFrame) -> None:
        arguments = inspect.signature(system).parameters.values()
        needed = sum(argument.default is argument.empty for argument in arguments)
        if needed not in (1, 3):
            raise TypeError(f"system must take (params) or (params, t, past); it needs {needed}.")
        self.system, self.by_period, self.is_flat = system, needed == 3, np.ndim(data) == 1
        self._data, self._index = copy.deepcopy(data), panel.index
        self._is_as_given = panel.index.equals(
            getattr(data, "axes", [pd.RangeIndex(len(panel))])[0]
        )
        self._matches: list[tuple[pd.Index | int, Indices]] = []
        self._last: _Slopes | None = None

    def _period(self, *arguments: Any) -> tuple[list[Any], Shapes]:
        period = self.system(*arguments)
        if not isinstance(period, Period):
            raise TypeError(f"system must return a Period; it gave a {type(period).__name__}.")
        return copied(period)

    def _places(self, name: str, given: Varying) -> Indices | None:
        """The row of ``given`` for each period, or −1. None if they are in order already."""
        index, count = given.index, len(given.rows)
        if self._is_as_given and (index is None or index.equals(self._index)):
            return None
        for key, places in self._matches:
            if isinstance(key, int) == (index is None) and (
                key == count if index is None else index.equals(key)
            ):
                return places
        numbers = np.arange(count) if index is None else pd.Series(np.arange(count), index)
        places = matched(numbers, self._data, f"Varying {name}").iloc[:, 0].fillna(-1)
        self._matches = [(count if index is None else index, places.to_numpy(int)), *self._matches]
        del self._matches[len(NAMES) :]
        return self._matches[0][1]

    def _rows(self, name: str, given: Varying, first: int, stop: int, y: Array) -> Array:
        """Periods ``first`` to ``stop`` of a varying matrix, flattened."""
        rows, places = given.rows.reshape(len(given.rows), -1), self._places(name, given)
        if places is not None:
            rows = np.where(places[:, None] < 0, np.nan, rows[places])
        if len(rows) < stop:
            raise ValueError(
                f"Varying {name} has rows for {len(rows)} periods, and {stop} are needed: {len(y)} "
                "for the data, and one for each period to forecast. Give it more rows."
            )
        rows = rows[first:stop]
        if name in "gHJRS" and np.isnan(rows.sum()):  # no matter, where nothing was observed
            rows, unused = rows.copy(), np.flatnonzero(np.isnan(y[first:stop]).all(axis=1))
            rows[unused] = np.nan_to_num(rows[unused])
        return rows

    def at_once(
        self, params: dict[str, float], old: int | None, y: Array, first: int, stop: int
    ) -> Written:
        """Periods ``first`` to ``stop`` of ``system(params)``, for a state of length ``old``."""
        (parts, shapes), width, count = self._period(params), y.shape[1], stop - first
        old = state_length(shapes, None) if old is None else old
        m, n = lengths(shapes, old, width)
        if (m, n) != (old, width):
            raise ValueError(
                f"The state has length {m} and the observation length {n}. A time-invariant system "
                f"must keep the initial state's length, {old}, and describe all {width} columns. "
                "Use system(params, t, past) to vary either."
            )
        for at, part in enumerate(parts):
            if part is None:
                parts[at] = ABSENT
            elif isinstance(part, float):
                parts[at] = np.array(part, ndmin=2)
            elif isinstance(part, Varying):
                parts[at] = self._rows(NAMES[at], part, first, stop, y)
            else:
                parts[at] = part.reshape(1, -1)
        f, F, Q, g, H, J, R, S = map(len, parts)
        entries = [max(f, g, H if parts[0].size else 1), max(F, H, J), max(Q, H, R, S), H]
        kept = self._kept(parts, m, entries[1])
        if kept is not None:  # the usual case in a search, where only variances move
            entries[1] = entries[3] = 0
            if H > 1 and Q == R == S == 1 and _has_no_shock(parts[2], parts[7], m, kept.moving):
                entries[2] = 1
        equations, loadings = _empty(entries, m, width)
        times = np.arange(min(count, max(entries)))
        fill(tuple(parts), m, m, times, np.arange(m, m + n), equations, loadings)
        if kept is not None:
            return Written(Equations(equations.b, kept.B, equations.Omega), kept.H, (m,))
        if H > 1 and Q == R == S == 1 and _has_no_shock(parts[2], parts[7], m, _moving(loadings)):
            equations = equations._replace(Omega=equations.Omega[:1].copy())
        if entries[1] > 1:
            self._last = _Slopes(_key(parts, m), equations.B, loadings, _moving(loadings))
        return Written(equations, loadings, (m,))

    def _kept(self, parts: list[Array], m: int, entries: int) -> _Slopes | None:
        last = self._last
        return last if last and entries > 1 and last.key == _key(parts, m) else None

    def _step(
        self, params: dict[str, float], t: int, past: Array, old: int | None, y: Array
    ) -> tuple[list[Any], tuple[Shapes, int, int, tuple[int, ...]]]:
        """Period t's arguments, and its form: shapes, both state lengths, and columns."""
        (parts, shapes), width = self._period(params, t, past[:t]), y.shape[1]
        old = _first_length(shapes) if old is None else old
        try:
            m, n = lengths(shapes, old, width)
            if n < width and t < len(y):
                columns = tuple(np.flatnonzero(~np.isnan(y[t])).tolist())
            else:
                columns = tuple(range(min(n, width)))
            if n != len(columns):
                raise ValueError(
                    f"The observation has length {n}, but {len(columns)} of the data's "
                    f"{width} columns are observed."
                )
        except ValueError as error:
            raise ValueError(f"Row {t}: {error}") from None
        return parts, (shapes, old, m, columns)

    def _past(self, y: Array) -> Array:
        past = y[:, 0] if self.is_flat else y[:]
        past.flags.writeable = False
        return past

    def one_by_one(self, params: dict[str, float], old: int | None, y: Array) -> Written:
        """Every period of ``system(params, t, past)``. Those of one form are written together."""
        past, sizes = self._past(y), []
        groups: dict[tuple, list[list[Any]]] = {}
        for t in range(len(y)):
            parts, form = self._step(params, t, past, old, y)
            parts.append(t)
            groups.setdefault(form, []).append(parts)
            sizes.append(form[1])
            old = form[2]
        sizes.append(form[2])
        size = max(sizes)
        equations, H = _empty((len(y),) * 4, size, y.shape[1])
        for (_, old, m, columns), members in groups.items():
            *values, times = zip(*members, strict=True)
            rows = size + np.array(columns, dtype=int)
            fill(_flattened(values), m, old, np.array(times), rows, equations, H)
        return Written(equations, H, tuple(sizes))

    def step(
        self, params: dict[str, float], y: Array, t: int, path: Array, old: int
    ) -> tuple[Array, Array, Array, Indices]:
        """Row t's b, B and Ω on a ``path`` that continues y, and the columns that they describe."""
        parts, (_, old, m, columns) = self._step(params, t, self._past(path), old, y)
        rows = m + len(columns)
        out = Equations(np.zeros((1, rows)), np.zeros((1, rows, old)), np.zeros((1, rows, rows)))
        flat = _flattened([(part,) for part in parts])
        fill(flat, m, old, np.arange(1), np.arange(m, rows), out, np.zeros((0, 0, 0)))
        return out.b[0], out.B[0], out.Omega[0], np.array(columns, dtype=int)


def _flattened(values: list[tuple[Any, ...]]) -> tuple[Array, ...]:
    try:
        return tuple(
            ABSENT if v[0] is None else np.array(v, dtype=float).reshape(len(v), -1) for v in values
        )
    except TypeError:
        raise TypeError(
            "Varying belongs in system(params). In system(params, t, past), give row t itself."
        ) from None

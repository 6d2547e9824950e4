"""One period of Qian's model (2), as a user writes it, and its translation for the filter."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from operator import attrgetter
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from helpers.core.arrays import Array, Indices, compiled
from helpers.core.errors import ParameterError
from helpers.core.parameters import require_variance
from helpers.flexible.system import Equations, Gaussian

NAMES = "fFQgHJRS"
Shapes: TypeAlias = tuple[tuple[int, ...] | None, ...]  # one for each name; None if left out
ABSENT = np.zeros((1, 0))
parts_of = attrgetter(*NAMES)


class Varying:
    """A matrix of a ``Period`` that has one value for each period.

    Parameters
    ----------
    rows : array, Series or DataFrame
        The first axis is time, and each entry is written as a constant matrix would be. Pandas
        rows are matched to the data by label, and others by position. Rows that go on past the
        data serve for forecasts.

    Examples
    --------
    >>> Period(F=1, Q=0.1, H=Varying([0.5, -1.2, 0.3]), R=1).H
    Varying(3 rows)
    """

    def __init__(self, rows: ArrayLike | pd.DataFrame | pd.Series) -> None:
        self.index: pd.Index | None = None
        if isinstance(rows, pd.DataFrame | pd.Series):
            self.index, rows = rows.index, rows.to_numpy(dtype=float, na_value=np.nan)
        try:
            self.rows = np.array(rows, dtype=float, order="C")
        except (TypeError, ValueError):
            raise ValueError(
                "Varying needs numbers, in rows of one shape. To change a length, write "
                "system(params, t, past)."
            ) from None
        if self.rows.ndim == 0:
            raise ValueError(f"Varying needs one row a period. Got the one number {rows!r}.")

    def __repr__(self) -> str:
        return f"Varying({len(self.rows)} rows)"


@dataclass(frozen=True, kw_only=True)
class Period:
    """ξ_t = f + F ξ_{t-1} + ε_t and Y_t = g + H ξ_t + J ξ_{t-1} + u_t.

    Whatever is left out is zero. The state is as long as Q, F or f says, and empty if all three are
    left out. A single row or column may be written flat. Any argument may be a ``Varying``.

    Parameters
    ----------
    f, g : vector
        The intercepts of the state and of the observation.
    F : matrix
        The state's dependence on its last value.
    H, J : matrix
        The observation's dependence on the state, and on the last state.
    Q, R : matrix, or its diagonal
        The variances of ε and of u.
    S : matrix
        The covariance of ε with u.
    """

    f: Any = None
    F: Any = None
    Q: Any = None
    g: Any = None
    H: Any = None
    J: Any = None
    R: Any = None
    S: Any = None

    @property
    def shapes(self) -> Shapes:
        """The shape of one period's value of each argument."""
        return tuple(
            p if p is None else p.rows.shape[1:] if isinstance(p, Varying) else np.shape(p)
            for p in parts_of(self)
        )

    def state_length(self, previous: int | None = None) -> int:
        """The length of ξ_t. ``previous`` is that of ξ_{t-1}, or None if they are equal."""
        return state_length(self.shapes, previous)

    def stacked(self, previous: int, series: int) -> tuple[Array, Array, Array]:
        """b, B and Ω of (ξ_t, Y_t) = b + B ξ_{t-1} + η. Y_t has ``series`` rows by default."""
        parts, shapes = copied(self)
        m, n = lengths(shapes, previous, series)
        flat = tuple(ABSENT if part is None else np.reshape(part, (1, -1)) for part in parts)
        out = np.zeros((1, m + n)), np.zeros((1, m + n, previous)), np.zeros((1, m + n, m + n))
        times, rows = np.arange(1), m + np.arange(n)
        fill(flat, m, previous, times, rows, Equations(*out), np.zeros((1, n, m)))
        return out[0][0], out[1][0], out[2][0]

    def require_finite(self) -> None:
        """Refuse NaN and infinity by the name of the matrix."""
        _require_finite([p.rows if isinstance(p, Varying) else p for p in parts_of(self)])


def copied(period: Period) -> tuple[list[Any], Shapes]:
    """A period's arguments and their shapes, safe from a user who goes on to reuse an array."""
    parts: list[Any] = []
    shapes: list[Any] = []
    for part in parts_of(period):
        if part is None:
            shapes.append(None)
        elif isinstance(part, (float, int)):
            part = float(part)
            shapes.append(())
        elif isinstance(part, Varying):
            shapes.append(part.rows.shape[1:])
        else:
            part = np.array(part, dtype=float, order="C")
            shapes.append(part.shape)
        parts.append(part)
    return parts, tuple(shapes)


def _rows(vectors: Shapes, matrices: list[tuple[tuple[int, ...] | None, int | None]]) -> int | None:
    """The number of rows, from the first argument that was given."""
    for shape in vectors:
        if shape is not None:
            return shape[0] if shape else 1
    for shape, columns in matrices:
        if shape is not None:
            return shape[0] if len(shape) == 2 or (shape and columns == 1) else 1
    return None


def state_length(shapes: Shapes, previous: int | None) -> int:
    """As ``Period.state_length``."""
    f, F, Q = shapes[:3]
    return _rows((Q, f), [(F, previous)]) or 0


@lru_cache(maxsize=4096)
def lengths(shapes: Shapes, previous: int, series: int) -> tuple[int, int]:
    """The lengths of the state and of the observation, if every argument's shape agrees."""
    g, H, J, R = shapes[3:7]
    m = state_length(shapes, previous)
    n = _rows((R, g), [(H, m), (J, previous)])
    n = series if n is None else n
    wanted = (m,), (m, previous), (m, m), (n,), (n, m), (n, previous), (n, n), (m, n)
    for name, given, shape in zip(NAMES, shapes, wanted, strict=True):
        if given is None or given == shape or (name in "QR" and given == shape[:1]):
            continue
        is_flat = len(given) != len(shape) and min(shape) <= 1
        if not ((is_flat and math.prod(given) == math.prod(shape)) or given == (*shape, 1)):
            hint = " For one value a period, use Varying." if given > shape else ""
            raise ValueError(
                f"{name} has shape {given} and should have {shape}: the state has length {m}, "
                f"last period's had {previous}, and the observation has {n}.{hint}"
            )
    return m, n


@compiled
def _is_variance(V: Array, root: Array) -> bool:
    """Whether V is symmetric, and has a Cholesky factor once its diagonal is raised a little."""
    for i in range(len(V)):
        for j in range(i + 1):
            cell = V[i, j] * (1 + 1e-8 * (i == j))
            if V[i, i] < 0 or (V[i, j] - V[j, i]) ** 2 > 1e-16 * V[i, i] * V[j, j]:
                return False
            for h in range(j):
                cell -= root[i, h] * root[j, h]
            if (cell < 0) if i == j else (root[j, j] == 0 and cell != 0):
                return False
            root[i, j] = np.sqrt(cell) if i == j else cell / root[j, j] if cell else 0.0
    return True


@compiled
def _fill(
    parts: tuple, m: int, old: int, times: Indices, rows: Indices, out: Equations, loadings: Array
) -> int:
    f, F, Q, g, H, J, R, S = parts
    b, B, Omega = out
    n, width = len(rows), Omega.shape[1]
    shocks, root = np.zeros((width, width)), np.zeros((width, width))
    suspect, is_constant = -1, len(Q) == len(R) == len(S) == 1
    for part in parts:
        for i in range(len(part)):
            for j in range(part.shape[1]):
                if not np.isfinite(part[i, j]):
                    return i
    for i, t in enumerate(times):
        if i == 0 or not is_constant:
            kq, kr, ks = min(i, len(Q) - 1), min(i, len(R) - 1), min(i, len(S) - 1)
            for j in range(m):
                if Q.shape[1] == m:
                    shocks[j, j] = Q[kq, j]
                for h in range(m if Q.shape[1] > m else 0):
                    shocks[j, h] = Q[kq, j * m + h]
                for h in range(n if S.shape[1] else 0):
                    shocks[j, rows[h]] = shocks[rows[h], j] = S[ks, j * n + h]
            for j in range(n):
                if R.shape[1] == n:
                    shocks[rows[j], rows[j]] = R[kr, j]
                for h in range(n if R.shape[1] > n else 0):
                    shocks[rows[j], rows[h]] = R[kr, j * n + h]
            if suspect < 0 and not _is_variance(shocks, root):
                suspect = i
        has_b, has_B, has_Omega = t < len(b), t < len(B), t < len(Omega)
        for j in range(m):
            if has_b and f.shape[1]:
                b[t, j] = f[min(i, len(f) - 1), j]
            for h in range(old if has_B and F.shape[1] else 0):
                B[t, j, h] = F[min(i, len(F) - 1), j * old + h]
        for j in range(width if has_Omega else 0):
            for h in range(width):
                Omega[t, j, h] = shocks[j, h]
        for j, row in enumerate(rows):
            if has_b and g.shape[1]:
                b[t, row] = g[min(i, len(g) - 1), j]
            for h in range(old if has_B and J.shape[1] else 0):
                B[t, row, h] = J[min(i, len(J) - 1), j * old + h]
            for state in range(m if H.shape[1] else 0):  # substitute the state equation
                weight = H[min(i, len(H) - 1), j * m + state]
                if weight != 0.0:
                    if t < len(loadings):
                        loadings[t, row - width + loadings.shape[1], state] = weight
                    if has_b:
                        b[t, row] += weight * b[t, state]
                    for h in range(old if has_B else 0):
                        B[t, row, h] += weight * B[t, state, h]
                    for h in range(width if has_Omega else 0):
                        Omega[t, row, h] += weight * Omega[t, state, h]
                    for h in range(width if has_Omega else 0):
                        Omega[t, h, row] += weight * Omega[t, h, state]
    return suspect


def _require_finite(parts: Sequence[Any]) -> None:
    for name, part in zip(NAMES, parts, strict=True):
        if part is not None and not np.isfinite(part).all():
            hint = " A missing past observation belongs in the state." if name in "fg" else ""
            raise ParameterError(f"{name} is not finite.{hint}")


def fill(
    parts: tuple[Array, ...],
    m: int,
    old: int,
    times: Indices,
    rows: Indices,
    out: Equations,
    H: Array,
) -> None:
    """Write periods of one shape into ``out`` and ``H``, at ``times``, and check their values.

    Each of ``parts`` has a flattened matrix for each of ``times``, or one for all. The state has
    length ``m`` and had length ``old``. The observations go in these ``rows``.
    """
    if (i := _fill(parts, m, old, times, rows, out, H)) < 0:
        return
    own, n = [part[min(i, len(part) - 1)] for part in parts], len(rows)
    Q, R = (
        own[at].reshape(k, k) if own[at].size > k else np.diag(np.resize(own[at], k))
        for at, k in ((2, m), (6, n))
    )
    S = np.resize(own[7], (m, n))
    try:
        _require_finite(own)
        require_variance(np.block([[Q, S], [S.T, R]]), "The variance made of Q, S and R")
    except ParameterError as error:
        is_dated = max(map(len, out)) > 1
        raise ParameterError(f"Row {times[i]}: {error}" if is_dated else str(error)) from None


def initial_law(moments: tuple[ArrayLike, ArrayLike]) -> Gaussian:
    """A user's (mean, variance). A variance may be a matrix, its diagonal, or one number."""
    if not isinstance(moments, tuple | list) or len(moments) != 2:
        raise ValueError(f"initial must be a pair (mean, variance). Got {moments!r}.")
    mean, variance = (np.array(part, dtype=float, order="C") for part in moments)
    size = mean.size if mean.ndim or not variance.ndim else len(variance)
    if variance.shape in ((), (size,)):
        variance = variance * np.eye(size)
    if variance.shape != (size, size):
        raise ValueError(
            f"The initial mean has length {size}, and its variance has shape {variance.shape}."
        )
    if not np.isfinite(mean.sum() + variance.sum()):
        raise ParameterError("The initial mean and variance must be finite.")
    require_variance(variance, "The initial variance")
    return Gaussian(mean.ravel() + np.zeros(size), variance)

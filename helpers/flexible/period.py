"""One period of Qian's model (2), as a user writes it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from helpers.core.arrays import Array
from helpers.core.errors import ParameterError
from helpers.core.parameters import require_variance
from helpers.flexible.system import Gaussian


@dataclass(frozen=True, kw_only=True)
class Period:
    """ξ_t = f + F ξ_{t-1} + ε_t and Y_t = g + H ξ_t + J ξ_{t-1} + u_t.

    Q = Var(ε), R = Var(u) and S = Cov(ε, u). Whatever is left out is zero. The state is as long as
    Q, F or f says, and empty if all three are left out. A single row or column may be written flat,
    and Q and R may be given by their diagonals.
    """

    f: ArrayLike | None = None
    F: ArrayLike | None = None
    Q: ArrayLike | None = None
    g: ArrayLike | None = None
    H: ArrayLike | None = None
    J: ArrayLike | None = None
    R: ArrayLike | None = None
    S: ArrayLike | None = None

    def state_length(self, previous: int | None = None) -> int:
        """The length of ξ_t. ``previous`` is that of ξ_{t-1}, or None if they are equal."""
        return _rows([self.Q, self.f], [(self.F, previous)]) or 0

    def stacked(self, previous: int, series: int) -> tuple[Array, Array, Array]:
        """b, B and Ω of (ξ_t, Y_t) = b + B ξ_{t-1} + η. Y_t has ``series`` rows by default."""
        m = self.state_length(previous)
        n = _rows([self.R, self.g], [(self.H, m), (self.J, previous)])
        n = series if n is None else n
        b, B, Omega = np.zeros(m + n), np.zeros((m + n, previous)), np.zeros((m + n, m + n))
        H = np.zeros((n, m))
        slots = {
            "f": b[:m], "F": B[:m], "Q": Omega[:m, :m], "S": Omega[:m, m:],
            "g": b[m:], "H": H, "J": B[m:], "R": Omega[m:, m:],
        }  # fmt: skip
        for name, slot in slots.items():
            if (given := getattr(self, name)) is not None:
                slot[...] = _shaped(name, given, slot.shape, (m, previous, n))
        Omega[m:, :m] = Omega[:m, m:].T
        if self.H is not None:  # substitute the state equation into the observation equation
            b[m:] += H @ b[:m]
            B[m:] += H @ B[:m]
            Omega[m:] += H @ Omega[:m]
            Omega[:, m:] += Omega[:, :m] @ H.T
        return b, B, Omega

    def require_finite(self) -> None:
        """Refuse NaN and infinity by the name of the matrix."""
        for name, given in vars(self).items():
            if given is not None and not np.isfinite(given).all():
                hint = " A missing past observation belongs in the state." if name in "fg" else ""
                raise ParameterError(f"{name} is not finite.{hint}")


def _rows(
    vectors: list[ArrayLike | None], matrices: list[tuple[ArrayLike | None, int | None]]
) -> int | None:
    """The number of rows, from the first argument that was given."""
    for vector in vectors:
        if vector is not None:
            return len(np.atleast_1d(vector))
    for matrix, columns in matrices:
        if matrix is not None:
            shape = np.shape(matrix)
            return shape[0] if len(shape) == 2 or (shape and columns == 1) else 1
    return None


def _shaped(
    name: str, given: ArrayLike, shape: tuple[int, ...], lengths: tuple[int, int, int]
) -> Array:
    array = np.asarray(given, dtype=float)
    if array.shape == shape:
        return array
    if name in "QR" and array.shape == shape[:1]:
        return np.diag(array)
    if (array.ndim != len(shape) and array.size == np.prod(shape) and min(shape) <= 1) or (
        len(shape) == 1 and array.shape == (*shape, 1)
    ):
        return array.reshape(shape)
    raise ValueError(
        f"{name} has shape {array.shape} and should have {shape}: the state has length "
        "{}, last period's had {}, and the observation has {}.".format(*lengths)
    )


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

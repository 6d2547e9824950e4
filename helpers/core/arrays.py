"""Array types, and the decorator that compiles recursions."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]  # of float64, which NumPy's own annotations seldom promise
Indices: TypeAlias = NDArray[np.int64]
Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence | None

_Function = TypeVar("_Function", bound=Callable[..., Any])


def compiled(function: _Function) -> _Function:
    """Compile on first call, and keep the result on disk if there is anywhere to write.

    The cache does not notice edits to other files, so a kernel calls only kernels beside it.
    """
    try:
        return cast(_Function, numba.njit(cache=True, error_model="numpy")(function))
    except RuntimeError:  # numba found no writable cache folder
        return cast(_Function, numba.njit(error_model="numpy")(function))

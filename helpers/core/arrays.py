"""Array types, and the decorator that compiles recursions."""

from __future__ import annotations

import hashlib
import pickle
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numba.core.serialize import dumps
from numpy.typing import NDArray

from helpers.core.files import atomic_write

Array: TypeAlias = NDArray[Any]  # of float64, which NumPy's own annotations seldom promise
Indices: TypeAlias = NDArray[np.int64]
Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence | None

_Function = TypeVar("_Function", bound=Callable[..., Any])


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:12]


class _KernelFiles:
    """Keeps a kernel's machine code, in files named after its source and its arguments' types.

    This stands in for numba's numbered files and their index. Two processes that compile at once
    can take the same number there, and the code for integers is then run on floats.
    """

    def __init__(self, function: Callable[..., Any], folder: Path) -> None:
        source = Path(function.__code__.co_filename)
        self.folder, self.name = folder, f"{source.stem}.{function.__name__}"
        self.edition = f"{self.name}-{_digest(source.read_bytes())}"
        self.failure: OSError | None = None

    def _path(self, key: tuple) -> Path:
        """numba's key holds the arguments' types and the processor."""
        versions = sys.implementation.cache_tag, numba.__version__, np.__version__
        return self.folder / f"{self.edition}-{_digest(repr((key, versions)).encode())}.nbc"

    def load(self, key: tuple) -> Any:
        try:
            return pickle.loads(self._path(key).read_bytes())
        except (OSError, EOFError, pickle.UnpicklingError):
            return None  # so numba compiles it

    def save(self, key: tuple, code: Any) -> None:
        try:
            with atomic_write(self._path(key)) as scratch:
                scratch.write_bytes(dumps(code))
            self.flush(keep=self.edition)
        except OSError as error:  # a full disk must not stop a fit
            if self.load(key) is None:  # Windows refuses to replace what another process reads
                self.failure = error

    def flush(self, keep: str | None = None) -> None:
        for path in self.folder.glob(f"{self.name}-*-*.nbc"):
            if not (keep and path.name.startswith(keep)):
                path.unlink(missing_ok=True)


def compiled(function: _Function) -> _Function:
    """Compile on first call, and keep the result on disk if there is anywhere to write.

    The cache does not notice edits to other files, so a kernel calls only kernels beside it.
    One that Python calls is listed in ``helpers/compiling/signatures.py``.
    """
    try:
        kernel: Any = numba.njit(cache=True, error_model="numpy")(function)
        if kernel is not function:  # which it is under NUMBA_DISABLE_JIT
            kernel._cache._cache_file = _KernelFiles(function, Path(kernel.stats.cache_path))
    except (RuntimeError, OSError, AttributeError):
        # No cache folder can be written, no source can be read, or numba's cache has changed.
        kernel = numba.njit(error_model="numpy")(function)
    return cast(_Function, kernel)


def why_not_cached(kernel: Any) -> str | None:
    """What has kept a kernel's machine code from being saved, if anything has."""
    if kernel.stats.cache_path is None:
        return "no folder for it can be written"
    failure = kernel._cache._cache_file.failure
    return failure and f"writing to {kernel.stats.cache_path} failed ({failure.strerror})"

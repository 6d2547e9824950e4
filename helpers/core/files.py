"""Where the package reads and writes, and how it writes safely."""

from __future__ import annotations

import os
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import platformdirs

_PACKAGE = Path(__file__).resolve().parents[1]


def in_checkout() -> bool:
    """Whether the package runs from the repository rather than from an installed wheel."""
    return not (_PACKAGE / "_data").is_dir()


def bundled_folder(name: str = "data") -> Path:
    """A folder of the repository, such as ``data`` or ``docs``, or its copy inside the wheel."""
    return _PACKAGE.parent / name if in_checkout() else _PACKAGE / f"_{name}"


def cache_folder() -> Path:
    """The user's cache for this project. ``HELPERS_CACHE`` overrides the system's choice."""
    if chosen := os.environ.get("HELPERS_CACHE"):
        return Path(chosen).expanduser()
    return platformdirs.user_cache_path("state-space-notebooks")


@contextmanager
def atomic_write(path: Path) -> Iterator[Path]:
    """Yield a scratch path that replaces ``path`` only if the block ends without an error."""
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".{path.name}.{uuid.uuid4().hex}.part")
    try:
        yield scratch
        with scratch.open("r+b") as written:
            os.fsync(written.fileno())
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def write_new(texts: Mapping[Path, str]) -> tuple[list[Path], list[Path]]:
    """Write the files that are not there yet. Returns those written and those kept.

    A file that is already there is never replaced: it may hold someone's work.
    """
    kept = [path for path in texts if path.exists() or path.is_symlink()]
    written = [path for path in texts if path not in kept]
    for path in written:
        with atomic_write(path) as scratch:
            scratch.write_text(texts[path], encoding="utf-8")
    return written, kept

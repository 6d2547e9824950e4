"""What has arrived of a set that takes many requests, kept until the set is whole."""

from __future__ import annotations

import hashlib
import shutil
import sqlite3
import sys
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from helpers.core.files import cache_folder
from helpers.datasets import cache

_TABLE = "piece.csv"
_LOCK_SECONDS = 0.5  # between tries, so that Ctrl-C is heard


@dataclass(frozen=True)
class Pieces:
    """One set's pieces. Each is an archive in the cache's format, and records its vintage."""

    name: str

    @property
    def folder(self) -> Path:
        return cache_folder() / "pieces" / self.name

    def _path(self, key: str) -> Path:
        return self.folder / f"{hashlib.sha256(key.encode()).hexdigest()[:20]}.zip"

    def find(self, key: str, vintage: str) -> bytes | None:
        """A piece, unless it is absent, damaged or of another vintage."""
        try:
            content, recorded = cache.read_archive(self._path(key), _TABLE)
        except cache.DamagedError:
            return None
        return content if recorded == vintage else None

    def keep(self, key: str, vintage: str, content: bytes) -> None:
        """Store a piece, whole or not at all."""
        cache.write_archive(self._path(key), _TABLE, content, vintage)

    def get(self, key: str, vintage: str, request: Callable[[], bytes]) -> bytes:
        """A piece, requested only if it has not arrived before."""
        if (content := self.find(key, vintage)) is None:
            self.keep(key, vintage, content := request())
        return content

    def count(self) -> int:
        """How many are kept."""
        return len(list(self.folder.glob("*.zip")))

    def discard(self) -> None:
        """Delete them all."""
        shutil.rmtree(self.folder, ignore_errors=True)

    @contextmanager
    def lock(self) -> Iterator[bool]:
        """Hold the pieces alone, and yield whether another fetch had to finish first.

        SQLite's lock works on every system, and dies with the process that held it.
        """
        path, waited = self.folder.with_suffix(".lock"), False
        path.parent.mkdir(parents=True, exist_ok=True)
        with closing(_connect(path)) as database:
            while not _try_lock(database, path):
                if not waited:
                    print(f"{self.name}: waiting for another fetch to finish.", file=sys.stderr)
                waited = True
            yield waited


def _connect(path: Path) -> sqlite3.Connection:
    try:
        return sqlite3.connect(path, timeout=_LOCK_SECONDS)
    except sqlite3.Error as error:
        raise OSError(f"{path} cannot be opened ({error})") from error


def _try_lock(database: sqlite3.Connection, path: Path) -> bool:
    try:
        database.execute("BEGIN IMMEDIATE")
    except sqlite3.Error as error:
        if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
            return False
        raise OSError(f"{path} cannot be locked ({error}). It is safe to delete") from error
    return True

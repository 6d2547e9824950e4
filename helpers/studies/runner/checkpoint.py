"""The finished replications of an unfinished run.

SQLite makes each write all or nothing, and its lock dies with the process that held it.
"""

from __future__ import annotations

import hashlib
import json
import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import asdict
from pathlib import Path

from helpers.core.files import cache_folder
from helpers.studies.runner.errors import StudyError
from helpers.studies.runner.formats import refuse_newer_format
from helpers.studies.runner.plan import Plan, Task
from helpers.studies.runner.replication import Values

# Format 2 adds the digests of the data to the plan. A run in format 1 goes on without them.
CHECKPOINT_FORMAT = 2

_SCHEMA = (
    "CREATE TABLE plan (record TEXT)",
    "CREATE TABLE layouts (id INTEGER PRIMARY KEY, names TEXT UNIQUE)",
    "CREATE TABLE replications (design TEXT, number INTEGER, layout INTEGER, cells BLOB)",
)


def checkpoint_path(name: str, folder: Path) -> Path:
    """One checkpoint for each study and output folder, always in the user's cache."""
    digest = hashlib.sha256(bytes(folder.resolve())).hexdigest()[:10]
    return cache_folder() / "checkpoints" / f"{name}-{digest}.sqlite"


class Checkpoint:
    """Holds successes only, so a resumed run tries its failures again."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database

    def finished(self) -> dict[Task, Values]:
        """Every replication recorded so far."""
        rows = self._database.execute(
            "SELECT design, number, names, cells FROM replications JOIN layouts ON layout = id"
        )
        return {
            (design, number): dict(
                zip(json.loads(names), json.loads(zlib.decompress(cells)), strict=True)
            )
            for design, number, names, cells in rows
        }

    def record(self, task: Task, values: Values) -> None:
        """Add a replication. Its names are kept once for all that share them."""
        names = json.dumps(list(values))
        cells = zlib.compress(json.dumps(list(values.values()), separators=(",", ":")).encode())
        with self._database:
            self._database.execute("INSERT OR IGNORE INTO layouts (names) VALUES (?)", [names])
            self._database.execute(
                "INSERT INTO replications SELECT ?, ?, id, ? FROM layouts WHERE names = ?",
                [*task, cells, names],
            )


@contextmanager
def open_checkpoint(path: Path, plan: Plan, *, restart: bool = False) -> Iterator[Checkpoint]:
    """Lock the checkpoint at ``path``, making it if need be. ``restart`` empties it first."""
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        if restart:
            _discard_unless_in_use(path)
        with closing(sqlite3.connect(path, timeout=0)) as database:
            _lock(database)
            _start_or_match(database, path, plan)
            yield Checkpoint(database)
    except (sqlite3.DatabaseError, zlib.error) as error:
        if _is_busy(error):
            raise StudyError(
                "Another run of this study is writing to the same folder. "
                "Wait for it, or choose another folder with --output."
            ) from None
        raise StudyError(
            f"Cannot use the checkpoint {path}: {error}. If it is damaged, --restart discards it."
        ) from None


def move_checkpoint(plan: Plan, old: Path, new: Path) -> None:
    """Take over the checkpoint at ``old``, if it is this run's and ``new`` has none."""
    if old.exists() and not new.exists():
        with suppress(StudyError):
            with open_checkpoint(old, plan):
                pass  # it matches, and closing it folds its log into the one file
            old.rename(new)


def discard_checkpoint(path: Path) -> None:
    """Delete a closed checkpoint, and the log that a killed run leaves beside it."""
    path.with_name(f"{path.name}-wal").unlink(missing_ok=True)
    path.unlink(missing_ok=True)


def _is_busy(error: Exception) -> bool:
    return getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_BUSY


def _lock(database: sqlite3.Connection) -> None:
    database.execute("PRAGMA locking_mode = EXCLUSIVE")
    # A write-ahead log survives a kill without waiting for the disk after every replication.
    database.execute("PRAGMA journal_mode = WAL")
    database.execute("PRAGMA synchronous = NORMAL")
    database.execute("BEGIN EXCLUSIVE")


def _discard_unless_in_use(path: Path) -> None:
    try:
        with closing(sqlite3.connect(path, timeout=0)) as database:
            _lock(database)
    except sqlite3.DatabaseError as error:
        if _is_busy(error):
            raise
    discard_checkpoint(path)


def _start_or_match(database: sqlite3.Connection, path: Path, plan: Plan) -> None:
    (found,) = database.execute("PRAGMA user_version").fetchone()
    refuse_newer_format(path, found, CHECKPOINT_FORMAT)
    if not found:
        for statement in _SCHEMA:
            database.execute(statement)
    if database.execute("SELECT 1 FROM replications").fetchone():
        (record,) = database.execute("SELECT record FROM plan").fetchone()
        earlier = Plan.from_record(json.loads(record))
        if differences := plan.differences(earlier):
            raise StudyError(
                f"An unfinished run (seed {earlier.seed}) differs from this one in its "
                f"{' and '.join(differences)}, so the two cannot be mixed. Finish it as it began, "
                f"or pass --restart to discard its checkpoint, {path}."
            )
    else:
        database.execute("DELETE FROM plan")
        database.execute("INSERT INTO plan VALUES (?)", [json.dumps(asdict(plan))])
        database.execute(f"PRAGMA user_version = {CHECKPOINT_FORMAT}")
    database.commit()

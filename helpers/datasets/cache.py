"""Downloads in the user's cache. ``docs/data.md`` describes the format.

A table and its record share one zip archive, so one rename replaces both, and the archive's own
CRC reveals damage.
"""

from __future__ import annotations

import json
import zipfile
import zlib
from pathlib import Path

from helpers.core.files import atomic_write, cache_folder
from helpers.datasets.advice import fetch_arguments

FORMAT = 1
_RECORD = "record.json"
# Which of these a damaged archive raises depends on the bytes that were hit.
ARCHIVE_ERRORS = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    KeyError,
    OSError,
    RuntimeError,
    TypeError,
    ValueError,
)


class DamagedError(ValueError):
    """The archive is absent, or cannot be read."""


class NewerFormatError(ValueError):
    """The archive was written by a later version of the package."""


def archive_path(name: str) -> Path:
    """Where a set's download is kept."""
    return cache_folder() / "datasets" / f"{name}.zip"


def read(name: str, file_name: str) -> tuple[bytes, str]:
    """A set's stored table and its vintage."""
    try:
        return read_archive(archive_path(name), file_name)
    except DamagedError as error:
        raise DamagedError(f"{error}. Replace it with: python {fetch_arguments(name)}") from error


def write(name: str, file_name: str, content: bytes, vintage: str) -> None:
    """Store a set's table."""
    write_archive(archive_path(name), file_name, content, vintage)


def read_archive(path: Path, file_name: str) -> tuple[bytes, str]:
    """The table in an archive, and its vintage."""
    try:
        with zipfile.ZipFile(path) as archive:
            record = json.loads(archive.read(_RECORD))
            if record["format"] <= FORMAT:
                return archive.read(file_name), str(record["vintage"])
    except ARCHIVE_ERRORS as error:
        raise DamagedError(f"{path} is damaged ({error})") from error
    raise NewerFormatError(
        f"{path} has cache format {record['format']}, and this version reads up to {FORMAT}. "
        "Upgrade state-space-notebooks, or delete the file and fetch it again."
    )


def write_archive(path: Path, file_name: str, content: bytes, vintage: str) -> None:
    """Store a table, replacing the earlier one only once the new one is whole."""
    with (
        atomic_write(path) as scratch,
        zipfile.ZipFile(scratch, "w", zipfile.ZIP_DEFLATED) as archive,
    ):
        archive.writestr(_RECORD, json.dumps({"format": FORMAT, "vintage": vintage}))
        archive.writestr(file_name, content)

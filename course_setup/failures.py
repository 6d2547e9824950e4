"""What to tell someone whose install cannot go on. Each message names a cause and a remedy."""

from __future__ import annotations

import os
import platform
import re
import sys
import sysconfig
import tempfile
from pathlib import Path

SAFE_PYTHON = "3.13"  # it has wheels on every machine in docs/install.md
DEEPEST_FILE = 155  # characters in the longest path below .venv on Windows, one of JupyterLab's

_LAUNCHER = f"py -{SAFE_PYTHON}" if os.name == "nt" else f"python{SAFE_PYTHON}"
NEW_PYTHON = (
    f"Install the standard 64-bit Python {SAFE_PYTHON} (on Windows, its x64 build), delete the "
    f"folder .venv, and run: {_LAUNCHER} start.py\n"
    "If you have that Python already, this system is too old or too unusual: use Binder."
)
LONG_PATH = (
    "This folder's path is too long for the files that go into it. Move the folder to a short "
    "path, such as C:\\course, delete .venv in it, and run this again. On Windows an "
    "administrator can instead enable long paths."
)
NO_INDEX = (
    "The install failed, because pip cannot download packages. Check your connection, and any "
    "proxy or index that pip is set to use, and run this again."
)
NOT_WRITABLE = (
    "The install failed, because files cannot be written here. Close any running JupyterLab, or "
    "move the folder to a place of your own, and run this again."
)
_CAUSES = {
    "Long Path support|WinError 206|File name too long": LONG_PATH,
    "No space left|Errno 28|WinError 112|quota exceeded": (
        "The install failed, because the disk is full. Free about 2 GB, and run this again."
    ),
    "Permission denied|Read-only file system|WinError (5|32)]": NOT_WRITABLE,
    # A retry that went through is only a warning, and is not why pip stopped.
    "(?m)^(?!WARNING).*(HTTPS?ConnectionPool|Connection broken|HTTP error|incomplete-download)": (
        NO_INDEX
    ),
}


def advice(output: str) -> str | None:
    """The remedy for a failure of pip, if its output shows the cause."""
    return next((words for sign, words in _CAUSES.items() if re.search(sign, output)), None)


def no_wheels(python: str) -> str:
    """For when no allowed versions have wheels for this version of Python."""
    machine = sysconfig.get_platform()
    if platform.system() == "Darwin":  # Python's own name for a Mac is often "universal2"
        machine = f"macOS {platform.mac_ver()[0]}, {platform.machine()}"
    return (
        f"Some of the course's packages have no wheels (ready-made builds) for Python {python} on "
        f"this machine ({machine}). {NEW_PYTHON}"
    )


def check_room(environment: Path) -> None:
    """Try the longest path that an install into this new folder needs, and stop if it fails."""
    try:
        with tempfile.TemporaryDirectory(dir=environment.parent) as trial:
            spare = len(str(environment)) + DEEPEST_FILE - len(trial)
            Path(trial, "x" * spare).touch()
    except OSError as error:
        # Windows reports a path that is too long as a file that does not exist.
        too_long = isinstance(error, FileNotFoundError)
        sys.exit(LONG_PATH if too_long else advice(str(error)) or str(error))

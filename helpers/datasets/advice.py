"""The commands that fetch a set, written so that they work as printed."""

from __future__ import annotations

import os
import shlex
import sys


def fetch_arguments(name: str) -> str:
    """What follows ``python``. Only the equities may need a package first."""
    return f"-m helpers fetch {name}" + " --install" * (name == "sp500_prices")


def cell_command(name: str) -> str:
    """``%run`` uses the kernel's own Python, which ``!python`` need not be."""
    return f"%run {fetch_arguments(name)}"


def terminal_command(name: str) -> str:
    """With this Python's full path, since a terminal's start-up files may put another first."""
    return f"{_quoted(sys.executable)} {fetch_arguments(name)}"


def _quoted(path: str) -> str:
    if os.name != "nt":
        return shlex.quote(path)
    # JupyterLab's terminal on Windows is PowerShell, which runs a quoted path only after "&".
    is_plain = all(character.isalnum() or character in r"\:._-" for character in path)
    return path if is_plain else "& '{}'".format(path.replace("'", "''"))

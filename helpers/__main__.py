"""The command line: ``python -m helpers`` and one of its commands."""

from __future__ import annotations

import argparse
import io
import sys
from collections.abc import Sequence

from helpers.compiling.command import add_compile_command
from helpers.course.command import add_course_commands
from helpers.coursework.command import add_assignments_command
from helpers.datasets.command import add_fetch_command
from helpers.studies.command import add_replicate_command


def _carry_any_character() -> None:
    """Windows gives a pipe or a file an encoding such as cp1252, which has no Greek letters.

    Those get UTF-8, so that nothing is lost. A screen keeps its own, and escapes what it lacks.
    """
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            encoding = stream.encoding if stream.isatty() else "utf-8"
            stream.reconfigure(encoding=encoding, errors="backslashreplace")


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    _carry_any_character()
    parser = argparse.ArgumentParser(prog="python -m helpers")
    commands = parser.add_subparsers(dest="command", required=True)
    add_fetch_command(commands)
    add_replicate_command(commands)
    add_course_commands(commands)
    add_assignments_command(commands)
    add_compile_command(commands)
    options = parser.parse_args(arguments)
    status: int = options.run(options)
    return status


if __name__ == "__main__":
    sys.exit(main())

"""The command line: ``python -m helpers`` and one of its commands."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Sequence

from helpers.course.command import add_course_commands
from helpers.coursework.command import add_assignments_command
from helpers.datasets.command import add_fetch_command
from helpers.studies.command import add_replicate_command


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    parser = argparse.ArgumentParser(prog="python -m helpers")
    commands = parser.add_subparsers(dest="command", required=True)
    add_fetch_command(commands)
    add_replicate_command(commands)
    add_course_commands(commands)
    add_assignments_command(commands)
    options = parser.parse_args(arguments)
    status: int = options.run(options)
    return status


if __name__ == "__main__":
    sys.exit(main())

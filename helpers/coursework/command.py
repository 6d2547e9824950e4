"""The ``assignments`` command."""

from __future__ import annotations

import argparse
import sys
from importlib.util import find_spec
from pathlib import Path


def _run(options: argparse.Namespace) -> int:
    from helpers.coursework.course import CourseError, write_course

    folder = options.folder.expanduser()
    try:
        written, kept = write_course(folder, options.key)
    except CourseError as error:
        print(error, file=sys.stderr)
        return 1
    except OSError as error:
        print(f"Cannot write to {error.filename or folder}: {error.strerror}.", file=sys.stderr)
        return 1
    print(f"Wrote {len(written)} files to {folder}. Keep it private: it holds key and solutions.")
    if kept:
        names = ", ".join(path.name for path in kept)
        print(f"Left {len(kept)} that were already there as they are: {names}")
    if folder / "nbgrader_config.py" in kept:
        print("Your nbgrader_config.py must call helpers.coursework.settings.configure.")
    if not find_spec("nbgrader"):
        print('Grading needs nbgrader. In a clone, run: pip install -e ".[grading]"')
    print("Next, in that folder: nbgrader generate_assignment ps1")
    return 0


def add_assignments_command(commands: argparse._SubParsersAction[argparse.ArgumentParser]) -> None:
    """Add ``assignments`` to the command line."""
    purpose = "write an nbgrader course with the problem sets, overwriting nothing"
    parser = commands.add_parser("assignments", help=purpose, description=f"W{purpose[1:]}.")
    parser.add_argument("folder", type=Path, metavar="DIR")
    parser.add_argument(
        "--key", help="a secret phrase that, with a student's id, fixes their data; default: random"
    )
    parser.set_defaults(run=_run)

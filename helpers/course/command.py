"""The ``notebooks`` and ``site`` commands."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

from helpers.course.copies import copy_course
from helpers.course.site import SiteError, build_site


def _copy(folder: Path, solutions: bool) -> None:
    written, kept = copy_course(folder, solutions)
    print(f"Wrote {len(written)} files to {folder}. Open them with: jupyter lab {folder}")
    if kept:
        names = ", ".join(path.name for path in kept)
        print(f"Left {len(kept)} that were already there as they are: {names}")
        if not solutions:
            print("Those may still hold solutions. For a clean set, name a new folder.")


def _build(folder: Path, solutions: bool) -> None:
    print(build_site(folder, solutions), end="", file=sys.stderr)
    print(f"Open {folder / 'index.html'} in a browser.")


def _run(action: Callable[[Path, bool], None], options: argparse.Namespace) -> int:
    try:
        action(options.folder.expanduser(), not options.without_solutions)
    except SiteError as error:
        print(error, file=sys.stderr)
    except OSError as error:
        print(f"Cannot write to {options.folder}: {error.strerror}.", file=sys.stderr)
    else:
        return 0
    return 1


def add_course_commands(commands: argparse._SubParsersAction[argparse.ArgumentParser]) -> None:
    """Add ``notebooks`` and ``site`` to the command line."""
    for name, action, purpose in [
        ("notebooks", _copy, "copy the notebooks to a folder, overwriting nothing"),
        ("site", _build, "build the course as a static web site"),
    ]:
        parser = commands.add_parser(name, help=purpose, description=f"{purpose.capitalize()}.")
        parser.add_argument("folder", type=Path, metavar="DIR")
        parser.add_argument(
            "--without-solutions", action="store_true", help="leave out the exercises' solutions"
        )
        parser.set_defaults(run=partial(_run, action))

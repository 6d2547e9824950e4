"""The ``notebooks`` and ``site`` commands."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

from helpers.course.copies import copy_course
from helpers.course.errors import SiteError
from helpers.course.site import build_site

_INTERRUPTED = 130


def _copy(options: argparse.Namespace) -> None:
    folder, solutions = options.folder.expanduser(), not options.without_solutions
    written, kept = copy_course(folder, solutions)
    print(f"Wrote {len(written)} files to {folder}. Open them with: jupyter lab {folder}")
    if kept:
        names = ", ".join(path.name for path in kept)
        print(f"Left {len(kept)} that were already there as they are: {names}")
        if not solutions:
            print("Those may still hold solutions. For a clean set, name a new folder.")


def _build(options: argparse.Namespace) -> None:
    folder, solutions = options.folder.expanduser(), not options.without_solutions
    print(build_site(folder, solutions, options.sliders, options.jobs), end="", file=sys.stderr)
    print(f"Open {folder / 'index.html'} in a browser.")


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"give a whole number of 1 or more, not {text!r}")
    return int(text)


def _run(action: Callable[[argparse.Namespace], None], options: argparse.Namespace) -> int:
    try:
        action(options)
    except KeyboardInterrupt:
        print("Interrupted. Run the same command to go on from here.", file=sys.stderr)
        return _INTERRUPTED
    except SiteError as error:
        print(error, file=sys.stderr)
    except OSError as error:
        place = error.filename or options.folder
        print(f"Cannot write to {place}: {error.strerror or error}.", file=sys.stderr)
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
    site = commands.choices["site"]
    site.add_argument(
        "--sliders", action="store_true", help="make the explorers work, by drawing their frames"
    )
    site.add_argument(
        "--jobs", type=_count, metavar="N", help="lessons to draw at once (default: one a core)"
    )

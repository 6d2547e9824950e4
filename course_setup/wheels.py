"""Choosing versions that have wheels, so that no machine needs a compiler.

``fits`` below is any function that tries a list of requirements and says whether wheels were
found for all. ``start.py`` installs them, and ``tests/resolution.py`` only asks.
"""

from __future__ import annotations

import re
import tomllib
from collections.abc import Callable, Iterable
from pathlib import Path

PINNED = "the pinned versions"
# These three limit each other's versions, and are the first to lack wheels.
NUMERICAL = ("numba", "numpy", "scipy")
# How pip says that it found none. It says the same when it cannot reach its index.
NONE_FIT = re.compile(
    "No matching distribution|ResolutionImpossible|resolution-too-deep|requires a different Python"
)


def _by_name(requirements: Iterable[str]) -> dict[str, str]:
    return {re.split(r"[^\w.-]", line)[0].lower(): line for line in requirements}


def pins(file: Path) -> dict[str, str]:
    """The lines of a requirements file, by the package's name."""
    lines = (line.partition("#")[0].strip() for line in file.read_text("utf-8").splitlines())
    return _by_name(filter(None, lines))


def ranges(root: Path, extra: str | None = None) -> dict[str, str]:
    """What pyproject.toml allows for the course, or for an extra and those that it includes."""
    project = tomllib.loads((root / "pyproject.toml").read_text("utf-8"))["project"]
    found = _by_name(project["optional-dependencies"][extra] if extra else project["dependencies"])
    if itself := found.pop(project["name"], None):
        for included in itself.partition("[")[2].rstrip("]").split(","):
            found |= ranges(root, included)
    return found


def course_sets(root: Path) -> dict[str, list[str]]:
    """The sets of versions to try, nearest first to those that made the stored outputs."""
    pinned, allowed = pins(root / "requirements.txt"), ranges(root)
    loosened = {name: allowed[name] for name in NUMERICAL}
    return {
        PINNED: list(pinned.values()),
        "other versions of numba, NumPy and SciPy": list((pinned | loosened).values()),
        "any versions that the course allows": list(allowed.values()),
    }


def choose_course(root: Path, fits: Callable[[list[str]], bool]) -> str | None:
    """The name of the first of ``course_sets`` that fits, if any does."""
    return next((name for name, wanted in course_sets(root).items() if fits(wanted)), None)


def choose_tools(root: Path, course: list[str], fits: Callable[[list[str]], bool]) -> list[str]:
    """Add every test tool that fits beside the course. Returns the names of those left out."""
    pinned, allowed = pins(root / "tests/requirements.txt"), ranges(root, "test")
    if fits([*pinned.values(), *course]):
        return []
    taken, left_out, groups = course, [], [list(allowed)]
    while groups:  # halve each group that does not fit, down to the tools that are to blame
        names = groups.pop()
        if fits(wanted := [*(allowed[name] for name in names), *taken]):
            taken = wanted
        elif half := len(names) // 2:
            groups += [names[half:], names[:half]]
        else:
            left_out += names
    return left_out

"""Installing wheels into the virtual environment, with pip."""

from __future__ import annotations

import os
import subprocess
import sys
from functools import partial
from pathlib import Path
from typing import NoReturn

from course_setup import failures, wheels


def _run(*command: str | Path) -> subprocess.CompletedProcess[str]:
    return subprocess.run(
        command,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        errors="replace",
        env=os.environ | {"PYTHONIOENCODING": "utf-8"},
    )


def _stop(output: str, advice: str | None = None) -> NoReturn:
    advice = advice or failures.advice(output) or "The install failed; the reason is above."
    sys.exit(f"{output.strip()}\n\n{advice}")


def _pip_install(python: Path, *arguments: str | Path) -> subprocess.CompletedProcess[str]:
    return _run(python, "-m", "pip", "install", "--quiet", "--only-binary=:all:", *arguments)


def _installed(python: Path, requirements: list[str]) -> bool:
    """Install these, or return False if they have no wheels. Any other failure ends the set-up."""
    attempt = _pip_install(python, *requirements)
    if attempt.returncode == 0:
        return True
    if not wheels.NONE_FIT.search(attempt.stdout):
        _stop(attempt.stdout)
    # pip itself has a wheel for every machine. If that is not found, the index is at fault.
    if _pip_install(python, "--dry-run", "--ignore-installed", "pip").returncode:
        _stop(attempt.stdout, failures.NO_INDEX)
    return False


def install(root: Path, python: Path, testing: bool) -> None:
    """Install the course, and for testing every tool that has a wheel."""
    print("Installing. This takes a few minutes, once.", flush=True)
    fits = partial(_installed, python)
    if not (chosen := wheels.choose_course(root, fits)):
        sys.exit(failures.no_wheels(_run(python, "-V").stdout.split()[-1]))
    if chosen != wheels.PINNED:
        print(f"The pinned versions do not fit this machine, so it has {chosen}.", flush=True)
    course = wheels.course_sets(root)[chosen]
    if testing and (left_out := wheels.choose_tools(root, course, fits)):
        print(f"No wheels fit for {', '.join(left_out)}. Tests that need them skip.", flush=True)
    if (attempt := _pip_install(python, "-e", root)).returncode:
        unreached = wheels.NONE_FIT.search(attempt.stdout)  # all that it needs has been found once
        _stop(attempt.stdout, failures.NO_INDEX if unreached else None)
    if (attempt := _run(python, "-c", "import numba, pandas, scipy.linalg")).returncode:
        _stop(attempt.stdout, f"The packages are installed, but do not load. {failures.NEW_PYTHON}")

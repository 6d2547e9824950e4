"""Set up the course and open it. Needs only Python 3.11 or later.

python start.py [JupyterLab arguments]    open the first notebook
python start.py test [pytest arguments]   run the tests and every notebook
"""

from __future__ import annotations

import hashlib
import os
import re
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
OLDEST_PYTHON = (3, 11)


def fingerprint(requirements: list[str]) -> str:
    """Changes when the install would: new requirements, or a moved folder."""
    files = [ROOT / name for name in ["pyproject.toml", *requirements]]
    return hashlib.sha256(bytes(ROOT) + b"".join(file.read_bytes() for file in files)).hexdigest()


def run_step(command: list[str | Path], failure: str) -> None:
    if subprocess.call(command, cwd=ROOT) != 0:
        sys.exit(failure)


def set_up(testing: bool) -> None:
    """Make the environment and install into it, unless that has been done."""
    from course_setup import failures, installing  # here, as a Python too old cannot read them

    course, tests = ["requirements.txt"], ["requirements.txt", "tests/requirements.txt"]
    stamp = ENVIRONMENT / "installed.txt"
    wanted = tests if testing else course
    installed = stamp.read_text("ascii") if stamp.exists() and PYTHON.exists() else ""
    if installed and installed in (fingerprint(wanted), fingerprint(tests)):
        return
    has_pip = [str(PYTHON), "-c", "import pip"]
    if not PYTHON.exists() or subprocess.call(has_pip, stderr=subprocess.DEVNULL) != 0:
        failures.check_room(ENVIRONMENT)
        print("Making a virtual environment in .venv", flush=True)
        run_step(
            [sys.executable, "-m", "venv", ENVIRONMENT],
            "Python could not make a virtual environment. On Debian and Ubuntu, install the "
            "package python3-venv, then run this again.",
        )
    installing.install(ROOT, PYTHON, testing)
    stamp.write_text(fingerprint(wanted), "ascii")


def lab_arguments(arguments: list[str]) -> list[str]:
    """JupyterLab on loopback, with its own token. The user's arguments take precedence."""
    defaults = [
        "--ip=127.0.0.1",
        "--LabApp.default_url=/lab/tree/notebooks/00_start_here.ipynb",
        "--ContentsManager.pre_save_hook=helpers.course.saving.before_save",
    ]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        defaults.append("--allow-root")  # as in most containers
    given = {argument.partition("=")[0] for argument in arguments}
    return [
        "-m",
        "jupyterlab",
        *(d for d in defaults if d.partition("=")[0] not in given),
        *arguments,
    ]


def pytest_arguments(arguments: list[str]) -> list[str]:
    """pytest on every core, unless the user says otherwise. conftest.py counts the workers."""
    given = " ".join([os.environ.get("PYTEST_ADDOPTS", ""), *arguments])
    if "no:xdist" in given:
        return ["-m", "pytest", *arguments]
    # A worker takes whole files, since a notebook's cells must run in order.
    sharing = [] if re.search(r"(^| )--dist", given) else ["--dist=loadfile"]
    workers = [] if re.search(r"(^| )(-n|--numprocesses)", given) else ["--numprocesses=auto"]
    return ["-m", "pytest", *sharing, *workers, *arguments]


def compile_in_background() -> subprocess.Popen[bytes]:
    """Start ``python -m helpers compile`` at the lowest priority, away from the terminal.

    It has a process group of its own, so Ctrl-C is left to JupyterLab, and it ends when we do.
    """
    command = [str(PYTHON), "-m", "helpers", "compile"]
    with (ENVIRONMENT / "compile.log").open("wb") as log:
        streams: dict[str, Any] = {"stdin": subprocess.DEVNULL, "stdout": log, "stderr": log}
        if sys.platform == "win32":
            flags = subprocess.IDLE_PRIORITY_CLASS | subprocess.CREATE_NEW_PROCESS_GROUP
            return subprocess.Popen(command, creationflags=flags, **streams)
        compiler = subprocess.Popen(
            [*command, f"--parent={os.getpid()}"], process_group=0, **streams
        )
    os.setpriority(os.PRIO_PROCESS, compiler.pid, 19)
    return compiler


def hand_over(arguments: list[str], compiler: subprocess.Popen[bytes] | None = None) -> int:
    """Become the environment's Python. Windows cannot, so there we wait for it."""
    command = [str(PYTHON), *arguments]
    if os.name != "nt":
        os.execv(PYTHON, command)
    signal.signal(signal.SIGINT, lambda *_: None)  # Ctrl-C is for the child, which asks first
    try:
        return subprocess.call(command)
    finally:
        if compiler:
            compiler.terminate()


def main(arguments: list[str]) -> int:
    if sys.version_info < OLDEST_PYTHON:
        sys.exit(f"The course needs Python 3.11 or later. This is {sys.version.split()[0]}.")
    testing = arguments[:1] == ["test"]
    try:
        set_up(testing)
    except KeyboardInterrupt:
        sys.exit("Stopped. Run this again to finish the install.")
    os.environ["PATH"] = str(PYTHON.parent) + os.pathsep + os.environ.get("PATH", "")
    if os.environ.get("HELPERS_DATA"):  # kernels start in another folder
        os.environ["HELPERS_DATA"] = os.path.abspath(os.path.expanduser(os.environ["HELPERS_DATA"]))
    os.chdir(ROOT)
    if testing:
        os.environ.setdefault("PYTHONUTF8", "1")  # the tests' files are UTF-8, on Windows too
        return hand_over(pytest_arguments(arguments[1:]))
    compiler = None
    with suppress(OSError):  # a kernel then compiles what it needs, so this must not stop us
        compiler = compile_in_background()
    return hand_over(lab_arguments(arguments), compiler)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))

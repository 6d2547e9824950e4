"""Set up the course and open it. Needs only Python 3.11 or later.

python start.py [JupyterLab arguments]    open the first notebook
python start.py test [pytest arguments]   run the tests and every notebook
"""

from __future__ import annotations

import hashlib
import os
import signal
import subprocess
import sys
from pathlib import Path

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
    course, tests = ["requirements.txt"], ["requirements.txt", "tests/requirements.txt"]
    stamp = ENVIRONMENT / "installed.txt"
    wanted = tests if testing else course
    installed = stamp.read_text() if stamp.exists() and PYTHON.exists() else ""
    if installed and installed in (fingerprint(wanted), fingerprint(tests)):
        return
    has_pip = [str(PYTHON), "-c", "import pip"]
    if not PYTHON.exists() or subprocess.call(has_pip, stderr=subprocess.DEVNULL) != 0:
        print("Making a virtual environment in .venv", flush=True)
        run_step(
            [sys.executable, "-m", "venv", ENVIRONMENT],
            "Python could not make a virtual environment. On Debian and Ubuntu, install the "
            "package python3-venv, then run this again.",
        )
    print("Installing. This takes a few minutes, once.", flush=True)
    options = [part for name in wanted for part in ("-r", name)]
    run_step(
        [PYTHON, "-m", "pip", "install", "--quiet", *options, "-e", "."],
        "The install failed; pip's message is above. Check your connection and run this again.",
    )
    stamp.write_text(fingerprint(wanted))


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


def main(arguments: list[str]) -> int:
    if sys.version_info < OLDEST_PYTHON:
        sys.exit(f"The course needs Python 3.11 or later. This is {sys.version.split()[0]}.")
    testing = arguments[:1] == ["test"]
    set_up(testing)
    os.environ["PATH"] = str(PYTHON.parent) + os.pathsep + os.environ.get("PATH", "")
    if os.environ.get("HELPERS_DATA"):  # kernels start in another folder
        os.environ["HELPERS_DATA"] = os.path.abspath(os.path.expanduser(os.environ["HELPERS_DATA"]))
    command = [
        str(PYTHON),
        *(["-m", "pytest", *arguments[1:]] if testing else lab_arguments(arguments)),
    ]
    os.chdir(ROOT)
    if os.name != "nt":
        os.execv(PYTHON, command)
    signal.signal(signal.SIGINT, lambda *_: None)  # Ctrl-C is for the child, which asks first
    return subprocess.call(command)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))

"""How start.py chooses wheels, and what it says when it cannot."""

import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from packaging.requirements import Requirement

import start
from course_setup import failures, installing, wheels

ROOT = Path(__file__).parents[1]


class Pip:
    """Stands in for venv and pip. It lacks wheels for whatever starts as in ``lacks``."""

    def __init__(self):
        self.steps, self.installed, self.lacks, self.failure = [], [], (), ""
        self.unloadable = ""

    def call(self, command, **options):
        if "venv" in command:
            self.steps.append("venv")
            start.PYTHON.parent.mkdir(exist_ok=True)
            start.PYTHON.touch()
        return 0

    def run(self, command, **options):
        words = [str(word) for word in command[1:]]
        if words == ["-V"]:
            return subprocess.CompletedProcess(command, 0, "Python 3.15.1\n")
        if words[0] == "-c":
            return subprocess.CompletedProcess(command, bool(self.unloadable), self.unloadable)
        assert "--only-binary=:all:" in words
        absent = [word for word in words[3:] if word.startswith(self.lacks)]
        error = self.failure or "".join(f"No matching distribution found for {x}" for x in absent)
        if not error:
            self.installed += words
            self.steps += ["pip"] * ("-e" in words)
        return subprocess.CompletedProcess(command, bool(error), error)


@pytest.fixture
def pip(tmp_path, monkeypatch):
    """start.py in a scratch folder."""
    (tmp_path / "tests").mkdir()
    for name in ("pyproject.toml", "requirements.txt", "tests/requirements.txt"):
        shutil.copy(ROOT / name, tmp_path / name)
    pip, python = Pip(), tmp_path / ".venv" / "python"
    for name, value in {"ROOT": tmp_path, "ENVIRONMENT": python.parent, "PYTHON": python}.items():
        monkeypatch.setattr(start, name, value)
    monkeypatch.setattr(subprocess, "call", pip.call)
    monkeypatch.setattr(subprocess, "run", pip.run)
    return pip


def pin(name):
    both = wheels.pins(ROOT / "requirements.txt") | wheels.pins(ROOT / "tests/requirements.txt")
    return both[name]


def test_every_requirement_is_pinned_within_its_range():
    for name, allowed in (wheels.ranges(ROOT) | wheels.ranges(ROOT, "test")).items():
        assert pin(name).partition("==")[2] in Requirement(allowed).specifier, name


def test_start_installs_once_and_again_when_needs_change(pip):
    for testing in (False, False, True, True, False):
        start.set_up(testing)
    assert pip.steps == ["venv", "pip", "pip"]
    assert {pin("numba"), pin("nbgrader")} <= set(pip.installed)
    (start.ROOT / "requirements.txt").write_text("numpy  # any\n")
    start.set_up(False)
    assert pip.steps == ["venv", "pip", "pip", "pip"]


def test_only_the_pins_that_must_go_are_given_up(pip, capsys):
    pip.lacks = ("numba==",)
    start.set_up(False)
    assert {pin("pandas"), wheels.ranges(ROOT)["numba"]} <= set(pip.installed)
    assert "other versions of numba" in capsys.readouterr().out


def test_any_allowed_versions_are_the_last_resort(pip):
    pip.lacks = ("pyarrow==",)
    start.set_up(False)
    assert set(wheels.ranges(ROOT).values()) <= set(pip.installed)


def test_with_no_wheels_at_all_it_names_a_python(pip):
    pip.lacks = ("numba",)
    with pytest.raises(SystemExit, match=r"Python 3\.15\.1 .* Python 3\.13") as stop:
        start.set_up(False)
    assert "connection" not in str(stop.value) and not pip.installed.count("-e")


def test_wheels_that_do_not_load_are_not_called_installed(pip):
    pip.unloadable = "ImportError: Numba needs an older NumPy"
    for _ in range(2):
        with pytest.raises(SystemExit, match=r"older NumPy\s+.*do not load. Install .* 3\.13"):
            start.set_up(False)


def test_a_tool_with_no_wheel_is_left_out(pip, capsys):
    pip.lacks = ("GPy", "arch")
    start.set_up(True)
    assert "No wheels fit for arch, gpy." in capsys.readouterr().out
    assert {wheels.ranges(ROOT, "test")[x] for x in ("statsmodels", "nbgrader")} < {*pip.installed}


RETRY = "WARNING: Retrying after connection broken by 'HTTPSConnectionPool(port=443)'\n"


@pytest.mark.parametrize(
    ("output", "advice"),
    [
        (f"{RETRY}ERROR: No matching distribution found for anything", "Check your connection"),
        ("ReadTimeoutError: HTTPSConnectionPool(port=443): Read timed out.", "your connection"),
        (f"{RETRY}ERROR: [Errno 28] No space left on device", "disk is full"),
        ("[Errno 2] No such file\nHINT: does not have Windows Long Path support", "short path"),
        ("ERROR: [WinError 206] The filename or extension is too long", "short path"),
        ("ERROR: [WinError 5] Access is denied", "cannot be written"),
        (f"{RETRY}ERROR: something new", "the reason is above"),
    ],
)
def test_a_failed_install_names_its_cause_and_is_tried_again(pip, output, advice):
    pip.failure = output
    with pytest.raises(SystemExit, match=advice) as stop:
        start.set_up(False)
    assert output in str(stop.value)
    pip.failure = ""
    start.set_up(False)
    assert pip.steps == ["venv", "pip"] and pin("numba") in pip.installed


def test_real_pip_tells_a_missing_wheel_from_a_missing_index(tmp_path, monkeypatch):
    pytest.importorskip("pip")
    settings = {"CONFIG_FILE": os.devnull, "NO_INDEX": "1", "FIND_LINKS": tmp_path.as_uri()}
    for name, value in settings.items():
        monkeypatch.setenv(f"PIP_{name}", value)
    (tmp_path / "onlysource-1.0.tar.gz").write_text("any attempt to build this fails")
    with pytest.raises(SystemExit, match="Check your connection"):
        installing._installed(Path(sys.executable), ["onlysource"])
    with zipfile.ZipFile(tmp_path / "pip-1-py3-none-any.whl", "w") as wheel:
        wheel.writestr("pip-1.dist-info/METADATA", "Metadata-Version: 2.1\nName: pip\nVersion: 1\n")
        wheel.writestr("pip-1.dist-info/WHEEL", "Wheel-Version: 1.0\n")
    assert installing._installed(Path(sys.executable), ["onlysource"]) is False


@pytest.mark.skipif(os.name == "nt", reason="the limit there is a setting")
def test_a_long_path_is_refused_before_anything_is_installed(pip, tmp_path, monkeypatch):
    folder = tmp_path
    while len(str(folder)) < os.pathconf(tmp_path, "PC_PATH_MAX") - failures.DEEPEST_FILE:
        folder /= "long" * 10
    folder.mkdir(parents=True)
    monkeypatch.setattr(start, "ENVIRONMENT", folder / ".venv")
    with pytest.raises(SystemExit, match="Move the folder to a short path"):
        start.set_up(False)
    assert not pip.steps and not list(folder.iterdir())

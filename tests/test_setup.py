"""start.py, Binder's scripts and the wheel."""

import json
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import start
from helpers.core import arrays

ROOT = Path(__file__).parents[1]
needs_bash = pytest.mark.skipif(os.name == "nt", reason="Binder's scripts need bash")


def run(*command, **options):
    return subprocess.run(command, check=True, capture_output=True, text=True, **options).stdout


@pytest.fixture
def steps(tmp_path, monkeypatch):
    """start.py in a scratch folder, listing its steps in place of running them."""
    (tmp_path / "tests").mkdir()
    for name in ("pyproject.toml", "requirements.txt", "tests/requirements.txt"):
        shutil.copy(ROOT / name, tmp_path / name)
    ran, python = [], tmp_path / ".venv" / "python"

    def call(command, **options):
        if command[1] == "-m":
            ran.append(command[2])
            python.parent.mkdir(exist_ok=True)
            python.touch()
        return int(command[2] == "pip" and (tmp_path / "offline").exists())

    for name, value in {"ROOT": tmp_path, "ENVIRONMENT": python.parent, "PYTHON": python}.items():
        monkeypatch.setattr(start, name, value)
    monkeypatch.setattr(start.subprocess, "call", call)
    return ran


def test_start_installs_once_and_again_when_needs_change(steps):
    for testing in (False, False, True, True, False):
        start.set_up(testing)
    assert steps == ["venv", "pip", "pip"]
    (start.ROOT / "requirements.txt").write_text("numpy\n")
    start.set_up(False)
    assert steps == ["venv", "pip", "pip", "pip"]


def test_a_failed_install_is_tried_again(steps):
    (start.ROOT / "offline").touch()
    with pytest.raises(SystemExit, match="install failed"):
        start.set_up(False)
    (start.ROOT / "offline").unlink()
    start.set_up(False)
    assert steps == ["venv", "pip", "pip"]


def test_lab_is_on_loopback_unless_told_otherwise():
    assert "--ip=127.0.0.1" in start.lab_arguments(["--port=9000"])
    assert "--ip=127.0.0.1" not in start.lab_arguments(["--ip", "::1"])


@needs_bash
def test_binders_build_survives_a_failed_download(tmp_path):
    shim = tmp_path / "python"  # fails at fetch, so that nothing is downloaded
    shim.write_text(f'#!/bin/sh\n[ "$3" = fetch ] && exit 1\nexec "{sys.executable}" "$@"\n')
    shim.chmod(0o755)
    environment = os.environ | {"PATH": f"{tmp_path}{os.pathsep}{os.environ['PATH']}"}
    environment["JUPYTER_CONFIG_DIR"] = str(tmp_path / "settings")
    assert "stand-ins" in run(ROOT / "binder/postBuild", cwd=ROOT, env=environment)
    settings = json.loads((tmp_path / "settings/jupyter_server_config.json").read_text())
    hook = settings["ContentsManager"]["pre_save_hook"]
    assert f"--ContentsManager.pre_save_hook={hook}" in start.lab_arguments([])


@needs_bash
def test_binder_starts_the_command_on_one_thread():
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "64"}
    assert run(ROOT / "binder/start", "printenv", "OPENBLAS_NUM_THREADS", env=environment) == "1\n"
    assert (ROOT / "binder/requirements.txt").read_text().splitlines()[1:] == [
        "-r ../requirements.txt",
        "-e .",
    ]


def test_the_wheel_holds_the_data_and_runs_on_its_own(tmp_path):
    run(sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path, cwd=ROOT)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    program = (
        "import helpers, helpers.studies as studies; print(helpers.__file__);"
        "print(len(helpers.datasets.load_nile().data), studies.load_result('qian-arma').seed)"
    )
    location, numbers = run(sys.executable, "-c", program, cwd=tmp_path / "site").splitlines()
    assert Path(location).is_relative_to(tmp_path.resolve()) and numbers == "100 0"
    run(sys.executable, "-m", "helpers", "notebooks", tmp_path / "copy", cwd=tmp_path / "site")
    copied = {path.name for path in (tmp_path / "copy").glob("*.ipynb")}
    assert copied == {path.name for path in (ROOT / "notebooks").glob("*.ipynb")}


def test_importing_loads_no_graphics_and_compiles_nothing():
    program = (
        "import gc, sys, helpers, numba.core.registry as registry;"
        "print({'matplotlib', 'ipywidgets'} & set(sys.modules),"
        "sum(len(x.overloads) for x in gc.get_objects() if type(x) is registry.CPUDispatcher))"
    )
    assert run(sys.executable, "-c", program, cwd=ROOT) == "set() 0\n"


def test_kernels_run_where_no_cache_can_be_written():
    namespace = {}
    exec("def double(x): return 2 * x", namespace)  # no file, so numba finds no cache folder
    assert arrays.compiled(namespace["double"])(4) == 8

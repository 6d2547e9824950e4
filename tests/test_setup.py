"""start.py, Binder's scripts and the wheel."""

import ast
import io
import json
import os
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import start
from helpers.__main__ import main
from helpers.core import arrays

ROOT = Path(__file__).parents[1]
needs_bash = pytest.mark.skipif(os.name == "nt", reason="Binder's scripts need bash")


def run(*command, **options):
    return subprocess.run(command, check=True, capture_output=True, text=True, **options).stdout


def test_lab_is_on_loopback_unless_told_otherwise():
    assert "--ip=127.0.0.1" in start.lab_arguments(["--port=9000"])
    assert "--ip=127.0.0.1" not in start.lab_arguments(["--ip", "::1"])


@pytest.mark.parametrize(
    ("given", "added"),
    [
        ([], ["--dist=loadfile", "--numprocesses=auto"]),
        (["-n", "3"], ["--dist=loadfile"]),
        (["-n0", "--dist", "load"], []),
        (["-p", "no:xdist"], []),
    ],
)
def test_the_tests_use_every_core_unless_told_otherwise(given, added, monkeypatch):
    monkeypatch.delenv("PYTEST_ADDOPTS", raising=False)
    assert start.pytest_arguments(given) == ["-m", "pytest", *added, *given]


@needs_bash
def test_compiling_starts_beside_jupyterlab_and_keeps_off_its_terminal(tmp_path):
    python = tmp_path / "python"  # as the compiler it reports; as JupyterLab it waits for that
    python.write_text(
        f"#!{sys.executable}\n"
        "import os, pathlib, sys, time\n"
        f"lab, done = (pathlib.Path({str(tmp_path)!r}, name) for name in ('lab', 'done'))\n"
        "is_lab = 'jupyterlab' in sys.argv\n"
        "is_lab and lab.touch()\n"
        "while not (done if is_lab else lab).exists(): time.sleep(0.05)\n"
        "print(os.getpid(), os.nice(0), os.getpgrp(), *sys.argv[2:], flush=True)\n"
        "done.touch()\n"
    )
    python.chmod(0o755)
    program = (
        "import pathlib, start, sys; start.set_up = lambda testing: None;"
        "start.PYTHON = pathlib.Path(sys.argv[1]); start.ENVIRONMENT = start.PYTHON.parent;"
        "start.main([])"
    )
    [terminal] = run(sys.executable, "-c", program, python, cwd=ROOT, timeout=300).splitlines()
    lab, lab_niceness, lab_group, *_ = terminal.split()
    _, niceness, group, *command = (tmp_path / "compile.log").read_text().split()
    assert command == ["helpers", "compile", f"--parent={lab}"]
    assert (int(niceness), int(lab_niceness)) == (19, os.nice(0)) and group != lab_group


@needs_bash
def test_binders_build_survives_a_failed_download_and_compiles_for_any_processor(tmp_path):
    shim = tmp_path / "python"  # fails at fetch, and does nothing
    shim.write_text('#!/bin/sh\necho "$* for ${NUMBA_CPU_NAME:-}"\n[ "$3" != fetch ]\n')
    shim.chmod(0o755)
    environment = os.environ | {"PATH": f"{tmp_path}{os.pathsep}{os.environ['PATH']}"}
    environment["JUPYTER_CONFIG_DIR"] = str(tmp_path / "settings")
    fetch, note, build = run(ROOT / "binder/postBuild", cwd=ROOT, env=environment).splitlines()
    assert fetch.startswith("-m helpers fetch --shareable for") and "stand-ins" in note
    assert build == "-m helpers compile for generic"
    assert run(ROOT / "binder/start", "printenv", "NUMBA_CPU_NAME") == "generic\n"
    settings = json.loads((tmp_path / "settings/jupyter_server_config.json").read_text())
    hook = settings["ContentsManager"]["pre_save_hook"]
    assert f"--ContentsManager.pre_save_hook={hook}" in start.lab_arguments([])


@needs_bash
def test_binder_starts_the_command_on_one_thread():
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "64"}
    assert run(ROOT / "binder/start", "printenv", "OPENBLAS_NUM_THREADS", env=environment) == "1\n"
    *_, pins, package = (ROOT / "binder/requirements.txt").read_text().splitlines()
    assert (pins, package.partition("[")[0]) == ("-r ../requirements.txt", "-e .")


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
    run(sys.executable, "-m", "helpers", "assignments", tmp_path / "term", cwd=tmp_path / "site")
    sets = {path.name for path in (tmp_path / "term").glob("source/*/*.ipynb")}
    assert "ps1.ipynb" in sets and sets == {path.name for path in (ROOT / "coursework").glob("ps*")}


def test_an_editable_install_under_an_accent_reads_the_same_in_cp1252(tmp_path):
    folder = tmp_path.resolve() / "Álvaro's économétrie"  # cp1252 cannot even decode Á's UTF-8
    for name in ("helpers/__init__.py", "course_setup/editable.py", "pyproject.toml", "README.md"):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / name, folder / name)
    run(sys.executable, "-c", "import hatchling.build as b; b.build_editable('.')", cwd=folder)
    with zipfile.ZipFile(next(folder.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    [pth], [record] = tmp_path.glob("site/*.pth"), tmp_path.glob("site/*/RECORD")
    assert re.search(rf"{pth.name},sha256=\S+,{pth.stat().st_size}\n", record.read_text())
    pth.write_text(pth.read_text("cp1252"), "utf-8")  # what Windows would make of it
    program = "import site; site.addsitedir('site'); import helpers; print(ascii(helpers.__path__))"
    found = run(sys.executable, "-I", "-S", "-c", program, cwd=tmp_path)
    assert found.strip() == ascii([str(folder / "helpers")])


@pytest.mark.parametrize(
    "arguments", [["--list"], ["garch-rates", "--stored", "--csv", "table.csv"]]
)
def test_a_cp1252_pipe_loses_no_character(arguments, tmp_path):
    command = [sys.executable, "-m", "helpers", "replicate", *arguments]
    environment = os.environ | {"PYTHONIOENCODING": "cp1252", "PYTHONPATH": str(ROOT)}
    printed = run(*command, cwd=tmp_path, env=environment, encoding="utf-8")
    for text in [printed, *(path.read_text("utf-8") for path in tmp_path.glob("*.csv"))]:
        assert re.search("[α-ω]", text)


def test_a_cp1252_screen_escapes_what_it_cannot_show(monkeypatch):
    class Screen(io.TextIOWrapper):
        def isatty(self):
            return True

    monkeypatch.setattr(sys, "stdout", screen := Screen(io.BytesIO(), "cp1252"))
    assert main(["replicate", "--list"]) == 0
    screen.seek(0)
    assert {"\\u03", "×"} == set(re.findall(r"\\u03|×", screen.read()))


def test_no_text_is_read_or_written_in_the_systems_encoding():
    careless = []
    for path in [ROOT / "start.py", *ROOT.glob("course_setup/*.py"), *ROOT.glob("helpers/**/*.py")]:
        for call in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(call, ast.Call):
                name, text = ast.unparse(call.func), ast.unparse(call)
                is_text = re.search(r"(^open|\.(read|write)_text)$", name) or any(
                    keyword.arg == "text" and "subprocess" in name for keyword in call.keywords
                )
                if is_text and not re.search(r"encoding=|'(utf-8|ascii|[rwa]\+?b)'", text):
                    careless.append(f"{path.relative_to(ROOT)}:{call.lineno}")
    assert not careless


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

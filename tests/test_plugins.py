"""The two plugins that fit the test run to the machine: ``workers.py`` and ``versions.py``."""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_notebook, new_output

from tests import workers

ROOT = Path(__file__).parents[1]


@pytest.mark.parametrize(
    ("paths", "options", "cores", "limit", "expected"),
    [
        (["tests"], {}, 8, "max", 8),
        (["tests"], {}, 1, "max", 0),
        (["tests"], {}, 64, "5000000000", 3),
        (["tests"], {"capture": "no"}, 8, "max", 0),
        (["start.py::one", "start.py::two"], {}, 8, "max", 0),
        (["start.py", "conftest.py"], {}, 8, "max", 2),
    ],
)
def test_the_number_of_workers(paths, options, cores, limit, expected, tmp_path, monkeypatch):
    (tmp_path / "memory.max").write_text(f"{limit}\n")
    monkeypatch.setattr(workers, "MEMORY_LIMITS", [tmp_path / "memory.max", tmp_path / "absent"])
    monkeypatch.setattr("psutil.virtual_memory", lambda: SimpleNamespace(available=500e9))
    monkeypatch.setattr("joblib.cpu_count", lambda only_physical_cores: cores)
    monkeypatch.delenv("PYTEST_XDIST_AUTO_NUM_WORKERS", raising=False)
    monkeypatch.chdir(ROOT)
    config = SimpleNamespace(args=paths, getoption=options.get)
    assert workers.pytest_xdist_auto_num_workers(config) == expected


def test_on_other_versions_only_real_faults_fail(tmp_path):
    shown = [new_output("stream", name="stdout", text="old\n")]
    cells = [new_code_cell(code, outputs=shown, execution_count=1) for code in ("print(1)", "1/0")]
    files = {
        "requirements.txt": "pytest==1.0",
        "tests/requirements.txt": "Absent-Peer==1.0",
        "tests/test_at_import.py": "import absent_peer.api",
        "tests/folder/conftest.py": "import absent_peer",
        "tests/folder/test_below.py": "def test_below(): assert False",
        "tests/test_inside.py": "def test_peer(): import absent_peer\ndef test_typo(): import nmpy",
        "lesson.ipynb": nbformat.writes(new_notebook(cells=cells)),
    }
    (tmp_path / "tests/folder").mkdir(parents=True)
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    shutil.copy(ROOT / "tests/versions.py", tmp_path / "tests/copied.py")
    path = os.pathsep.join([str(tmp_path / "tests"), str(ROOT)])

    def run(*options):
        command = [sys.executable, "-m", "pytest", "-q", "-rs", "-p", "copied", *options]
        environment = os.environ | {"PYTHONPATH": path}
        return subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True)

    printed = run("--nbval", "--nbval-current-env").stdout
    assert b"2 failed, 3 skipped, 1 xfailed" in printed and b"needs absent_peer" in printed
    strict = run("--pinned")
    assert strict.returncode and b"absent-peer absent" in strict.stderr

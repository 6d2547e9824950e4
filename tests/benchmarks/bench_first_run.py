"""After ``python -m helpers compile``, is a notebook's first run as quick as its second?

``python -m tests.benchmarks.bench_first_run [--once] [prefix ...]`` works in a copy of the course
with no compiled code, bytecode or font list. It fails if a notebook compiles anything, also at the
ends of its sliders, leaves a file behind, or passes the ratio. ``--once`` times nothing, and so
suits a busy machine.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import joblib
from numba.core import event

ROOT = Path(__file__).parents[2]
LARGEST_RATIO = 1.3


def measure(name, with_sliders):
    """Run one notebook in this process. Print its seconds, and what it had to compile."""
    started = time.perf_counter()
    with event.install_recorder("numba:compile") as recorder:
        from tests.notebooks.course import FOLDER, ends, explorers_among, read, run_cells

        explorers = explorers_among(run_cells(read(FOLDER / name)))
        seconds = time.perf_counter() - started
        for explorer in explorers if with_sliders else []:
            for control in explorer.controls.values():
                for value in (*ends(control), control.value):
                    control.value = value
    begun = [record.data for _, record in recorder.buffer if record.is_start]
    print(json.dumps([seconds, [f"{x['dispatcher'].__name__}{x['args']}" for x in begun]]))


def fresh_copy(folder):
    """Copy the course, and return a function that runs Python in the copy."""
    for name in ("helpers", "data", "docs", "notebooks", "tests"):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    environment = os.environ | {"PYTHONPATH": str(folder), "HELPERS_PROGRESS": "0"}
    environment |= {
        x: str(folder / x) for x in ("NUMBA_CACHE_DIR", "MPLCONFIGDIR", "HELPERS_CACHE")
    }
    environment |= {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    if data := os.environ.get("HELPERS_DATA"):
        environment["HELPERS_DATA"] = os.path.abspath(data)

    def python(*arguments):
        command = [sys.executable, *arguments]
        return subprocess.check_output(command, cwd=folder, env=environment).splitlines()[-1]

    return python


def files_in(folder):
    """A first run that leaves a file behind has done work that the second is spared."""
    paths = (path.relative_to(folder) for path in folder.rglob("*") if path.is_file())
    return {path for path in paths if path.parts[0] != "tests"}


def main(folder, prefixes, once, workers):
    python = fresh_copy(folder)
    for state in ["cold"] if once else ["cold", "cached"]:
        started = time.perf_counter()
        python("-m", "helpers", "compile")
        print(f"compile, {state}: {time.perf_counter() - started:.1f} s", flush=True)
    kept = files_in(folder)

    def run(name, with_sliders):
        call = f"from {__spec__.name} import measure; measure({name!r}, {with_sliders})"
        return json.loads(python("-c", call))

    def row(name):
        first, compiled = run(name, True)
        line, ratio = f"{name:40} {len(compiled):8}", 1.0
        if not once:
            second, _ = run(name, False)
            ratio = first / second
            line += f" {first:8.1f} {second:9.1f} {ratio:6.2f}"
        print("\n    ".join([line, *compiled]), flush=True)
        return not compiled and ratio <= LARGEST_RATIO

    names = sorted(path.name for path in folder.glob("notebooks/*.ipynb"))
    print(f"{'':40} compiled" + ("" if once else "  first s  second s  ratio"))
    with ThreadPoolExecutor(
        workers or (1 if once else joblib.cpu_count(only_physical_cores=True))
    ) as pool:
        passed = list(pool.map(row, [name for name in names if name.startswith(prefixes or "")]))
    added = sorted(files_in(folder) - kept)  # by a notebook's worker processes too
    print(
        f"{sum(passed)} of {len(passed)} notebooks pass. They left {len(added)} new files.", *added
    )
    return 0 if passed and all(passed) and not added else 1


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("prefixes", nargs="*", help="such as 2 or 31, to pick notebooks")
    parser.add_argument("--once", action="store_true", help="only list what still compiles")
    parser.add_argument("--workers", type=int, help="1 gives steadier times (default: one a core)")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(main(Path(scratch), tuple(options.prefixes), options.once, options.workers))

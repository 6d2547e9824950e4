"""Each notebook against its budget: ``python -m tests.benchmarks.bench_notebooks`` (Linux).

Arguments such as ``2`` or ``31`` pick the notebooks whose names start so.
"""

import os
import subprocess
import sys
import tempfile
import time


def measure(path):
    started = time.process_time()
    import resource

    from tests.notebooks.course import ends, explorers_among, read, run_cells

    explorers = explorers_among(run_cells(read(path)))
    seconds, redraws = time.process_time() - started, []
    for explorer in explorers:
        for control in explorer.controls.values():
            for value in (*ends(control), control.value):
                started = time.process_time()
                control.value = value
                redraws.append(time.process_time() - started)
    print(seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024, 1e3 * max(redraws))


def main(prefixes):
    from tests.notebooks.course import NOTEBOOKS

    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    print(f"{'':32} cold s  warm s  peak MB  slowest redraw ms")
    for path in (path for path in NOTEBOOKS if path.name.startswith(prefixes or "")):
        with tempfile.TemporaryDirectory() as cache:
            environment = os.environ | {"NUMBA_CACHE_DIR": cache}
            command = [sys.executable, "-m", __spec__.name, "--measure", path]
            cold, warm = (
                [
                    *map(
                        float,
                        subprocess.check_output(command, env=environment).splitlines()[-1].split(),
                    )
                ]
                for _ in range(2)
            )
        print(
            f"{path.stem:32} {cold[0]:6.1f} {warm[0]:7.1f} {cold[1]:8.0f} {warm[2]:18.0f}",
            flush=True,
        )


if __name__ == "__main__":
    measure(sys.argv[2]) if "--measure" in sys.argv else main(tuple(sys.argv[1:]))

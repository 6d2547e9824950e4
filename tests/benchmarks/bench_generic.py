"""What Binder's ``NUMBA_CPU_NAME=generic`` costs: ``python -m tests.benchmarks.bench_generic``."""

import json
import os
import subprocess
import sys
import time
import timeit


def measure():
    """The least CPU time of each model's whole fit, after a first that may compile."""
    from tests.installed import models

    seconds = {}
    for model in models():
        model.fit()
        timer = timeit.Timer(model.fit, timer=time.process_time)
        runs = max(3, int(1 / timer.timeit(1)))  # a second's worth
        seconds[type(model).__name__] = min(timer.repeat(runs, 1))
    print(json.dumps(seconds))


def main():
    native = {name: value for name, value in os.environ.items() if name != "NUMBA_CPU_NAME"}
    native |= {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, "-m", __spec__.name, "--measure"]
    own, generic = (
        json.loads(subprocess.check_output(command, env=environment))
        for environment in (native, native | {"NUMBA_CPU_NAME": "generic"})
    )
    print(f"{'':22} own ms  generic ms  ratio")
    for name, seconds in own.items():
        slower = generic[name]
        print(f"{name:22} {1e3 * seconds:6.1f} {1e3 * slower:11.1f} {slower / seconds:6.2f}")


if __name__ == "__main__":
    measure() if "--measure" in sys.argv else main()

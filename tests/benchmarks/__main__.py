"""Every benchmark beside its peer: ``python -m tests.benchmarks [name ...]``."""

import subprocess
import sys
from pathlib import Path

NAMES = [path.stem.removeprefix("bench_") for path in sorted(Path(__file__).parent.glob("bench_*"))]
LONG = ("first_run", "generic", "notebooks")  # these run only when named

chosen = sys.argv[1:] or [name for name in NAMES if name not in LONG]
if unknown := set(chosen) - set(NAMES):
    sys.exit(f"There is no benchmark {unknown.pop()}. Choose from {', '.join(NAMES)}.")
failed = False
for name in chosen:  # a process each, so that none warms another's caches
    print(f"\n== {name}", flush=True)
    failed |= bool(subprocess.call([sys.executable, "-m", f"tests.benchmarks.bench_{name}"]))
sys.exit(failed)

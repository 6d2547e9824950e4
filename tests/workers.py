"""A pytest plugin: how many workers ``-n auto`` gets, which is what ``start.py test`` asks for."""

import os
from pathlib import Path

import joblib
import pytest

BYTES_A_WORKER = 1.5e9  # itself, and a notebook's kernel or a browser
# A container sees the host's memory, and finds its own share in one of these.
MEMORY_LIMITS = [
    Path("/sys/fs/cgroup/memory.max"),
    Path("/sys/fs/cgroup/memory/memory.limit_in_bytes"),
]


def usable_memory():
    import psutil  # ipykernel needs it too

    limits = [path.read_text().strip() for path in MEMORY_LIMITS if path.exists()]
    return min([psutil.virtual_memory().available, *(int(x) for x in limits if x.isdigit())])


@pytest.hookimpl(optionalhook=True, tryfirst=True)
def pytest_xdist_auto_num_workers(config):
    """A worker a core, as far as memory and the files go. Zero runs the tests in this process."""
    if "PYTEST_XDIST_AUTO_NUM_WORKERS" in os.environ:
        return None
    if config.getoption("capture") == "no" or config.getoption("trace"):
        return 0  # a worker has no terminal
    # Unlike os.cpu_count, joblib's count knows a container's quota.
    limits = [joblib.cpu_count(only_physical_cores=True), int(usable_memory() / BYTES_A_WORKER)]
    paths = {Path(argument.partition("::")[0]) for argument in config.args}
    if all(path.is_file() for path in paths):
        limits.append(len(paths))
    return min(limits) if min(limits) > 1 else 0

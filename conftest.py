"""Settings shared by the unit tests and the notebooks."""

import os
import tempfile

from hypothesis import settings

# Set before anything is collected, so that kernels and subprocesses inherit them.
_CACHE = tempfile.TemporaryDirectory(prefix="helpers-cache-")
os.environ["HELPERS_CACHE"] = _CACHE.name
os.environ["HELPERS_PROGRESS"] = "0"
if os.environ.get("HELPERS_DATA"):  # kernels start in another folder
    os.environ["HELPERS_DATA"] = os.path.abspath(os.environ["HELPERS_DATA"])
for _variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[_variable] = "1"

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """Run, but do not compare, the cells whose stored output came from data that is not here."""
    from helpers import datasets

    for item in items:
        if hasattr(item, "cell") and "papers-data" in item.cell.metadata.get("tags", []):
            stored = item.parent.nb.metadata["helpers"]["checksums"]
            if datasets.checksums(*stored) != stored:
                item.options["check"] = False

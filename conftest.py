"""Settings shared by the unit tests and the notebooks."""

import os
import tempfile
from collections import Counter, defaultdict

from hypothesis import settings

pytest_plugins = ["tests.versions", "tests.workers"]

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
_UNCOMPARED = "output not compared"


def pytest_collection_modifyitems(items):
    """Run, but do not compare, the cells whose stored output came from data that is not here."""
    from helpers import datasets

    for item in (item for item in items if hasattr(item, "cell")):
        # A figure's HTML holds its pixels, and a table's repeats its text.
        item.parent.skip_compare = {*item.parent.skip_compare, "text/html"}
        tags, stored = item.cell.metadata.get("tags", []), item.parent.nb.metadata["helpers"]
        if (
            "papers-data" in tags
            and datasets.checksums(*stored["checksums"]) != stored["checksums"]
        ):
            item.options["check"] = False
            item.user_properties.append((_UNCOMPARED, "made on data that are not here"))
        elif "nbval-ignore-output" in tags:
            item.user_properties.append((_UNCOMPARED, "timings or machine-dependent draws"))


def pytest_terminal_summary(terminalreporter):
    """A cell that passes without a comparison has shown only that it runs. Say so."""
    notebooks = defaultdict(Counter)
    for report in terminalreporter.getreports("passed"):
        if reason := dict(report.user_properties).get(_UNCOMPARED):
            notebooks[reason][os.path.basename(report.nodeid)[:2]] += 1
    for reason, counts in notebooks.items():
        terminalreporter.write_line(
            f"{counts.total()} notebook cells ran, but their outputs were NOT compared "
            f"({reason}), in {', '.join(sorted(counts))}."
        )

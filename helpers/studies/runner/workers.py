"""Replications in other processes: joblib's on this machine, or a Dask cluster's."""

from __future__ import annotations

import os
import threading
import time
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from typing import Any

from helpers.studies.runner.data_source import DataSource, same_data
from helpers.studies.runner.errors import StudyError
from helpers.studies.runner.plan import Plan, Task
from helpers.studies.runner.replication import Outcome, run_replication
from helpers.studies.runner.study import Study

_CONNECT_SECONDS = 10
_CHECKED: set[tuple[str, DataSource]] = set()  # so that a worker checks once, not in every task


def outcomes_from_workers(
    study: Study, plan: Plan, tasks: Sequence[Task], workers: int | None, scheduler: str | None
) -> Generator[tuple[Task, Outcome], None, None]:
    """Yield each outcome as it finishes. With no ``workers``, every core is used."""
    if not tasks:
        return
    import joblib

    backend = _cluster(scheduler) if scheduler else _this_machine(workers or joblib.cpu_count())
    with backend as options:
        parallel = joblib.Parallel(return_as="generator_unordered", **options)
        yield from parallel(
            joblib.delayed(_work)(study, plan.seed, plan.data, task) for task in tasks
        )


def _work(study: Study, seed: int, data: DataSource | None, task: Task) -> tuple[Task, Outcome]:
    if study.data and data and (study.name, data) not in _CHECKED:
        # A worker that lacks the data would fall back on a stand-in without a word.
        found = study.data()
        if found.checksum != data.checksum and not same_data(DataSource.for_study(study), data):
            raise StudyError(
                f"A worker reads other data than this machine does: {found.source}. "
                "Give every worker the same files."
            )
        _CHECKED.add((study.name, data))
    return task, run_replication(study, seed, task)


@contextmanager
def _this_machine(workers: int) -> Iterator[dict[str, Any]]:
    import joblib

    # The number of BLAS threads changes last digits, so every replication gets exactly one. joblib
    # can set that only in a pool of two or more: one worker is such a pool, fed a task at a time.
    options = {"n_jobs": workers} if workers > 1 else {"n_jobs": 2, "pre_dispatch": 1}
    try:
        with joblib.parallel_config(
            "loky", inner_max_num_threads=1, initializer=_exit_with, initargs=(os.getpid(),)
        ):
            yield options
    except BrokenExecutor as error:
        raise StudyError(
            "A worker died, most often for want of memory. Finished replications are kept: "
            f"run the command again, with fewer --workers. ({error})"
        ) from None


def _exit_with(parent: int) -> None:
    """Stop this worker if the run is killed, in place of computing on for nobody."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    if os.name == "posix":  # elsewhere a process is not told that its parent has gone
        threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _cluster(address: str) -> Iterator[dict[str, Any]]:
    import joblib

    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise StudyError(
            "--scheduler needs Dask: pip install 'state-space-notebooks[cluster]'"
        ) from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise StudyError(f"Cannot reach a Dask scheduler at {address}: {error}") from None
    try:
        with client, joblib.parallel_config("dask", client=client):
            yield {"n_jobs": -1}
    except KilledWorker as error:
        raise StudyError(
            f"The cluster's workers keep dying. Finished replications are kept. ({error})"
        ) from None

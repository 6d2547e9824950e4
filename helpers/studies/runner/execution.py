"""Running a study: live in this process, or at full size with a checkpoint and a stored result."""

from __future__ import annotations

import sys
import tempfile
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from helpers.core.files import atomic_write
from helpers.studies.runner.checkpoint import checkpoint_path, discard_checkpoint, open_checkpoint
from helpers.studies.runner.destination import refuse_to_replace
from helpers.studies.runner.discovery import as_study
from helpers.studies.runner.errors import StudyError
from helpers.studies.runner.plan import Plan, Task
from helpers.studies.runner.replication import Outcome, run_replication
from helpers.studies.runner.result import StudyResult
from helpers.studies.runner.storage import result_path, write_result
from helpers.studies.runner.study import Settings, Study
from helpers.studies.runner.workers import outcomes_from_workers


def run_study(
    study: Study | str,
    replications: int | None = None,
    *,
    seed: int | None = None,
    designs: Sequence[str] | None = None,
    settings: Settings | None = None,
) -> StudyResult:
    """Run a study in this process, and store nothing.

    Parameters
    ----------
    study : Study or str
        The study, or its name.
    replications : int, optional
        How many, for each design. They are the first ones of the stored run.
    seed : int, optional
        By default, the study's.
    designs : list of str, optional
        Run only these.
    settings : mapping, optional
        Settings to change in every design, which the table's title then says.

    Returns
    -------
    StudyResult

    Examples
    --------
    >>> run_study("qian-arma", 2).replications
    2
    """
    study = as_study(study)
    if designs is not None:
        study = _with_designs(study, [designs] if isinstance(designs, str) else designs)
    if settings:
        study = _with_settings(study, settings)
    plan = Plan.for_study(study, replications, seed)
    outcomes = {task: run_replication(study, plan.seed, task) for task in plan.tasks}
    return StudyResult(study, plan, outcomes, live=True)


def _with_designs(study: Study, labels: Sequence[str]) -> Study:
    if not labels or not set(labels) <= set(study.designs):
        raise StudyError(
            f"The designs of {study.name} are {list(study.designs)}, not {list(labels)}."
        )
    return replace(study, designs={label: study.designs[label] for label in labels})


def _with_settings(study: Study, changes: Settings) -> Study:
    known = set(study.settings).union(*study.designs.values())
    if unknown := [name for name in changes if name not in known]:
        raise StudyError(f"{study.name} has no setting {unknown[0]!r}. It has {sorted(known)}.")
    changed = ", ".join(f"{name} = {value}" for name, value in changes.items())
    return replace(
        study,
        title=f"{study.title} (changed: {changed})",
        settings={**study.settings, **changes},
        designs={label: {**design, **changes} for label, design in study.designs.items()},
    )


def run_and_store(
    study: Study,
    plan: Plan,
    folder: Path,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    restart: bool = False,
    overwrite: bool = False,
) -> StudyResult:
    """Run or resume a study on workers, and write its result and its table to ``folder``."""
    from tqdm import tqdm

    path, progress_path = result_path(study.name, folder), checkpoint_path(study.name, folder)
    if not overwrite:
        refuse_to_replace(path, plan)
    _check_writable(folder)
    with open_checkpoint(progress_path, plan, restart=restart) as checkpoint:
        outcomes: dict[Task, Outcome] = {**checkpoint.finished()}
        # The first replications of all designs come first, so a broken design shows early.
        left = sorted((task for task in plan.tasks if task not in outcomes), key=lambda t: t[1])
        total, failed = len(plan.tasks), 0
        if done := total - len(left):
            print(f"Resuming: {done:,} of {total:,} replications are done.", file=sys.stderr)
        with (
            tqdm(desc=study.name, total=total, initial=done, unit="rep") as bar,
            closing(outcomes_from_workers(study, plan, left, workers, scheduler)) as arriving,
        ):
            for task, outcome in arriving:
                outcomes[task] = outcome
                if isinstance(outcome, str):
                    failed += 1
                    bar.set_postfix(failed=failed, refresh=False)
                else:
                    checkpoint.record(task, outcome)
                bar.update()
        result = StudyResult(study, plan, outcomes)
        write_result(path, plan, outcomes)
        write_text(folder / f"{study.name}.csv", result.comparison().as_csv())
    if len(outcomes) == total:  # otherwise it also holds the work of a longer run
        discard_checkpoint(progress_path)
    return result


def write_text(path: Path, text: str) -> None:
    """Write a whole table or none of it."""
    with atomic_write(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="\n")


def _check_writable(folder: Path) -> None:
    """Fail now, and not after hours of work."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise StudyError(f"Cannot write to the folder {folder}: {error.strerror}.") from None

"""Result files: gzipped JSON, one column a value."""

from __future__ import annotations

import gzip
import json
import os
import zlib
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

from helpers.core.files import atomic_write, bundled_folder
from helpers.studies.runner.discovery import as_study
from helpers.studies.runner.errors import StudyError
from helpers.studies.runner.formats import refuse_newer_format
from helpers.studies.runner.plan import Plan, Task
from helpers.studies.runner.replication import Outcome
from helpers.studies.runner.result import StudyResult
from helpers.studies.runner.study import Study

# Format 2 adds the digests of the data. Without them, format 1 reads in the same way.
RESULT_FORMAT = 2
RESULT_ENDING = ".json.gz"


def result_path(name: str, folder: str | os.PathLike[str] | None = None) -> Path:
    """Where a study's result lies in ``folder``, by default the one that ships with the package."""
    parent = bundled_folder() / "results" if folder is None else Path(folder).expanduser()
    return parent / f"{name}{RESULT_ENDING}"


def load_result(study: Study | str, folder: str | os.PathLike[str] | None = None) -> StudyResult:
    """The stored full-size result of a study.

    Parameters
    ----------
    study : Study or str
        The study, or its name.
    folder : path, optional
        Where a rerun of your own left its result.

    Returns
    -------
    StudyResult

    Examples
    --------
    >>> load_result("horse-race").labelled("GARCH: log loss", replication=0).shape
    (8, 7)
    """
    study = as_study(study)
    path = result_path(study.name, folder)
    if not path.exists():
        raise StudyError(
            f"{path.parent} holds no result of {study.name}. "
            f"Make one with: python -m helpers replicate {study.name}"
        )
    return StudyResult(study, *read_result(path))


def write_result(path: Path, plan: Plan, outcomes: Mapping[Task, Outcome]) -> None:
    """Write a run. The same run always gives the same bytes, so git sees only real changes."""
    columns: dict[str, dict[str, list[Any]]] = {}
    failures = []
    for design, number in plan.tasks:
        outcome = outcomes[design, number]
        if isinstance(outcome, str):
            failures.append([design, number, outcome])
            continue
        named = columns.setdefault(design, {})
        for name, value in outcome.items():
            if name not in named:
                named[name] = [None] * plan.replications
            named[name][number] = value
    record = {
        "format": RESULT_FORMAT,
        "plan": asdict(plan),
        "failures": failures,
        "values": columns,
    }
    with atomic_write(path) as scratch:
        text = json.dumps(record, separators=(",", ":"))
        scratch.write_bytes(gzip.compress(text.encode(), mtime=0))


def read_result(path: Path) -> tuple[Plan, dict[Task, Outcome]]:
    """The inverse of ``write_result``."""
    try:
        record = json.loads(gzip.decompress(path.read_bytes()))
        refuse_newer_format(path, record["format"], RESULT_FORMAT)
        plan = Plan.from_record(record["plan"])
        outcomes: dict[Task, Outcome] = {
            (design, number): {
                name: column[number]
                for name, column in record["values"].get(design, {}).items()
                if column[number] is not None
            }
            for design, number in plan.tasks
        }
        outcomes |= {(design, number): message for design, number, message in record["failures"]}
    except StudyError:
        raise
    except (gzip.BadGzipFile, zlib.error, EOFError, LookupError, TypeError, ValueError) as error:
        raise StudyError(
            f"{path} is damaged or is not a study's result ({error}). "
            "Restore it, or remake it with --overwrite."
        ) from None
    return plan, outcomes

"""One replication: its own random numbers in, plain numbers or a failure out."""

from __future__ import annotations

from collections.abc import Mapping
from copy import deepcopy
from typing import Any

import numpy as np

from helpers.studies.runner.errors import StudyError
from helpers.studies.runner.plan import Task
from helpers.studies.runner.privacy import without_folders
from helpers.studies.runner.study import Study

Values = dict[str, float | list[float]]
# A failed replication leaves its error message in place of values.
Outcome = Values | str

# Halves the size of a result. Rounding here, not on saving, keeps live and stored values equal.
_SIGNIFICANT_DIGITS = 10
_MESSAGE_LENGTH = 300


def run_replication(study: Study, seed: int, task: Task) -> Outcome:
    """Run one task. Designs share a replication's random numbers, which sharpens comparisons."""
    design, number = task
    settings = deepcopy({**study.settings, **study.designs.get(design, {})})
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(number,)))
    try:
        returned = study.replicate(settings, rng, number)
    except (MemoryError, ImportError):
        raise  # a fault of this machine, which must not pass for one of the method
    except Exception as error:
        return without_folders(f"{type(error).__name__}: {error}")[:_MESSAGE_LENGTH]
    if not isinstance(returned, Mapping) or not all(isinstance(name, str) for name in returned):
        raise StudyError(f"A replication of {study.name} must return a dict with text keys.")
    return {name: _plain(name, value) for name, value in returned.items()}


def _plain(name: str, value: Any) -> float | list[float]:
    array = np.asarray(value)
    if array.dtype.kind not in "biuf" or array.ndim > 1:
        raise StudyError(
            f"A replication returned {name!r} with type {array.dtype} and shape {array.shape}. "
            "Each value must be a real number or a one-dimensional array of them."
        )
    rounded = [float(f"{cell:.{_SIGNIFICANT_DIGITS}g}") for cell in array.ravel().tolist()]
    return rounded if array.ndim else rounded[0]

"""A finished run, live or stored."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from helpers.core.tables import Table
from helpers.studies.runner.comparison import comparison_table
from helpers.studies.runner.errors import StudyError
from helpers.studies.runner.plan import Plan, Task
from helpers.studies.runner.published import published_figures
from helpers.studies.runner.replication import Outcome
from helpers.studies.runner.study import Study

_FAILURES_SHOWN = 3


def _shaped(cells: list[float], axes: Sequence[Any]) -> pd.DataFrame | pd.Series:
    *rows, columns = (axis if isinstance(axis, pd.Index) else pd.Index(axis) for axis in axes)
    if not rows:
        return pd.Series(cells, columns, dtype=float)
    index = rows[0] if len(rows) == 1 else pd.MultiIndex.from_product(rows)
    return pd.DataFrame(np.reshape(cells, (len(index), len(columns))), index, columns, dtype=float)


class StudyResult:
    """The replications of a study, with the seed, settings, data and versions that made them.

    Frames are indexed by replication, or by design and replication if the study has designs.
    ``run_study`` and ``load_result`` make these.

    Parameters
    ----------
    study : Study
        What was run.
    plan : Plan
        Its size, seed, settings, data and software.
    outcomes : mapping
        Each replication's values, or its error message.
    live : bool
        Whether it was run just now, which the table then says.
    """

    def __init__(
        self, study: Study, plan: Plan, outcomes: Mapping[Task, Outcome], *, live: bool = False
    ) -> None:
        self.study = study
        self.replications = plan.replications
        self.seed = plan.seed
        self.settings = plan.settings
        self.designs = plan.designs
        self.data = plan.data
        self.versions = plan.versions
        self._live = live
        ordered = [(task, outcomes[task]) for task in plan.tasks]
        self._succeeded = {task: values for task, values in ordered if isinstance(values, dict)}
        self._failed = {task: message for task, message in ordered if isinstance(message, str)}
        if not self._succeeded:
            raise StudyError(f"Every replication of {study.name} failed. First: {ordered[0][1]}")

    @cached_property
    def values(self) -> pd.DataFrame:
        """The named numbers of each replication that succeeded."""
        numbers = [
            {name: value for name, value in values.items() if not isinstance(value, list)}
            for values in self._succeeded.values()
        ]
        return pd.DataFrame(numbers, index=self._index(self._succeeded), dtype=float)

    @cached_property
    def failures(self) -> pd.Series:
        """The error message of each replication that failed."""
        messages = list(self._failed.values())
        return pd.Series(messages, index=self._index(self._failed), name="error", dtype=object)

    def paths(self, name: str) -> pd.DataFrame:
        """The array ``name``, one row for each replication that returned it, padded with NaN."""
        arrays = {
            task: array
            for task, values in self._succeeded.items()
            if isinstance(array := values.get(name), list)
        }
        if not arrays:
            known = {
                key
                for values in self._succeeded.values()
                for key, value in values.items()
                if isinstance(value, list)
            }
            raise StudyError(f"{self.study.name} has no array {name!r}. It has {sorted(known)}.")
        width = max(map(len, arrays.values()))
        padded = [array + [math.nan] * (width - len(array)) for array in arrays.values()]
        return pd.DataFrame(padded, index=self._index(arrays), dtype=float)

    def labelled(
        self, name: str, design: str | None = None, replication: int | None = None
    ) -> pd.DataFrame | pd.Series:
        """An array that the replications returned, in its own shape and with its labels.

        Parameters
        ----------
        name : str
            The array.
        design, replication : optional
            Keep only these. Where several remain, they are the outer levels of the rows.

        Returns
        -------
        DataFrame or Series
            The array's last axis is the columns. One array with one axis is a Series.
        """
        self.paths(name)  # refuses an unknown name
        found = {}
        for (label, number), values in self._succeeded.items():
            is_wanted = design in (None, label) and replication in (None, number)
            if is_wanted and isinstance(cells := values.get(name), list):
                settings = {**self.settings, **self.designs.get(label, {})}
                axes = self.study.axes(name, settings, values) if self.study.axes else None
                found[label, number] = _shaped(cells, axes or [range(len(cells))])
        if not found:
            raise StudyError(f"{name!r} is not in design {design!r}, replication {replication!r}.")
        if len(found) == 1:
            return next(iter(found.values()))
        if isinstance(next(iter(found.values())), pd.Series):
            table = pd.DataFrame(list(found.values())).set_axis(
                pd.MultiIndex.from_tuples(found, names=["design", "replication"])
            )
        else:
            table = pd.concat(found, names=["design", "replication"])
        return table.droplevel([k for k in (0, 1) if len({task[k] for task in found}) == 1])

    def comparison(self) -> Table:
        """Our figures beside their references, with Monte Carlo errors and verdicts."""
        return comparison_table(
            list(self.study.summarise(self)),
            published_figures(self.study.name),
            other_data=self.study.other_data or bool(self.data and self.data.is_stand_in),
            title=self.study.title,
            notes=self._notes(),
        )

    def _index(self, tasks: Iterable[Task]) -> pd.Index:
        if self.designs:
            return pd.MultiIndex.from_tuples(list(tasks), names=["design", "replication"])
        return pd.Index([number for _, number in tasks], name="replication", dtype=int)

    def _notes(self) -> list[str]:
        size = f"{self.replications:,} replication{'s' * (self.replications > 1)}"
        if self.designs:
            size += " a design"
        if self.replications < self.study.replications:
            size += f" (full size is {self.study.replications:,})"
        kind = "Live run" if self._live else "Stored run"
        notes = [f"{kind}: {size}, seed {self.seed}, {len(self._failed):,} failed."]
        if self.data:
            heading = "Stand-in data" if self.data.is_stand_in else "Data"
            notes.append(f"{heading}: {self.data.description}.")
        commonest = Counter(self._failed.values()).most_common(_FAILURES_SHOWN)
        return notes + [f"{count:,} failed with {message}" for message, count in commonest]

    def __repr__(self) -> str:
        return self.comparison().as_text()

    def _repr_html_(self) -> str:
        return self.comparison().as_html()

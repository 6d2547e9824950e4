"""A finished run, live or stored."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from functools import cached_property

import pandas as pd

from helpers.core.tables import Table
from helpers.studies.runner.comparison import comparison_table
from helpers.studies.runner.plan import Plan, Task
from helpers.studies.runner.published import published_figures
from helpers.studies.runner.replication import Outcome
from helpers.studies.runner.study import Study, StudyError

_FAILURES_SHOWN = 3


class StudyResult:
    """The replications of a study, with the seed, settings, data and versions that made them.

    Frames are indexed by replication, or by design and replication if the study has designs.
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

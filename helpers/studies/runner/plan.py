"""Everything that decides the numbers of one run."""

from __future__ import annotations

import json
import platform
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any, Self

from helpers import __version__
from helpers.core.checks import whole_number
from helpers.studies.runner.data_source import DataSource, same_data
from helpers.studies.runner.errors import StudyError
from helpers.studies.runner.study import Settings, Study

# A design's label ("" in a study with no designs) and a replication's number.
Task = tuple[str, int]


@dataclass(frozen=True)
class Plan:
    """A run's size, seed, settings, data and software."""

    replications: int
    seed: int
    settings: Settings
    designs: Mapping[str, Settings]
    data: DataSource | None
    versions: Mapping[str, str]

    @classmethod
    def for_study(cls, study: Study, replications: int | None, seed: int | None) -> Self:
        """The plan for this machine. ``None`` takes the study's default."""
        count = study.replications if replications is None else replications
        try:
            count = whole_number(count, "replications")
            seed = whole_number(study.seed if seed is None else seed, "seed", least=0)
        except ValueError as error:
            raise StudyError(str(error)) from None
        if study.enumerated and count > study.replications:
            raise StudyError(
                f"{study.name} runs through a fixed list of {study.replications} cases, "
                f"so it cannot have {count} replications."
            )
        data = DataSource.for_study(study)
        return cls(count, seed, study.settings, study.designs, data, _versions())

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Self:
        """The inverse of ``dataclasses.asdict``."""
        data = record["data"] and DataSource.from_record(record["data"])
        fields: dict[str, Any] = {**record, "data": data}
        return cls(**fields)

    @property
    def tasks(self) -> list[Task]:
        """Every replication of every design, in the order of the result."""
        return [
            (design, number)
            for design in self.designs or [""]
            for number in range(self.replications)
        ]

    def differences(self, other: Plan) -> list[str]:
        """The fields that differ. Size is not one: a replication is the same in a longer run."""
        ours, theirs = self._identity(), other._identity()
        names = [name for name in ours if ours[name] != theirs[name]]
        return names if same_data(self.data, other.data) else [*names, "data"]

    def _identity(self) -> dict[str, str]:
        fields = asdict(self)
        del fields["replications"], fields["data"]
        # Through JSON and back first, so that a plan equals its stored copy.
        stored = json.loads(json.dumps(fields))
        return {name: json.dumps(value, sort_keys=True) for name, value in stored.items()}


def _versions() -> dict[str, str]:
    from importlib.metadata import version

    libraries = {name: version(name) for name in ("numpy", "scipy", "pandas", "numba")}
    return {"helpers": __version__, "python": platform.python_version(), **libraries}

"""Which real data a run read, and how two runs' data differ."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import reduce
from typing import Any, Self

import pandas as pd

from helpers.datasets import Dataset
from helpers.datasets.digests import Digests, digest_table, name_differences
from helpers.studies.runner.errors import StudyError
from helpers.studies.runner.privacy import without_folders
from helpers.studies.runner.study import Study


@dataclass(frozen=True)
class DataSource:
    """``checksum`` is the file's. ``digests`` are of the values in the study's window.

    A run on a stand-in has no digests, and nor has one stored in format 1.
    """

    description: str
    checksum: str
    is_stand_in: bool
    digests: Digests | None = field(default=None, repr=False, hash=False)

    @classmethod
    def for_study(cls, study: Study) -> Self | None:
        """What the study would read on this machine."""
        if study.data is None:
            return None
        loaded, digests = study.data(), None
        if not loaded.is_stand_in:
            digests = digest_table(_cells_read(study, loaded), loaded.codes)
        description = without_folders(f"{loaded.source}, vintage {loaded.vintage}")
        return cls(description, loaded.checksum, loaded.is_stand_in, digests)

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Self:
        """The inverse of ``dataclasses.asdict``."""
        digests = record.get("digests")
        fields: dict[str, Any] = {**record, "digests": digests and Digests(**digests)}
        return cls(**fields)

    @property
    def tag(self) -> str:
        """A short name for these values."""
        return (self.digests.whole if self.digests else self.checksum)[:8]


def _cells_read(study: Study, loaded: Dataset) -> pd.DataFrame:
    """The windows of all the designs, together."""
    if study.window is None:
        return loaded.data
    designs = list(study.designs.values()) or [{}]
    try:
        windows = [study.window(loaded, {**study.settings, **design}) for design in designs]
    except KeyError as error:
        raise StudyError(
            f"{study.name} needs series or periods that your {loaded.name} lacks: {error}"
        ) from error
    return reduce(lambda a, b: a if a.equals(b) else a.combine_first(b), windows)


def same_data(one: DataSource | None, other: DataSource | None) -> bool:
    """Whether two runs read the same file, or the same values from any two."""
    if one is None or other is None:
        return one is other
    if one.checksum == other.checksum:
        return True
    return bool(one.digests and other.digests and one.digests.whole == other.digests.whole)


def describe_difference(ours: DataSource, yours: DataSource) -> list[str]:
    """Sentences that name both sources, and then the series and periods that differ."""
    sources = [f"Your data: {yours.description}.", f"Our data: {ours.description}."]
    if ours.digests and yours.digests:
        return sources + name_differences(ours.digests, yours.digests)
    return [*sources, "The files differ. One run has no digests, so we cannot tell where."]

"""What a study module declares."""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from helpers.studies.runner.errors import StudyError

if TYPE_CHECKING:
    import pandas as pd
    from numpy.random import Generator

    from helpers.datasets import Dataset
    from helpers.studies.runner.row import Row

Settings = Mapping[str, Any]
Designs = Mapping[str, Settings]
Names = tuple[str, ...]
Replicate = Callable[[Settings, "Generator", int], Mapping[str, Any]]
Summarise = Callable[[Any], Iterable["Row"]]
Loader = Callable[[], "Dataset"]
Window = Callable[["Dataset", Settings], "pd.DataFrame"]
Axes = Callable[[str, Settings, Mapping[str, Any]], Sequence[Any]]


@dataclass(frozen=True, kw_only=True)
class Study:
    """One table, as independent replications and a summary of them.

    Parameters
    ----------
    name, title : str
        Its module's name, with ``-`` for ``_``, and the table's heading.
    replicate : function
        ``replicate(settings, rng, number)`` returns named numbers or one-dimensional arrays, and
        draws only from ``rng``.
    summarise : function
        From a ``StudyResult`` to the rows of the comparison table.
    replications, seed : int
        The full size, for each design, and the default seed.
    settings : mapping
        Whatever JSON can hold.
    designs : mapping
        From a label to the settings that it changes. Every design gets every replication.
    data : function, optional
        The loader of the real data that ``replicate`` reads.
    other_data : bool
        Whether these are not the series that the paper used.
    enumerated : bool
        Whether the replications are a fixed list of cases, such as forecast origins.
    tolerance : float
        How closely a rerun must agree with the stored values, relatively.
    machine_dependent : tuple of str
        Values that are never compared, such as timings. ``"loading["`` stands for every loading.
    axes : function, optional
        ``axes(name, settings, values)`` labels the array ``name`` of a replication that returned
        ``values``: an index for each axis that it had before it was flattened, the slowest first.
    window : function, optional
        ``window(dataset, settings)`` gives the cells of ``dataset.data`` that a design reads; by
        default, all. Two runs are on the same data if these hold the same values.
    """

    name: str
    title: str
    replicate: Replicate
    summarise: Summarise
    replications: int
    seed: int = 0
    settings: Settings = field(default_factory=dict)
    designs: Designs = field(default_factory=dict)
    data: Loader | None = None
    other_data: bool = False
    enumerated: bool = False
    tolerance: float = 1e-3
    machine_dependent: Names = ()
    axes: Axes | None = None
    window: Window | None = None

    def __post_init__(self) -> None:
        if not re.fullmatch(r"[a-z][a-z0-9_-]*", self.name):
            raise StudyError(
                f"A study's name takes lower-case letters, digits, - and _, not {self.name!r}."
            )
        if not all(isinstance(label, str) and label for label in self.designs):
            raise StudyError(f"Each design of {self.name} needs a text label.")
        try:
            json.dumps([self.settings, self.designs], sort_keys=True)
        except TypeError as error:
            raise StudyError(
                f"The settings of {self.name} are stored with its result, so they may hold only "
                f"numbers, text, lists and dicts: {error}."
            ) from None

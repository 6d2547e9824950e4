"""Your runs on another vintage of the data, beside the results that ship with the package."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from helpers.core.tables import Table, escape_html
from helpers.studies.runner.data_source import describe_difference, same_data
from helpers.studies.runner.destination import users_folder
from helpers.studies.runner.discovery import as_study
from helpers.studies.runner.errors import StudyError
from helpers.studies.runner.result import StudyResult
from helpers.studies.runner.storage import RESULT_ENDING, load_result, result_path
from helpers.studies.runner.study import Study


@dataclass(frozen=True, repr=False)
class Rerun:
    """Your figures beside ours, and sentences that say how the two runs differ."""

    table: Table
    differences: tuple[str, ...]

    def __repr__(self) -> str:
        return "\n".join([self.table.as_text(), *self.differences])

    def _repr_html_(self) -> str:
        return (
            f"<p><strong>{escape_html(self.table.title)}</strong><br>"
            f"{'<br>'.join(map(escape_html, self.differences))}</p>"
            "<details><summary>Your figures beside ours</summary>"
            f"{Table(self.table.frame).as_html()}</details>"
        )


def beside_ours(yours: StudyResult, folder: Path) -> Rerun | None:
    """The comparison for a run in ``folder``. None if it read our data, a stand-in or none."""
    study = yours.study
    if yours.data is None or yours.data.is_stand_in or not result_path(study.name).exists():
        return None
    ours = load_result(study)
    if ours.data is None or same_data(ours.data, yours.data):
        return None
    stored, own = ours.comparison().frame, yours.comparison().frame
    columns = {name: stored[name] for name in ("paper", "ours") if name in stored}
    frame = pd.concat(columns | {"yours": own["ours"]}, axis="columns", sort=False)
    frame["yours less ours"] = frame["yours"] - frame["ours"]
    if "paper" in stored:
        frame["our verdict"], frame["your verdict"] = stored["verdict"], own["verdict"]
    differences = describe_difference(ours.data, yours.data)
    if (yours.replications, yours.seed) != (ours.replications, ours.seed):
        differences.append(
            f"The runs differ too: yours has size {yours.replications:,} and seed {yours.seed}, "
            f"and ours size {ours.replications:,} and seed {ours.seed}."
        )
    if failed := len(yours.failures):
        differences.append(f"{failed:,} of yours failed. The first: {yours.failures.iloc[0]}")
    differences.append(f"Your run is in {folder}.")
    return Rerun(Table(frame, f"Your run of {study.name}, on other data"), tuple(differences))


def find_reruns(name: str = "*") -> Iterator[Rerun | str]:
    """Each rerun in the user's cache, or why it cannot be shown. By default, of every study."""
    for path in sorted(users_folder().rglob(name + RESULT_ENDING)):
        try:
            yours = load_result(path.name.removesuffix(RESULT_ENDING), path.parent)
            if rerun := beside_ours(yours, path.parent):
                yield rerun
        except (StudyError, OSError, LookupError, ValueError) as error:
            # One odd file, or a trial too small to summarise, must not stop a lesson.
            yield f"Your run in {path} cannot be shown: {error}"


def show_reruns(*studies: Study | str) -> None:
    """In a notebook, show your runs on another vintage beside ours. With none, show nothing.

    Parameters
    ----------
    *studies : Study or str
        Studies or their names. By default, all.
    """
    from IPython.display import display

    for name in [as_study(study).name for study in studies] or ["*"]:
        for rerun in find_reruns(name):
            (print if isinstance(rerun, str) else display)(rerun)

"""The version check that results and checkpoints share."""

from __future__ import annotations

from pathlib import Path

from helpers.studies.runner.errors import StudyError


def refuse_newer_format(path: Path, found: int, known: int) -> None:
    """Raise if ``path`` was written in a format that this release does not know."""
    if found > known:
        raise StudyError(
            f"{path} is in format {found}, and this release reads up to format {known}. "
            "Upgrade state-space-notebooks to open it."
        )

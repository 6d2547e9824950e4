"""Replication studies: each module here that defines ``STUDY`` remakes one table."""

from helpers.studies.runner.discovery import find_study, list_studies
from helpers.studies.runner.errors import StudyError
from helpers.studies.runner.execution import run_study
from helpers.studies.runner.reruns import show_reruns
from helpers.studies.runner.result import StudyResult
from helpers.studies.runner.row import Row
from helpers.studies.runner.storage import load_result
from helpers.studies.runner.study import Settings, Study

__all__ = [
    "Row",
    "Settings",
    "Study",
    "StudyError",
    "StudyResult",
    "find_study",
    "list_studies",
    "load_result",
    "run_study",
    "show_reruns",
]

"""Finding studies. A study's name is its module's, so there is no list to keep."""

from __future__ import annotations

import importlib
import pkgutil

from helpers.studies.runner.errors import StudyError
from helpers.studies.runner.study import Study

_PACKAGE = "helpers.studies"


def list_studies() -> list[Study]:
    """Every study, in order of name.

    Returns
    -------
    list of Study
    """
    return [study for module in _module_names() if (study := _study_in(module))]


def find_study(name: str) -> Study:
    """One study, importing only its own module.

    Parameters
    ----------
    name : str
        In it, ``-`` and ``_`` are alike.

    Returns
    -------
    Study
    """
    module = name.replace("-", "_")
    if module in _module_names() and (study := _study_in(module)):
        return study
    known = ", ".join(study.name for study in list_studies()) or "none"
    raise StudyError(f"There is no study called {name!r}. The studies are: {known}.")


def as_study(study: Study | str) -> Study:
    """A study, given itself or its name."""
    return study if isinstance(study, Study) else find_study(study)


def _module_names() -> list[str]:
    folders = importlib.import_module(_PACKAGE).__path__
    return sorted(module.name for module in pkgutil.iter_modules(folders) if not module.ispkg)


def _study_in(module: str) -> Study | None:
    study = getattr(importlib.import_module(f"{_PACKAGE}.{module}"), "STUDY", None)
    if study is not None and not (
        isinstance(study, Study) and study.name.replace("-", "_") == module
    ):
        raise StudyError(f"STUDY in {_PACKAGE}.{module} must be a Study named {module!r}.")
    return study

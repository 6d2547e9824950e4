"""One student's copy of a problem set: whose it is, and the data that follow from that."""

from __future__ import annotations

import hashlib
import json
import os
import unicodedata
from collections.abc import Callable, Mapping
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

# nbgrader starts a kernel in autograded/ID/SET, and the course has it import this module at once.
_STARTED_IN = Path.cwd() if os.environ.get("NBGRADER_EXECUTION") == "autograde" else None


def _plain(student: str) -> str:
    """Spaces at the ends, capitals and the way an accent is encoded do not make another id."""
    return unicodedata.normalize("NFKC", student).strip().casefold()


def _whose(typed: object) -> str:
    if _STARTED_IN is not None:
        student = _STARTED_IN.parent.name
        if _plain(str(typed)) != _plain(student):
            print(f"Marked on the data of {student!r}, but the notebook's id is {typed!r}.")
        return student
    if not isinstance(typed, str) or not typed.strip():
        raise ValueError(
            f"STUDENT_ID is {typed!r}. In the first code cell, write between the quotation marks "
            "the id that your instructor gave you. Run that cell, and then this one."
        )
    return typed


class Sheet:
    """A problem set as one student has it.

    Parameters
    ----------
    student : str
        The id that the student typed. Grading takes the submission's folder in its place.
    edition : str
        Follows from the instructor's key and the set, and does not give the key away.
    draw : function
        From a ``RandomState`` to a mapping of the student's data by name.

    Attributes
    ----------
    student : str
        The id in use.
    """

    def __init__(
        self,
        student: object,
        edition: str,
        draw: Callable[[np.random.RandomState], Mapping[str, Any]],
    ) -> None:
        self.student, self._edition, self._draw = _whose(student), edition, draw

    def random(self, purpose: str) -> np.random.RandomState:
        """Random numbers that depend on the edition, the student and ``purpose`` alone.

        NumPy promises that ``RandomState``, unlike ``Generator``, gives the same stream in every
        version, so the student's machine and the marker's agree.
        """
        text = json.dumps([self._edition, _plain(self.student), purpose])
        return np.random.RandomState(np.frombuffer(hashlib.sha256(text.encode()).digest(), "<u4"))

    def data(self) -> SimpleNamespace:
        """The student's data, drawn afresh, so that no change to an earlier copy reaches a test."""
        return SimpleNamespace(**self._draw(self.random("data")))

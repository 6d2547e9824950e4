"""The one error that studies raise."""

from __future__ import annotations


class StudyError(ValueError):
    """A study cannot be found, run, resumed or read. The message says what to do."""

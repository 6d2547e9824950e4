"""The reader's refusals."""

from __future__ import annotations


class PanelFileError(ValueError):
    """The file cannot be read without guessing. The message gives the cause and the remedy."""


class NoTableError(PanelFileError):
    """No dated numbers were found, so another sheet is worth trying."""

"""The reader's refusals."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager


class PanelFileError(ValueError):
    """The file cannot be read without guessing. The message gives the cause and the remedy."""


class NoTableError(PanelFileError):
    """No dated numbers were found, so another sheet is worth trying."""


@contextmanager
def reading(kind: str) -> Iterator[None]:
    """Turn whatever a library raises on a bad file into a refusal."""
    try:
        yield
    except (PanelFileError, KeyboardInterrupt, SystemExit, ImportError):
        raise
    except BaseException as error:  # a panic in a Rust library is no Exception
        raise PanelFileError(
            f"The {kind} is damaged, cut off or locked by a password ({error}). Get it again, or "
            "save the table as xlsx or CSV."
        ) from error

"""How the reader speaks to its user: errors, notes and warnings."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field


class PanelFileError(ValueError):
    """The file cannot be read without guessing. The message gives the cause and the remedy."""


class NoTableError(PanelFileError):
    """No dated numbers were found, so another sheet is worth trying."""


@dataclass
class Report:
    """Every decision taken on a file; ``warnings`` are the notes that the user must not miss."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def note(self, sentence: str) -> None:
        if sentence not in self.notes:
            self.notes.append(sentence)

    def warn(self, sentence: str) -> None:
        self.note(sentence)
        if sentence not in self.warnings:
            self.warnings.append(sentence)


def quoted(text: str) -> str:
    """A cell as a message shows it."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listing(items: Iterable[str | int]) -> str:
    """The first few items, and how many follow."""
    shown = [quoted(item) if isinstance(item, str) else str(item) for item in items]
    return ", ".join(shown[:6]) + (f" and {len(shown) - 6:,} more" if len(shown) > 6 else "")

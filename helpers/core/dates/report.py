"""How decisions about a user's data are told: notes, warnings and refusals."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field


class DateError(ValueError):
    """Dates that cannot be read without guessing. The remedy is the one for a file."""

    def __init__(self, cause: str, remedy: str = "Correct it.") -> None:
        super().__init__(f"{cause} {remedy}")
        self.cause = cause


@dataclass
class Report:
    """Every decision taken; ``warnings`` are the notes that the user must not miss."""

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


def listing(items: Iterable[object]) -> str:
    """The first few items, and how many follow."""
    shown = [quoted(item) if isinstance(item, str) else str(item) for item in items]
    return ", ".join(shown[:6]) + (f" and {len(shown) - 6:,} more" if len(shown) > 6 else "")

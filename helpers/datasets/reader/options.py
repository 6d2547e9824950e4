"""The arguments that settle what a file leaves open."""

from __future__ import annotations

from dataclasses import dataclass

from helpers.core.dates.labels import FREQUENCIES


@dataclass(frozen=True)
class Options:
    dates: str | None
    series: tuple[str, ...]
    frequency: str | None
    dayfirst: bool | None
    decimal: str | None
    missing: tuple[str, ...]
    start: object = None

    def __post_init__(self) -> None:
        for name, allowed in (
            ("frequency", FREQUENCIES),
            ("dayfirst", (True, False)),
            ("decimal", (".", ",")),
        ):
            given = getattr(self, name)
            if given is not None and given not in allowed:
                raise ValueError(f"{name} must be one of {allowed}, not {given!r}.")

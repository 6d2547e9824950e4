"""Which settings of an explorer are drawn: those in the grid file, or an automatic choice."""

from __future__ import annotations

import math
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

from helpers.core.files import bundled_folder
from helpers.course.errors import SiteError

GRID_FILE = "explorer_grids.toml"
AUTOMATIC_FRAMES = 150
_MOST_FRAMES = 2000
# The values of each slider that is named, by its argument's name.
Entry = Mapping[str, Sequence[float]]


@dataclass(frozen=True)
class Control:
    """A slider or a list. A list has ``options``, and its values are their positions."""

    name: str
    label: str
    default: float
    low: float
    high: float
    step: float = 1  # of the exponent, where there is a base
    base: float | None = None
    options: Sequence[str] | None = None

    @property
    def steps(self) -> int:
        """How many steps lie between the ends."""
        span = math.log(self.high / self.low, self.base) if self.base else self.high - self.low
        return math.ceil(round(span / self.step, 6))

    def spread(self, steps: int) -> list[float]:
        """The live control's positions, thinned evenly so that this many steps cross them."""
        moves = [self.step * round(self.steps * k / steps) for k in range(steps)]
        values = [self.low * self.base**move if self.base else self.low + move for move in moves]
        # Only rounding error goes. The default may lie between two positions, and keeps its digits.
        values = values if self.base else [round(value, 12) for value in values]
        return self.with_default_and_ends(values)

    def with_default_and_ends(self, values: Sequence[float]) -> list[float]:
        """The values in order, with none that a reader could not tell from another."""
        whole = isinstance(self.default, int)
        every = [*values, self.low, self.high, self.default]
        by_text = {self._number(value): round(value) if whole else value for value in every}
        return sorted(by_text.values())

    def text(self, value: float) -> str:
        """A value as the reader sees it."""
        return self._number(value) if self.options is None else self.options[int(value)]

    def _number(self, value: float) -> str:
        number = f"{float(f'{value:.3g}'):,.12g}" if self.base else f"{value + 0:.12g}"
        return number.replace("-", "−")


@dataclass(frozen=True)
class Grid:
    """The values at which each control stops."""

    controls: Sequence[Control]
    stops: Sequence[Sequence[float]]

    def settings(self) -> Iterator[tuple[float, ...]]:
        """Every combination, with the last control turning fastest."""
        return product(*self.stops)


def read_entries() -> dict[str, dict[str, Entry]]:
    """The grid file, by lesson and then by drawing function."""
    path = bundled_folder() / GRID_FILE
    try:
        lessons = tomllib.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError) as error:
        raise SiteError(f"{path} cannot be read: {error}") from error
    for lesson, entries in lessons.items():
        if not isinstance(entries, dict) or not all(isinstance(e, dict) for e in entries.values()):
            raise SiteError(f"In {path}, write each line of [{lesson}] as function.slider = [...].")
    return lessons


def choose_grid(controls: Sequence[Control], entry: Entry | None, explorer: str) -> Grid:
    """The grid of an entry, or an automatic one if there is none. Errors name ``explorer``."""
    if entry is None:
        return _automatic(controls)
    if fault := _fault(controls, entry):
        raise SiteError(f"{explorer} {fault}. Change or delete its lines in data/{GRID_FILE}.")
    stops = [
        control.with_default_and_ends(entry[control.name])
        if control.name in entry
        else control.spread(control.steps)
        for control in controls
    ]
    return Grid(controls, stops)


def _fault(controls: Sequence[Control], entry: Mapping[str, Any]) -> str | None:
    sliders = {control.name: control for control in controls if control.options is None}
    for name, values in entry.items():
        if (slider := sliders.get(name)) is None:
            return f"has no slider {name!r}"
        kinds = (int,) if isinstance(slider.default, int) else (int, float)
        if not isinstance(values, list) or any(type(value) not in kinds for value in values):
            return f"needs a list of {'whole ' * (float not in kinds)}numbers for {name}"
        if outside := [value for value in values if not slider.low <= value <= slider.high]:
            return f"has {name} from {slider.low:g} to {slider.high:g}, and not at {outside}"
    sizes = [len(entry[c.name]) + 3 if c.name in entry else c.steps + 1 for c in controls]
    if (frames := math.prod(sizes)) > _MOST_FRAMES:
        return f"would need about {frames} frames, and the limit is {_MOST_FRAMES}"
    return None


def _automatic(controls: Sequence[Control]) -> Grid:
    """Every option of a list, and as many even steps of each slider as the budget allows."""
    for most in range(AUTOMATIC_FRAMES, 0, -1):
        stops = [c.spread(c.steps if c.options else min(c.steps, most)) for c in controls]
        if math.prod(map(len, stops)) <= AUTOMATIC_FRAMES:
            break
    return Grid(controls, stops)

"""One lesson's run: its outputs, its explorers, and the frames that are still to be drawn."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from threading import Event
from typing import Any

from helpers.course.sliders import in_kernel
from helpers.course.sliders.grids import Control, Entry, Grid, choose_grid
from helpers.course.sliders.kernel import kernel
from helpers.course.sliders.store import Store


def explorers_in(outputs: Sequence[Any]) -> list[Any]:
    """The description of each explorer among a cell's outputs."""
    bundles = (output.get("data", {}) for output in outputs)
    return [data[in_kernel.EXPLORER] for data in bundles if in_kernel.EXPLORER in data]


class Lesson:
    """A notebook, with what has been kept of its run on this code and these data."""

    def __init__(
        self, name: str, notebook: Any, entries: Mapping[str, Entry], depends_on: object
    ) -> None:
        self.name, self.notebook, self._entries = name, notebook, entries
        self.code_cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
        code = [(cell.source, cell.metadata.get("tags", [])) for cell in self.code_cells]
        self.store = Store(name, [depends_on, code])

    def outputs(self) -> list[list[Any]] | None:
        """The outputs of each code cell, once the lesson has run to its end."""
        outputs: list[list[Any]] | None = self.store.read("outputs")
        return outputs

    def explorers(self) -> list[Any]:
        """The description of each explorer, once the lesson has run to its end."""
        return [explorer for cell in self.outputs() or [] for explorer in explorers_in(cell)]

    def grid(self, explorer: Any) -> Grid:
        """The settings to draw."""
        controls = [Control(**control) for control in explorer["controls"]]
        function = explorer["function"]
        return choose_grid(controls, self._entries.get(function), f"In {self.name}, {function}")

    def frame(self, explorer: Any, setting: Sequence[float]) -> Any:
        """What ``in_kernel.send_frame`` sent, or None if it has not been drawn."""
        return self.store.read(explorer["number"], setting)

    def _missing(self, explorer: Any) -> list[tuple[float, ...]]:
        return [each for each in self.grid(explorer).settings() if not self.frame(explorer, each)]

    def draw(self, stop: Event) -> int:
        """Run the lesson if anything is missing, until ``stop`` is set. Counts the new frames."""
        if self.outputs() is not None and not any(map(self._missing, self.explorers())):
            return 0
        drawn, outputs = 0, []
        with kernel(self.name) as run:
            run(f"%load_ext {in_kernel.__name__}")
            send = f"__import__('sys').modules[{in_kernel.__name__!r}].send_frame"
            for cell in self.code_cells:
                if stop.is_set():
                    return drawn
                outputs.append(run(cell.source, cell.metadata.get("tags")))
                # Drawn at once, since a later cell may rebind a name that the explorer reads.
                for explorer in explorers_in(outputs[-1]):
                    for setting in self._missing(explorer):
                        if stop.is_set():
                            return drawn
                        sent = run(f"{send}({explorer['number']}, {setting})")
                        frame = next(o.data for o in sent if in_kernel.FRAME in o.get("data", {}))
                        self.store.write(frame[in_kernel.FRAME], explorer["number"], setting)
                        drawn += 1
        self.store.write(outputs, "outputs")
        self.store.discard_old_versions()
        return drawn

"""Sliders over a pure function that draws a figure.

The picture lives in one fixed-size Image widget. ``interact`` and ``Output`` are avoided because
they flicker, duplicate plots and hang headless runs.
"""

from __future__ import annotations

import gc
import textwrap
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import ipywidgets as widgets
from matplotlib.figure import Figure

from helpers.display.style import DPI, WIDTH, picture_bundle, png


def _look() -> dict[str, Any]:
    return {"style": {"description_width": "145px"}, "layout": widgets.Layout(width="390px")}


def slider(
    label: str, low: float, high: float, value: float, step: float = 1, *, log: bool = False
) -> widgets.ValueWidget:
    """A slider. With ``log``, the limits and the step are powers of ten."""
    # One redraw on release: a drag would otherwise queue dozens on a slow machine.
    options = _look() | {"min": low, "max": high, "value": value, "step": step}
    options |= {"description": label, "continuous_update": False}
    if log:
        return widgets.FloatLogSlider(readout_format=".3g", **options)
    if all(isinstance(number, int) for number in (low, high, value, step)):
        return widgets.IntSlider(**options)
    decimals = len(f"{step:.6f}".rstrip("0").partition(".")[2])
    return widgets.FloatSlider(readout_format=f".{decimals}f", **options)


def choice(label: str, options: Iterable[Any] | Mapping[str, Any]) -> widgets.ValueWidget:
    """A drop-down list that starts on its first option. A mapping gives labels to values."""
    listed = list(options.items() if isinstance(options, Mapping) else options)
    return widgets.Dropdown(options=listed, description=label, **_look())


class Explorer:
    """Controls above one picture, redrawn whenever a control moves.

    ``error`` holds the exception of the last redraw, if it failed; the picture then shows its
    message.
    """

    def __init__(
        self, draw: Callable[..., Figure], controls: Mapping[str, widgets.ValueWidget]
    ) -> None:
        self.draw, self.controls = draw, dict(controls)
        self.error: Exception | None = None
        self.alt = "An interactive figure."
        self._size = (WIDTH, 3.3)
        picture = self._picture()
        width, height = (round(side * DPI) for side in self._size)
        # No tooltip: JupyterLab cannot show an Image that has one.
        self.image = widgets.Image(value=picture, width=width, height=height)
        for control in self.controls.values():
            control.observe(self._redraw, names="value")
        layout = widgets.Layout(flex_flow="row wrap", max_width=f"{WIDTH * DPI:.0f}px")
        self.widget = widgets.VBox([widgets.Box([*controls.values()], layout=layout), self.image])

    def _redraw(self, change: object = None) -> None:
        self.image.value = self._picture()

    def _picture(self) -> bytes:
        try:
            drawing = self.draw(**{name: control.value for name, control in self.controls.items()})
            picture = png(drawing)
        except Exception as error:  # a traceback in a callback would be lost in the log
            self.error = error
            message = textwrap.fill(f"These settings cannot be drawn. {error}", 80)
            drawing = Figure(figsize=self._size, dpi=DPI)
            drawing.text(0.5, 0.5, message, ha="center", va="center", parse_math=False)
            picture = png(drawing)
        else:
            self.error, self._size = None, tuple(drawing.get_size_inches())
            self.alt = getattr(drawing, "alt", self.alt)
        return picture

    def _repr_mimebundle_(self, **options: object) -> tuple[dict[str, Any], dict[str, Any]]:
        # The PNG travels with the widget, for viewers that have no kernel.
        data, metadata = picture_bundle(bytes(self.image.value), self.alt)
        return self.widget._repr_mimebundle_() | data, metadata


def explore(draw: Callable[..., Figure], /, **controls: widgets.ValueWidget) -> Explorer:
    """Show ``draw(**values)`` under the controls. Make it the last line of a cell."""
    explorer = Explorer(draw, controls)
    # A full collection walks every loaded library, and would stall some redraws by a quarter of a
    # second. Collect once now, and set what survives aside until the next explorer.
    gc.unfreeze()
    gc.collect()
    gc.freeze()
    return explorer

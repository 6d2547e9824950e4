"""Sliders over a pure function that draws a figure.

The picture is an ordinary output, replaced in place by its display id, so it is saved with the
notebook and outlives the kernel. ``interact`` and ``Output`` are avoided because they flicker,
duplicate plots and hang headless runs.
"""

from __future__ import annotations

import gc
import textwrap
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import ipywidgets as widgets
from IPython.display import DisplayHandle, display
from matplotlib.figure import Figure

from helpers.display.style import DPI, WIDTH, picture_bundle, png


def _look() -> dict[str, Any]:
    return {"style": {"description_width": "145px"}, "layout": widgets.Layout(width="390px")}


def _apology(error: Exception) -> str:
    return f"These settings cannot be drawn. {error}"


def slider(
    label: str, low: float, high: float, value: float, step: float = 1, *, log: bool = False
) -> widgets.ValueWidget:
    """A slider, for ``explore``.

    Parameters
    ----------
    label : str
        Shown beside it.
    low, high, value, step : float
        Its ends, where it starts, and its step. If all are integers, so are its values.
    log : bool
        If true, the ends and the step are powers of ten.

    Returns
    -------
    widget
    """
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
    """A drop-down list that starts on its first option.

    Parameters
    ----------
    label : str
        Shown beside it.
    options : iterable or mapping
        The values, or a mapping from labels to values.

    Returns
    -------
    widget
    """
    listed = list(options.items() if isinstance(options, Mapping) else options)
    return widgets.Dropdown(options=listed, description=label, **_look())


class Frame(NamedTuple):
    """What an explorer shows at one setting. After an error, the picture holds its message."""

    picture: bytes
    alt: str
    drawing: Figure
    error: Exception | None


class Explorer:
    """Controls above one picture, redrawn whenever a control moves. ``explore`` makes one.

    Attributes
    ----------
    draw : function
        From the controls' values to a figure.
    controls : dict
        The widgets, by the name of their argument.
    picture : bytes
        The present PNG.
    error : Exception or None
        Why the last redraw failed, if it did. The picture then shows its message.
    """

    def __init__(
        self, draw: Callable[..., Figure], controls: Mapping[str, widgets.ValueWidget]
    ) -> None:
        self.draw, self.controls = draw, dict(controls)
        self.error: Exception | None = None
        self.alt = "An interactive figure."
        self._size, self._shown = (WIDTH, 3.3), DisplayHandle()
        self._is_shown = False
        self.picture = self._picture()
        for control in self.controls.values():
            control.observe(self._redraw, names="value")
        layout = widgets.Layout(flex_flow="row wrap", max_width=f"{WIDTH * DPI:.0f}px")
        self._panel = widgets.Box([*controls.values()], layout=layout)

    @cached_property
    def image(self) -> widgets.Image:
        """The picture as a widget that is kept up to date."""
        width, height = (round(side * DPI) for side in self._size)
        # No tooltip: JupyterLab cannot show an Image that has one.
        return widgets.Image(value=self.picture, width=width, height=height)

    @cached_property
    def widget(self) -> widgets.VBox:
        """Controls and picture as one widget, to place among others. It dies with the kernel."""
        return widgets.VBox([self._panel, self.image])

    def _redraw(self, change: object = None) -> None:
        self.picture = self._picture()
        if "image" in vars(self):
            self.image.value = self.picture
        if self._is_shown:
            self._send(self._shown.update)

    def _send(self, publish: Callable[..., None]) -> None:
        alt = self.alt if self.error is None else _apology(self.error)
        data, metadata = picture_bundle(self.picture, alt)
        publish(data, metadata=metadata, raw=True)

    def frame(self, values: Mapping[str, Any]) -> Frame:
        """Draw at these values of the controls, by name, without moving them."""
        try:
            drawing = self.draw(**values)
            return Frame(png(drawing), getattr(drawing, "alt", self.alt), drawing, None)
        except Exception as error:  # a traceback in a callback would be lost in the log
            message = _apology(error)
            drawing = Figure(figsize=self._size, dpi=DPI)
            lines = textwrap.fill(message, 80)
            drawing.text(0.5, 0.5, lines, ha="center", va="center", parse_math=False)
            return Frame(png(drawing), message, drawing, error)

    def _picture(self) -> bytes:
        frame = self.frame({name: control.value for name, control in self.controls.items()})
        self.error = frame.error
        if frame.error is None:
            self.alt, self._size = frame.alt, tuple(frame.drawing.get_size_inches())
        return frame.picture

    def _ipython_display_(self) -> None:
        # The text is what a viewer with no kernel shows in place of the controls.
        labels = "; ".join(control.description for control in self.controls.values())
        text = f"[Controls: {labels}. Run the notebook to move them.]"
        display(self._panel._repr_mimebundle_() | {"text/plain": text}, raw=True)
        self._send(self._shown.display)
        self._is_shown = True


def explore(draw: Callable[..., Figure], /, **controls: widgets.ValueWidget) -> Explorer:
    """Show a figure under controls that redraw it. Make it the last line of a cell.

    Parameters
    ----------
    draw : function
        Takes each control's value by name, and returns a figure from ``figure``. The same values
        must give the same picture, so fix any random draws.
    **controls
        Each a ``slider`` or a ``choice``.

    Returns
    -------
    Explorer

    Examples
    --------
    >>> from helpers.display import figure
    >>> def draw(slope):
    ...     fig, ax = figure("A line through the origin.")
    ...     ax.plot([0, 1], [0, slope])
    ...     return fig
    >>> explore(draw, slope=slider("slope", -2.0, 2.0, 1.0, 0.1)).controls["slope"].value
    1.0
    """
    explorer = Explorer(draw, controls)
    # A full collection walks every loaded library, and would stall some redraws by a quarter of a
    # second. Collect once now, and set what survives aside until the next explorer.
    gc.unfreeze()
    gc.collect()
    gc.freeze()
    return explorer

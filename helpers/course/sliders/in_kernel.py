"""What runs in a lesson's kernel: it describes each explorer shown, and draws frames on request."""

from __future__ import annotations

import base64
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import ipywidgets as widgets
from IPython.display import display

from helpers.course.sliders.grids import Control
from helpers.display import Explorer

EXPLORER = "application/vnd.helpers.explorer+json"
FRAME = "application/vnd.helpers.frame+json"
_SHOWN: list[Explorer] = []


def load_ipython_extension(shell: Any) -> None:
    """From now on, an explorer shows as a description of itself."""
    shell.display_formatter.ipython_display_formatter.for_type(Explorer, _describe)


def _options(widget: Any) -> list[tuple[str, Any]] | None:
    """Each label and value of a control that is no slider. An unknown kind keeps its one value."""
    if isinstance(widget, widgets.IntSlider | widgets.FloatSlider | widgets.FloatLogSlider):
        return None
    if isinstance(getattr(widget, "index", None), int):
        return list(zip(widget._options_labels, widget._options_values, strict=True))
    if isinstance(widget.value, bool):
        return [("no", False), ("yes", True)]
    return [(str(widget.value), widget.value)]


def describe_control(name: str, widget: Any) -> Control:
    """A widget's label, default and positions."""
    label = widget.description or name
    if options := _options(widget):
        default = next(k for k, (_, value) in enumerate(options) if value is widget.value)
        texts = [text for text, _ in options]
        return Control(name, label, default, 0, len(options) - 1, options=texts)
    base = getattr(widget, "base", None)
    low, high = (base**end if base else end for end in (widget.min, widget.max))
    step = widget.step or (widget.max - widget.min) / 100
    return Control(name, label, widget.value, low, high, step, base)


def _describe(explorer: Explorer) -> None:
    description = {
        "number": len(_SHOWN),
        "function": getattr(explorer.draw, "__name__", ""),
        "controls": [asdict(describe_control(*item)) for item in explorer.controls.items()],
    }
    _SHOWN.append(explorer)
    display({EXPLORER: description}, raw=True)


def send_frame(number: int, setting: Sequence[float]) -> None:
    """Draw the explorer with this number, and send the frame as the cell's output."""
    explorer, values = _SHOWN[number], {}
    for (name, widget), value in zip(explorer.controls.items(), setting, strict=True):
        options = _options(widget)
        values[name] = options[int(value)][1] if options else type(widget.value)(value)
    frame = explorer.frame(values)
    # The titles hold the numbers that change from frame to frame.
    titles = [" ".join(ax.get_title().split()) for ax in frame.drawing.axes]
    sent = {
        "picture": base64.b64encode(frame.picture).decode(),
        "alt": " ".join([frame.alt, *(f"{title.rstrip('.')}." for title in titles if title)]),
        "failed": frame.error is not None,
    }
    display({FRAME: sent}, raw=True)

"""An explorer as HTML, which ``static/explorer.js`` brings to life."""

from __future__ import annotations

import json
from collections.abc import Sequence
from html import escape
from typing import NamedTuple

from helpers.course.sliders.grids import Control, Grid


class Picture(NamedTuple):
    """A frame on the site."""

    address: str
    alt: str
    width: int
    height: int


def _control(control: Control, stops: Sequence[float], identity: str) -> str:
    """It starts disabled, so that it does not seem to work where scripts are off."""
    start, texts = stops.index(control.default), [escape(control.text(stop)) for stop in stops]
    shared = f'id="{identity}" name="{escape(control.name)}" autocomplete="off" disabled'
    if control.options:
        options = (f"<option{' selected' * (k == start)}>{t}</option>" for k, t in enumerate(texts))
        field = f"<select {shared}>{''.join(options)}</select>"
    else:
        room = max(map(len, texts))  # so that the slider keeps its length as it moves
        field = (
            f'<input type="range" {shared} min="0" max="{len(stops) - 1}" value="{start}">'
            f'<span class="explorer-value" aria-hidden="true" style="width:{room}ch">'
            f"{texts[start]}</span>"
        )
    label = f'<label for="{identity}">{escape(control.label)}</label>'
    return f'<div class="explorer-control">{label}{field}</div>'


def explorer_html(number: int, grid: Grid, pictures: Sequence[Picture], note: str = "") -> str:
    """Controls over the default picture. ``pictures`` follows the order of the grid's settings."""
    pairs = list(zip(grid.controls, grid.stops, strict=True))
    first = pictures[list(grid.settings()).index(tuple(c.default for c in grid.controls))]
    # The list of frames is in the page, because a page opened from the disk may not fetch one.
    plan = {
        "stops": [[control.text(stop) for stop in stops] for control, stops in pairs],
        "frames": pictures,
    }
    script = json.dumps(plan, ensure_ascii=False, separators=(",", ":")).replace("<", r"\u003c")
    fields = "".join(_control(c, stops, f"explorer-{number}-{c.name}") for c, stops in pairs)
    labels = escape("; ".join(control.label for control in grid.controls))
    caution = f'<p class="explorer-note" role="note">{escape(note)}</p>' if note else ""
    return (
        f'<div class="explorer" role="group" aria-label="Explorer: {labels}">{caution}'
        f'<div class="explorer-controls">{fields}</div>'
        "<noscript><p>These controls need JavaScript.</p></noscript>"
        f'<img src="{first.address}" alt="{escape(first.alt)}" width="{first.width}" '
        f'height="{first.height}" loading="lazy">'
        '<p class="explorer-status" role="status"></p>'
        f'<script type="application/json">{script}</script></div>'
    )

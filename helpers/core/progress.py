"""One progress line for work that passes a few seconds. ``HELPERS_PROGRESS=0`` turns it off.

It appears in a terminal or a notebook, and is wiped when the work ends, so a saved notebook does
not hold it. Of nested pieces of work only the outermost shows.
"""

from __future__ import annotations

import multiprocessing
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

DELAY = 3.0  # seconds
_COUNTED = "{desc}: {percentage:3.0f}%|{bar}| {n_fmt} of {total_fmt}, {remaining} left"
_OPEN_ENDED = "{desc}: {n_fmt} steps, {elapsed}"


class _NotebookLine:
    """Plain text that is replaced in place. A widget would be an error once saved and reopened."""

    handle: Any = None

    def __call__(self, text: str) -> None:
        from IPython.display import display

        bundle = {"text/plain": text} if text else {}
        if self.handle is None:
            self.handle = display(bundle, raw=True, display_id=True)
        else:
            self.handle.update(bundle, raw=True)


def _terminal_line(text: str) -> None:
    print(f"\r{text:<79}\r", end="", file=sys.stderr, flush=True)


def _screen() -> Callable[[str], None] | None:
    if os.environ.get("HELPERS_PROGRESS") == "0" or multiprocessing.parent_process():
        return None
    if (ipython := sys.modules.get("IPython")) and hasattr(ipython.get_ipython(), "kernel"):
        return _NotebookLine()
    return _terminal_line if sys.stderr is not None and sys.stderr.isatty() else None


class _Meter:
    def __init__(self, label: str, total: int | None) -> None:
        self.label, self.total, self.done = label, total, 0
        self.began = time.monotonic()
        self.due = self.began + DELAY
        self.show: Callable[[str], None] | None = None

    def advance(self, steps: int = 1) -> None:
        self.done += steps
        if (now := time.monotonic()) < self.due:
            return
        self.due, self.show = now + 0.25, self.show or _screen()
        if self.show:
            from tqdm import tqdm

            form = _COUNTED if self.total else _OPEN_ENDED
            elapsed = now - self.began
            self.show(
                tqdm.format_meter(
                    self.done, self.total, elapsed, 79, self.label, ascii=True, bar_format=form
                )
            )


_METER: ContextVar[_Meter | None] = ContextVar("meter", default=None)


def tick() -> None:
    """Call this in any long loop: it keeps the line alive, and counts if there is no total."""
    if meter := _METER.get():
        meter.advance(0 if meter.total else 1)


@contextmanager
def progress(label: str, total: int | None = None) -> Iterator[Callable[[], None]]:
    """Show progress inside the block. Yields a function to call after each of ``total`` steps."""
    if _METER.get():
        yield tick
        return
    meter = _Meter(label, total)
    token = _METER.set(meter)
    try:
        yield meter.advance
    finally:
        _METER.reset(token)
        if meter.show:
            meter.show("")

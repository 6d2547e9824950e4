"""Drawing the frames of every lesson, several lessons at a time."""

from __future__ import annotations

import sys
from collections.abc import Mapping
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from pathlib import Path
from threading import Event
from typing import Any

import joblib

from helpers.core.progress import progress, tick
from helpers.course.errors import SiteError
from helpers.course.sliders.grids import read_entries
from helpers.course.sliders.lesson import Lesson
from helpers.course.sliders.store import surroundings
from helpers.datasets.catalogue import CATALOGUE
from helpers.datasets.lookup import find


def _checksums() -> dict[str, str]:
    """Of each file's bytes. ``datasets.checksums`` overlooks later rows, which a frame may show."""
    try:
        return {name: find(name).checksum for name in CATALOGUE}
    except ValueError as error:  # a damaged download
        raise SiteError(str(error)) from error


def _draw(lesson: Lesson, checksums: Mapping[str, str], stop: Event) -> int:
    try:
        return lesson.draw(stop)
    finally:
        if _checksums() != checksums:
            lesson.store.discard()
            raise SiteError("The data changed during the build. Run the command again.")


def _report(lesson: Lesson, drawn: int, done: int, total: int) -> None:
    frames = sum(len(list(lesson.grid(each).settings())) for each in lesson.explorers())
    line = f"[{done}/{total}] {lesson.name}: {drawn} frames drawn, {frames - drawn} reused"
    print(line.ljust(79 if sys.stdout.isatty() else 0), flush=True)  # over the progress line


def draw_lessons(notebooks: Mapping[str, Any], jobs: int | None) -> list[Lesson]:
    """Draw every frame that the cache lacks. With no ``jobs``, every core is used."""
    entries, checksums = read_entries(), _checksums()
    depends_on = [checksums, surroundings()]
    lessons = [
        Lesson(Path(name).stem, notebook, entries.get(Path(name).stem, {}), depends_on)
        for name, notebook in notebooks.items()
    ]
    # The threads only wait: the work is done in the kernels.
    pool, stop = ThreadPoolExecutor(jobs or joblib.cpu_count()), Event()
    try:
        waiting = {pool.submit(_draw, lesson, checksums, stop): lesson for lesson in lessons}
        with progress("Drawing the lessons' frames", len(lessons)) as advance:
            while waiting:
                for future in wait(waiting, timeout=0.5, return_when=FIRST_COMPLETED).done:
                    lesson = waiting.pop(future)
                    _report(lesson, future.result(), len(lessons) - len(waiting), len(lessons))
                    advance()
                tick()
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)
    return lessons

"""Frames in the user's cache, filed under a fingerprint of all that could change a picture."""

from __future__ import annotations

import hashlib
import json
import shutil
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import helpers
from helpers.core.files import atomic_write, bundled_folder, cache_folder
from helpers.course.sliders.grids import GRID_FILE

_LIBRARIES = ("ipywidgets", "matplotlib", "numba", "numpy", "pandas", "pillow", "scipy")


def digest(content: bytes) -> str:
    """A name that changes whenever the content does."""
    return hashlib.sha256(content).hexdigest()[:20]


def surroundings() -> list[str]:
    """What a lesson may read besides the data sets: code, stored results and files beside it."""
    files = []
    for folder, pattern in [
        (Path(helpers.__file__).parent, "*.py"),
        (bundled_folder(), "*"),
        (bundled_folder("notebooks"), "*"),
    ]:
        for path in sorted(folder.rglob(pattern)):
            name = path.relative_to(folder)
            is_hidden = any(part.startswith((".", "__pycache__")) for part in name.parts)
            # A frame is filed by its setting, so a new grid need only add to them.
            is_apart = path.suffix == ".ipynb" or path.name == GRID_FILE
            if path.is_file() and not is_hidden and not is_apart:
                files.append(f"{name.as_posix()} {digest(path.read_bytes())}")
    return [*files, *map(version, _LIBRARIES)]


class Store:
    """One lesson's outputs and frames. Each is a JSON file, written whole or not at all."""

    def __init__(self, lesson: str, depends_on: object) -> None:
        fingerprint = digest(json.dumps(depends_on, sort_keys=True).encode())
        self.folder = cache_folder() / "frames" / lesson / fingerprint

    def _path(self, key: Sequence[object]) -> Path:
        return self.folder / f"{digest(json.dumps(key).encode())}.json"

    def read(self, *key: object) -> Any:
        """What was kept under a key, or None if it is absent or damaged."""
        try:
            return json.loads(self._path(key).read_text(encoding="utf-8"))
        except (FileNotFoundError, ValueError):
            return None

    def write(self, content: object, *key: object) -> None:
        """Keep content under a key."""
        with atomic_write(self._path(key)) as scratch:
            scratch.write_text(json.dumps(content), encoding="utf-8")

    def discard(self) -> None:
        """Delete everything under this fingerprint."""
        shutil.rmtree(self.folder, ignore_errors=True)

    def discard_old_versions(self) -> None:
        """Keep one other fingerprint, for a reader who builds with and without the papers' data."""
        others = [path for path in self.folder.parent.iterdir() if path != self.folder]
        for path in sorted(others, key=lambda path: path.stat().st_mtime)[:-1]:
            shutil.rmtree(path, ignore_errors=True)

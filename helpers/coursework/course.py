"""Writing an nbgrader course: its settings, its key, and the problem sets under ``source``."""

from __future__ import annotations

import hashlib
import secrets
from pathlib import Path

from helpers.core.files import bundled_folder, write_new

_BLANK_EDITION = "no-edition-yet"
_CONFIGURATION = '''\
"""Run nbgrader's commands in this folder. Settings that you add below take precedence."""

from pathlib import Path

from helpers.coursework.settings import configure

c = get_config()  # noqa: F821
configure(c, Path(__file__).parent)

# c.Execute.timeout = 120  # seconds that one cell may take
'''


class CourseError(RuntimeError):
    """The course cannot be written. The message says what to do."""


def edition(key: str, name: str) -> str:
    """The public word that seeds one set. It is slow to compute, so that guessing keys is slow."""
    return hashlib.pbkdf2_hmac("sha256", key.encode(), name.encode(), 200_000, 8).hex()


def _course_key(folder: Path, key: str | None) -> str:
    if key is not None and not key.strip():
        raise CourseError("The key is empty. Give a phrase, or leave out --key for a random one.")
    path = folder / "key.txt"
    if not path.exists():
        return secrets.token_hex(16) if key is None else key.strip()
    try:
        stored = path.read_text(encoding="utf-8-sig").strip()
    except UnicodeDecodeError:
        stored = ""
    if not stored:
        raise CourseError(f"{path} holds no key in UTF-8. Put the key back, or name a new folder.")
    if key is not None and key.strip() != stored:
        raise CourseError(
            f"The course in {folder} has another key, and its students' data follow from it. "
            "Leave out --key, or name a new folder."
        )
    return stored


def write_course(folder: Path, key: str | None = None) -> tuple[list[Path], list[Path]]:
    """Write a course, replacing nothing. Returns the files written and those kept."""
    if set(str(folder.resolve())) & set("[*?"):
        raise CourseError(
            f"nbgrader reads [, * and ? in {folder} as a pattern. Use another folder."
        )
    key = _course_key(folder, key)
    texts = {folder / "key.txt": key + "\n", folder / "nbgrader_config.py": _CONFIGURATION}
    for path in sorted(bundled_folder("coursework").glob("*.ipynb")):
        text = path.read_text(encoding="utf-8").replace(_BLANK_EDITION, edition(key, path.stem))
        texts[folder / "source" / path.stem / path.name] = text
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)  # it holds solutions and marks
    for name in ("submitted", "exchange"):
        (folder / name).mkdir(exist_ok=True)
    return write_new(texts)

"""A build hook that makes ``pip install -e .`` work in a folder with an accent in its name.

An editable install is a .pth file that holds the folder's path. Hatchling writes it in UTF-8, but
before 3.13 Python reads it in the system's encoding, which on Windows is another. The package is
then not found, or Python does not start at all. A line of ASCII code reads the same everywhere.
"""

from __future__ import annotations

import base64
import hashlib
import zipfile
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


def _record(name: str, content: bytes) -> bytes:
    """A file's line in the wheel's list of its contents."""
    digest = base64.urlsafe_b64encode(hashlib.sha256(content).digest()).decode().rstrip("=")
    return f"{name},sha256={digest},{len(content)}".encode()


class AsciiPathHook(BuildHookInterface):
    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        if version != "editable" or self.root.isascii():
            return  # a plain path is better where it works, since editors can follow it
        with zipfile.ZipFile(artifact_path) as wheel:
            files = {name: wheel.read(name) for name in wheel.namelist()}
        pth = next(name for name in files if name.endswith(".pth"))
        record = next(name for name in files if name.endswith(".dist-info/RECORD"))
        code = f"import sys; sys.path.append({self.root!a})\n".encode()
        files[record] = files[record].replace(_record(pth, files[pth]), _record(pth, code))
        files[pth] = code
        with zipfile.ZipFile(artifact_path, "w") as wheel:
            for name, content in files.items():
                wheel.writestr(name, content)

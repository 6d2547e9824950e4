"""Keeps this machine's folders out of results."""

from __future__ import annotations

import re

_FOLDERS = re.compile(
    r"""(?<=['"])(?:[A-Za-z]:|~)?[\\/][^'"\n]*[\\/]"""  # quoted, so it may hold spaces
    r"""|(?<![\w:/.)\]])(?:[A-Za-z]:|~)?(?:[\\/]+[^\s\\/'"]+)+[\\/]+"""
)


def without_folders(text: str) -> str:
    """Cut each absolute path down to its file name, since results get published."""
    return _FOLDERS.sub("", text)

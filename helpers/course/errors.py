"""The error of the ``site`` command."""

from __future__ import annotations


class SiteError(RuntimeError):
    """The site cannot be built. The message says what to do."""

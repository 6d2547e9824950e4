"""A loaded data set, which knows where it came from."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd

from helpers.core.tables import escape_html
from helpers.datasets.advice import cell_command, terminal_command

Transform = Callable[[pd.DataFrame], pd.DataFrame]

# A translucent fill reads on light and dark themes alike.
_BANNER_STYLE = "border-left:4px solid #e69f00;background:rgba(230,159,0,.15);padding:.6em 1em"


@dataclass(frozen=True, repr=False, eq=False)
class Dataset:
    """Series as published, with their origin. Display it to show the origin or the banner.

    The loaders make these.

    Attributes
    ----------
    name : str
        The loader's name without ``load_``.
    data : DataFrame
        Floats in time order, with NaN for a missing cell.
    source, vintage : str
        Who published the file, and which edition was read.
    is_stand_in : bool
        Whether a bundled file took the place of the paper's.
    checksum : str
        The SHA-256 of the file read.
    groups : Series or None
        Each series' group, where the provider has groups.
    _transform, _title : callable, str
        What ``transformed`` applies, and what the banner calls the set.
    codes : Series or None
        Each series' transformation code, where the file gives them.
    """

    name: str
    data: pd.DataFrame
    source: str
    vintage: str
    is_stand_in: bool
    checksum: str
    groups: pd.Series | None
    _transform: Transform
    _title: str
    codes: pd.Series | None = None

    def transformed(self) -> pd.DataFrame:
        """A new frame under the set's own transformations, which its loader describes."""
        return self._transform(self.data)

    def _banner(self, escape: Callable[[str], str], strong: str, code: str) -> str:
        """``strong`` and ``code`` are the formats of the heading and of a command."""
        text = (
            f"This runs on {self.source} (vintage {self.vintage}). To get the full data "
            f"({self._title}), run one of these, and then the notebook again."
        )
        return (
            f"{strong.format('Stand-in data.')} {escape(text)} "
            f"In a cell: {code.format(escape(cell_command(self.name)))} "
            f"In a terminal: {code.format(escape(terminal_command(self.name)))}"
        )

    def __repr__(self) -> str:
        if self.is_stand_in:
            return self._banner(str, "{}", "`{}`")
        return f"{self._title}. Source: {self.source}. Vintage: {self.vintage}."

    def _repr_html_(self) -> str:
        if not self.is_stand_in:
            return f"<p>{escape_html(repr(self))}</p>"
        code = '<code style="display:block;user-select:all">{}</code>'
        banner = self._banner(escape_html, "<strong>{}</strong>", code)
        return f'<div role="note" style="{_BANNER_STYLE}">{banner}</div>'

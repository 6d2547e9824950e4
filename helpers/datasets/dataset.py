"""A loaded data set, which knows where it came from."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd

from helpers.core.tables import escape_html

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

    def transformed(self) -> pd.DataFrame:
        """A new frame under the set's own transformations, which its loader describes."""
        return self._transform(self.data)

    def _banner(self) -> tuple[str, str, str]:
        return (
            "Stand-in data.",
            f"This runs on {self.source} (vintage {self.vintage}). "
            f"To get the full data ({self._title}), type this in a terminal and run again:",
            f"python -m helpers fetch {self.name}",
        )

    def __repr__(self) -> str:
        if self.is_stand_in:
            return " ".join(self._banner())
        return f"{self._title}. Source: {self.source}. Vintage: {self.vintage}."

    def _repr_html_(self) -> str:
        if not self.is_stand_in:
            return f"<p>{escape_html(repr(self))}</p>"
        heading, text, command = map(escape_html, self._banner())
        return (
            f'<div role="note" style="{_BANNER_STYLE}">'
            f"<strong>{heading}</strong> {text} <code>{command}</code></div>"
        )

"""A solution's output, folded. JupyterLab unfolds a cell's own output whenever the cell runs."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from helpers.core.tables import escape_html


def _html(item: Any) -> str:
    if hasattr(item, "_repr_mimebundle_"):
        return str(item._repr_mimebundle_()[0]["text/html"])
    if hasattr(item, "_repr_html_"):
        return str(item._repr_html_())
    return f'<pre style="white-space:pre-wrap">{escape_html(str(item))}</pre>'


@dataclass(frozen=True)
class Folded:
    """Things to show under one line that unfolds."""

    items: tuple[Any, ...]
    title: str

    def __repr__(self) -> str:
        return "\n".join([f"{self.title}:", *map(str, self.items)])

    def _repr_html_(self) -> str:
        body = "".join(f"<div>{_html(item)}</div>" for item in self.items)
        return f"<details><summary>{escape_html(self.title)}</summary>{body}</details>"


def folded(*items: Any, title: str = "The solution's output") -> Folded:
    """Show things behind one line that unfolds. Make it the last line of a cell.

    Parameters
    ----------
    *items
        Text, numbers, tables, figures or a check's verdict.
    title : str
        The line that is always visible.

    Returns
    -------
    Folded
    """
    return Folded(items, title)

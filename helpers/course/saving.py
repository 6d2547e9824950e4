"""What ``start.py`` and Binder have JupyterLab do to a notebook as it is saved."""

from __future__ import annotations

from typing import Any

_VIEW = "application/vnd.jupyter.widget-view+json"


def drop_widget_views(notebook: dict[str, Any]) -> None:
    """Keep only each widget's plain text. Its view would reopen as an error."""
    for cell in notebook.get("cells", []):
        for output in cell.get("outputs", []):
            output.get("data", {}).pop(_VIEW, None)


def before_save(model: dict[str, Any], **details: Any) -> None:
    """Jupyter Server's ``pre_save_hook``. It leaves a notebook that stores widget state."""
    content = model.get("content")
    is_notebook = model.get("type") == "notebook" and isinstance(content, dict)
    if is_notebook and not model["content"].get("metadata", {}).get("widgets"):
        drop_widget_views(model["content"])

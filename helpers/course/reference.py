"""The site's API reference: a page a package, written by Sphinx from the docstrings."""

from __future__ import annotations

import inspect
from collections.abc import Iterator
from importlib import import_module
from typing import Any

from helpers.core.results import Results

_PAGES = {
    "core": "What every model shares",
    "flexible": "State-space models",
    "tvp_factor": "Drifting factors",
    "garch_factor": "Factors with GARCH",
    "location_scale": "Location and scale",
    "stiefel": "The Stiefel manifold",
    "causal_gp": "Synthetic control",
    "datasets": "Data",
    "evaluation": "Evaluation",
    "studies": "Studies",
    "display": "Figures and explorers",
    "exercises": "Exercises",
    "workbench": "The form",
}


def _with_descendants(kind: Any) -> Iterator[Any]:
    yield kind
    for child in kind.__subclasses__():
        yield from _with_descendants(child)


def _public_items() -> dict[Any, str]:
    """Each exported class and function, and each kind of results, with the name to import."""
    found: dict[Any, str] = {}
    for module in map(import_module, ["helpers", *(f"helpers.{name}" for name in _PAGES)]):
        for name in getattr(module, "__all__", []):
            if inspect.isclass(item := getattr(module, name)) or inspect.isfunction(item):
                found.setdefault(item, f"{module.__name__}.{name}")
    for kind in _with_descendants(Results):
        found.setdefault(kind, f"{kind.__module__}.{kind.__name__}")
    return found


def reference_pages() -> dict[str, str]:
    """reStructuredText by file name, in reading order."""
    items, pages = _public_items(), {}
    for package, title in _PAGES.items():
        parts = [f"{title}\n{'=' * len(title)}"]
        for item, name in items.items():
            if item.__module__.startswith(f"helpers.{package}."):
                is_class = inspect.isclass(item)
                members = "\n   :members:\n   :show-inheritance:" * is_class
                parts.append(f".. auto{'class' if is_class else 'function'}:: {name}{members}")
        pages[f"{package}.rst"] = "\n\n".join(parts) + "\n"
    return pages

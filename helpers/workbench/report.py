"""The HTML that the form shows: messages, tables, pictures and download links."""

from __future__ import annotations

import base64
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from helpers.core.tables import Table, escape_html
from helpers.core.timeindex import date_text
from helpers.display.figures import series_panels
from helpers.display.style import png
from helpers.workbench.recipe import MODELS, Recipe

_ROWS_SHOWN = 12


def messages(texts: Iterable[object], role: str = "status") -> str:
    """Plain sentences in a box. The role ``alert`` marks a failure."""
    colour = "#D55E00" if role == "alert" else "#0072B2"
    lines = "<br>".join(escape_html(str(text)) for text in dict.fromkeys(map(str, texts)))
    style = f"border-left: 4px solid {colour}; padding: 2px 10px; margin: 6px 0"
    return f'<div role="{role}" style="{style}">{lines}</div>' if lines else ""


def _address(kind: str, content: bytes) -> str:
    return f"data:{kind};base64,{base64.b64encode(content).decode()}"


def _picture(drawing: Figure) -> str:
    alt = getattr(drawing, "alt", "").replace('"', "'").replace("&", "&amp;")
    return f'<img style="max-width:100%" alt="{alt}" src="{_address("image/png", png(drawing))}">'


def _scrolling(table: Table) -> str:
    """The notes go above the box, where a verdict such as "NOT converged" cannot be missed."""
    box = 'class="jp-RenderedHTMLCommon" style="max-height:420px; overflow:auto"'
    return f"{messages(table.notes)}<div {box}>{replace(table, notes=()).as_html()}</div>"


def reading_report(panel: pd.DataFrame) -> str:
    """How a file was read, and what each series holds."""
    shown = panel.iloc[:, :_ROWS_SHOWN]
    spans = {
        name: [date_text(date) for date in column.dropna().index[[0, -1]]] if column.count() else []
        for name, column in shown.items()
    }
    table = pd.DataFrame.from_dict(spans, "index").reindex(columns=[0, 1])
    table.columns = ["from", "to"]
    table = table.assign(values=shown.count(), lowest=shown.min(), highest=shown.max())
    rest = panel.shape[1] - shown.shape[1]
    notes = (f"{rest} more series are not shown.",) if rest else ()
    title = f"{len(panel)} rows of {panel.shape[1]} series"
    return messages(panel.attrs["notes"]) + _scrolling(Table(table, title, notes))


def preview(data: pd.DataFrame) -> str:
    """The series as the model will get them."""
    return _picture(series_panels(data, "After the transformation"))


def exports(recipe: Recipe, names: Mapping[str, Any]) -> dict[str, str]:
    """The text of each file that can be downloaded, by file name."""
    tables = {"summary": names["summary"], "diagnostics": Table(names["diagnostics"])}
    if estimate := MODELS[recipe.model].estimate:
        tables[estimate] = Table(pd.DataFrame(getattr(names["results"], estimate)))
    if forecast := names.get("forecast"):
        parts = {
            "mean": forecast.mean,
            "5%": forecast.quantile(0.05),
            "95%": forecast.quantile(0.95),
        }
        columns = {label: pd.DataFrame(part).unstack() for label, part in parts.items()}
        tables["forecast"] = Table(pd.DataFrame(columns))
    files = {f"{name}.csv": table.as_csv() for name, table in tables.items()}
    return files | {"summary.tex": names["summary"].as_latex(), "analysis.py": recipe.script()}


def fit_report(recipe: Recipe, names: Mapping[str, Any]) -> str:
    """The results, the downloads and the script."""
    drawings = [names[name].plot() for name in ("results", "forecast") if name in names]
    links = [
        f'<a download="{name}" href="{_address("text/plain;charset=utf-8", text.encode())}" '
        f'style="text-decoration: underline">{name}</a>'
        for name, text in exports(recipe, names).items()
    ]
    checks = Table(names["diagnostics"].round(3), "Diagnostics of the one-step errors", digits=3)
    return "".join(
        [
            *map(_picture, drawings),
            *map(_scrolling, (names["summary"], checks)),
            f"<p><strong>Download:</strong> {' · '.join(links)}</p>",
            "<p><strong>These lines repeat it</strong></p>",
            f'<pre style="line-height:1.4; overflow:auto">{escape_html(recipe.script())}</pre>',
        ]
    )

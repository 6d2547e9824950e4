"""The controls of notebook 91."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

import ipywidgets as widgets
import pandas as pd

from helpers.core.files import atomic_write, bundled_folder
from helpers.core.timeindex import date_text
from helpers.datasets import read_panel
from helpers.workbench import report
from helpers.workbench.recipe import MODELS, TRANSFORMS, Recipe, reading_options, transformed

_LOOK: dict[str, Any] = {"style": {"description_width": "115px"}}
_PLACEHOLDER = "The form appears here when the notebook runs in JupyterLab."


def keep_upload(folder: Path, name: str, content: bytes) -> Path:
    """Save an uploaded file under its own name, numbered if another file has that name."""
    name = Path(name.replace("\\", "/")).name.strip(".") or "upload"
    paths = (folder / (f"{number}-{name}" if number > 1 else name) for number in count(1))
    path = next(p for p in paths if not p.exists() or (p.is_file() and p.read_bytes() == content))
    with atomic_write(path) as scratch:
        scratch.write_bytes(content)
    return path


def _number(label: str, value: int, least: int, most: int) -> widgets.ValueWidget:
    return widgets.BoundedIntText(value, min=least, max=most, description=label, **_LOOK)


class Workbench:
    """A form from a file to a fitted model. Uploaded files are kept in ``folder``.

    After a fit, ``recipe`` holds the choices and ``results`` the model's results.
    """

    def __init__(self, folder: str | Path = "uploads") -> None:
        self.folder = Path(folder)
        self.recipe: Recipe | None = None
        self.results: Any = None
        self._panel: pd.DataFrame | None = None
        self._filling = False
        text = partial(widgets.Text, continuous_update=False, **_LOOK)
        menu = partial(widgets.Dropdown, **_LOOK)
        self.controls: dict[str, Any] = {
            "upload": widgets.FileUpload(description="Upload"),
            "example": widgets.Button(description="Use an example"),
            "path": text(description="or a path", placeholder="my_data.csv, then Enter"),
            "reading": text(description="reading options", placeholder="dayfirst=True"),
            "series": widgets.SelectMultiple(description="series", rows=6, **_LOOK),
            "transform": menu(description="transformation", options=list(TRANSFORMS)),
            "model": menu(description="model", options=list(MODELS)),
            "factors": _number("factors", 1, 1, 10),
            "lags": _number("lags", 1, 1, 12),
            "ma_lags": _number("MA lags", 0, 0, 12),
            "target": menu(description="target series"),
            "start": menu(description="first treated"),
            "horizon": _number("forecast horizon", 8, 1, 60),
            "fit": widgets.Button(description="Fit", button_style="primary", disabled=True),
        }
        self.progress = widgets.FloatProgress(max=1, **_LOOK)
        self.panes = {name: widgets.HTML() for name in ("read", "preview", "fit")}
        self.widget = self._arrange()
        self._connect()
        self._show_settings()

    def _arrange(self) -> widgets.VBox:
        def row(*names: str) -> widgets.Box:
            layout = widgets.Layout(flex_flow="row wrap")
            return widgets.Box([self.controls[name] for name in names], layout=layout)

        return widgets.VBox(
            [
                widgets.HTML("<h3>1. Choose a file</h3>"),
                *(row("upload", "example"), row("path", "reading"), self.panes["read"]),
                widgets.HTML("<h3>2. Pick and transform the series</h3>"),
                *(row("series", "transform"), self.panes["preview"]),
                widgets.HTML("<h3>3. Fit a model</h3>"),
                row("model", "factors", "lags", "ma_lags", "target", "start", "horizon"),
                *(widgets.HBox([self.controls["fit"], self.progress]), self.panes["fit"]),
            ],
            layout=widgets.Layout(max_width="840px"),
        )

    def _connect(self) -> None:
        for names, pane, action in [
            (["upload"], "read", self._take_upload),
            (["example"], "read", self._take_example),
            (["path", "reading"], "read", self._read),
            (["series", "transform"], "preview", self._preview),
            (["fit"], "fit", self._fit),
        ]:
            for control in map(self.controls.__getitem__, names):
                button = isinstance(control, widgets.Button)
                listen = control.on_click if button else partial(control.observe, names="value")
                listen(partial(self._attempt, pane, action))
        self.controls["model"].observe(self._show_settings, names="value")

    def _attempt(self, pane: str, action: Callable[[], str], event: object = None) -> None:
        """Put an action's report in a pane. A traceback in a callback would be lost in the log."""
        if self._filling:
            return
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            try:
                content = action()
            except Exception as error:
                content = report.messages([error], "alert")
        # A file's warnings are among its notes already.
        notes = [w.message for w in caught if pane == "fit" and issubclass(w.category, UserWarning)]
        self.panes[pane].value = report.messages(notes) + content

    def _fill(self, name: str, **traits: object) -> None:
        """Set a control without setting off its action."""
        self._filling = True
        try:
            for trait, value in traits.items():
                setattr(self.controls[name], trait, value)
        finally:
            self._filling = False

    def _take(self, name: str, content: bytes) -> str:
        self._fill("path", value=str(keep_upload(self.folder, name, content)))
        return self._read()

    def _take_upload(self) -> str:
        file = self.controls["upload"].value[0]
        return self._take(file["name"], bytes(file["content"]))

    def _take_example(self) -> str:
        self._fill("reading", value="")
        self._fill("transform", value="100 × change in log")
        example = bundled_folder() / "oecd_real_gdp.csv"
        return self._take(example.name, example.read_bytes())

    @property
    def _path(self) -> str:
        # Windows' "Copy as path" adds the quotes.
        return str(Path(self.controls["path"].value.strip().strip("\"'")).expanduser())

    def _read(self) -> str:
        self._panel, self.controls["fit"].disabled = None, True
        self.panes["preview"].value = self.panes["fit"].value = ""
        self._fill("series", options=[])
        if not self.controls["path"].value.strip():
            return ""
        self._panel = read_panel(self._path, **reading_options(self.controls["reading"].value))
        varying = self._panel.columns[self._panel.nunique() > 1]
        self._fill("series", options=list(self._panel.columns), value=tuple(varying))
        self._attempt("preview", self._preview)
        return report.reading_report(self._panel)

    def _preview(self) -> str:
        self.controls["fit"].disabled, series = True, list(self.controls["series"].value)
        if self._panel is None:
            return ""
        if not series:
            raise ValueError("Pick at least one series. Hold Ctrl or Shift to pick several.")
        data = transformed(self._panel[series], self.controls["transform"].value)
        dates = [date_text(date) for date in data.index]
        for name, options, usual in (("target", series, 0), ("start", dates, 2 * len(dates) // 3)):
            before = self.controls[name].value
            self._fill(name, options=options, value=before if before in options else options[usual])
        self.controls["fit"].disabled = False
        return report.preview(data)

    def _show_settings(self, change: object = None) -> None:
        offer = MODELS[self.controls["model"].value]
        needed = offer.fields | ({"horizon"} if offer.forecasts else set())
        for name in ("factors", "lags", "ma_lags", "target", "start", "horizon"):
            self.controls[name].layout.display = None if name in needed else "none"

    def _advance(self, stage: str, share: float) -> None:
        self.progress.description, self.progress.value = stage, share

    def _fit(self) -> str:
        names = ("model", "series", "transform", "factors", "lags", "ma_lags", "target", "start")
        choices = {name: self.controls[name].value for name in (*names, "horizon")}
        reading = reading_options(self.controls["reading"].value)
        recipe = Recipe(self._path, reading=reading, **choices)
        self.panes["fit"].value = report.messages(
            ["Working. A model's first fit also compiles it."]
        )
        self.controls["fit"].disabled = True
        try:
            variables = recipe.run(self._advance)
            self.recipe, self.results = recipe, variables["results"]
            content = report.fit_report(recipe, variables)
        except Exception:
            self._advance("Stopped", 0)
            raise
        finally:
            self.controls["fit"].disabled = False
        self._advance("Done", 1)
        return content

    def _repr_mimebundle_(self, **options: object) -> dict[str, Any]:
        return dict(self.widget._repr_mimebundle_() | {"text/plain": _PLACEHOLDER})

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
from helpers.core.timeindex import date_text, position_of
from helpers.datasets import read_panel
from helpers.workbench import report
from helpers.workbench.recipe import MODELS, TRANSFORMS, Recipe, reading_options, transformed
from helpers.workbench.upload import Upload

_LOOK: dict[str, Any] = {"style": {"description_width": "115px"}}
_SETTINGS = (
    "factors",
    "lags",
    "differences",
    "ma_lags",
    "seasonal",
    "target",
    "start",
    "horizon",
)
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
    """A form from a file to a fitted model. Display it in a notebook.

    Parameters
    ----------
    folder : str or Path
        Where uploaded files are kept. None is ever replaced.

    Attributes
    ----------
    recipe : Recipe or None
        The choices behind the last fit to the present file.
    results : Results or None
        That fit.
    controls : dict
        The widgets, by name.

    Examples
    --------
    >>> form = Workbench()
    >>> form.controls["model"].value
    'linear factor model'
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
            "upload": Upload(self._uploading),
            "example": widgets.Button(description="Use an example"),
            "path": text(description="or a path", placeholder="my_data.csv, then Enter"),
            "reading": text(description="reading options", placeholder="dayfirst=True"),
            "series": widgets.SelectMultiple(description="series", rows=6, **_LOOK),
            "transform": menu(description="transformation", options=list(TRANSFORMS)),
            "first": text(description="first period", placeholder="as in the file"),
            "last": text(description="last period", placeholder="as in the file"),
            "model": menu(description="model", options=list(MODELS)),
            "factors": _number("factors", 1, 1, 10),
            "lags": _number("lags", 1, 0, 12),
            "ma_lags": _number("MA lags", 0, 0, 12),
            "differences": _number("differences", 1, 0, 2),
            "seasonal": _number("seasons, or 0", 0, 0, 52),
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
                *(row("series", "transform"), row("first", "last"), self.panes["preview"]),
                widgets.HTML("<h3>3. Fit a model</h3>"),
                row("model", *_SETTINGS),
                *(widgets.HBox([self.controls["fit"], self.progress]), self.panes["fit"]),
            ],
            layout=widgets.Layout(max_width="840px"),
        )

    def _connect(self) -> None:
        for names, pane, action in [
            (["upload"], "read", self._take_upload),
            (["example"], "read", self._take_example),
            (["path", "reading"], "read", self._read),
            (["series", "transform", "first", "last"], "preview", self._preview),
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

    def _forget(self) -> None:
        """Drop all that came from the last file."""
        self._panel = self.recipe = self.results = None
        self.controls["fit"].disabled = True
        self.panes["preview"].value = self.panes["fit"].value = ""
        self._fill("series", options=[])
        self._advance("", 0)

    def _uploading(self, news: str | Exception) -> None:
        self._forget()
        self._fill("path", value="")
        role = "alert" if isinstance(news, Exception) else "status"
        self.panes["read"].value = report.messages([news], role)

    def _take(self, name: str, content: bytes) -> str:
        self._uploading(f"Reading {name}.")
        self._fill("path", value=str(keep_upload(self.folder, name, content)))
        return self._read()

    def _take_upload(self) -> str:
        files = self.controls["upload"].value
        return self._take(files[0]["name"], files[0]["content"]) if files else ""

    def _take_example(self) -> str:
        self._fill("reading", value="")
        self._fill("transform", value="100 × change in log")
        example = bundled_folder() / "oecd_real_gdp.csv"
        content = self._take(example.name, example.read_bytes())
        self.controls["last"].value = "2019Q4"  # or one factor would fit the pandemic alone
        return content + report.messages(["The example's sample ends before the pandemic."])

    @property
    def _path(self) -> str:
        # Windows' "Copy as path" adds the quotes.
        return str(Path(self.controls["path"].value.strip().strip("\"'")).expanduser())

    def _read(self) -> str:
        self._forget()
        if not self.controls["path"].value.strip():
            return ""
        self._panel = read_panel(self._path, **reading_options(self.controls["reading"].value))
        for name, date in (("first", self._panel.index[0]), ("last", self._panel.index[-1])):
            self._fill(name, value="", placeholder=date_text(date))
        varying = self._panel.columns[self._panel.nunique() > 1]
        self._fill("series", options=list(self._panel.columns), value=tuple(varying))
        self._attempt("preview", self._preview)
        return report.reading_report(self._panel)

    def _sample(self, index: pd.Index) -> dict[str, str | None]:
        """The labels of the first and last rows that were asked for, in any spelling."""
        rows = {
            name: position_of(index, text, 0, first=name == "first")
            for name in ("first", "last")
            if (text := self.controls[name].value.strip())
        }
        if rows.get("first", 0) >= rows.get("last", len(index) - 1):
            raise ValueError("The first period must come before the last.")
        return {
            name: date_text(index[rows[name]]) if name in rows else None
            for name in ("first", "last")
        }

    def _preview(self) -> str:
        self.controls["fit"].disabled, series = True, list(self.controls["series"].value)
        if self._panel is None:
            return ""
        if not series:
            raise ValueError("Pick at least one series. Hold Ctrl or Shift to pick several.")
        first, last = self._sample(self._panel.index).values()
        data = transformed(self._panel.loc[first:last, series], self.controls["transform"].value)
        dates = [date_text(date) for date in data.index]
        for name, options, usual in (("target", series, 0), ("start", dates, 2 * len(dates) // 3)):
            before = self.controls[name].value
            self._fill(name, options=options, value=before if before in options else options[usual])
        self.controls["fit"].disabled = False
        return report.preview(data)

    def _show_settings(self, change: object = None) -> None:
        offer = MODELS[self.controls["model"].value]
        needed = offer.fields | ({"horizon"} if offer.forecasts else set())
        for name in _SETTINGS:
            self.controls[name].layout.display = None if name in needed else "none"

    def _advance(self, stage: str, share: float) -> None:
        self.progress.description, self.progress.value = stage, share

    def _fit(self) -> str:
        if self._panel is None:
            raise ValueError("Choose a file first.")
        names = ("model", "series", "transform", *_SETTINGS)
        choices = {name: self.controls[name].value for name in names}
        choices |= self._sample(self._panel.index)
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

"""One look for every figure. Nothing here touches pyplot or matplotlib's global settings."""

from __future__ import annotations

import base64
import html
import io
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from PIL import Image

WIDTH, DPI = 8.0, 100


class _Palette(NamedTuple):
    """Okabe and Ito's colours, which stay distinct under the common kinds of colour blindness."""

    blue: str = "#0072B2"
    red: str = "#D55E00"
    green: str = "#009E73"
    orange: str = "#E69F00"
    purple: str = "#CC79A7"
    sky: str = "#56B4E9"
    black: str = "#222222"
    grey: str = "#8C8C8C"


COLORS = _Palette()


def png(drawing: Figure) -> bytes:
    """The figure as a PNG with a 256-colour palette, a third of the size of full colour."""
    canvas, file = FigureCanvasAgg(drawing), io.BytesIO()
    canvas.draw()
    picture = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    palette = picture.quantize(method=Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
    palette.save(file, format="png")
    return file.getvalue()


def picture_bundle(picture: bytes, alt: str) -> tuple[dict[str, Any], dict[str, Any]]:
    """A notebook output, and its metadata, that shows a PNG with a description.

    JupyterLab reads a description only from HTML, and some viewers show only the PNG. The stated
    size keeps the page still while an explorer redraws.
    """
    encoded, (width, height) = (
        base64.b64encode(picture).decode(),
        Image.open(io.BytesIO(picture)).size,
    )
    tag = (
        f'<img alt="{html.escape(alt)}" width="{width}" height="{height}" '
        f'style="max-width:100%;height:auto" src="data:image/png;base64,{encoded}">'
    )
    data = {"text/html": tag, "image/png": encoded, "text/plain": f"[Figure: {alt}]"}
    return data, {"image/png": {"alt": alt}}


class DescribedFigure(Figure):
    """A figure that shows itself in a notebook, with a description for those who cannot see it."""

    alt = ""

    def _repr_mimebundle_(self, **options: object) -> tuple[dict[str, Any], dict[str, Any]]:
        return picture_bundle(png(self), self.alt)

    def __str__(self) -> str:
        return f"[Figure: {self.alt}]"


def figure(
    alt: str, rows: int = 1, columns: int = 1, *, height: float | None = None, **options: Any
) -> tuple[DescribedFigure, Any]:
    """A figure in the course's style, and its axes.

    The margins are fixed: automatic layout would double an explorer's redraw time, and make its
    axes jump as the tick labels change.

    Parameters
    ----------
    alt : str
        What the picture shows, for a reader who cannot see it.
    rows, columns : int
        The grid of axes.
    height : float, optional
        In inches. The width is always 8.
    **options
        For matplotlib's ``Figure.subplots``, such as ``sharex=True``.

    Returns
    -------
    tuple
        The figure, which shows itself as a cell's last line, and its axes or array of axes.

    Examples
    --------
    >>> fig, ax = figure("A rising line.")
    >>> line(ax, pd.Series([1.0, 2.0, 4.0]))
    """
    height = height or 1.1 + 2.2 * rows
    drawing = DescribedFigure(figsize=(WIDTH, height), dpi=DPI)
    drawing.alt = alt
    left, right, top, bottom = 0.8, 0.2, 0.35, 0.55  # inches
    across, down = (
        (0.3 if options.get("sharey") else 0.8),
        (0.45 if options.get("sharex") else 0.85),
    )
    drawing.subplots_adjust(
        left=left / WIDTH,
        right=1 - right / WIDTH,
        top=1 - top / height,
        bottom=bottom / height,
        wspace=across * columns / (WIDTH - left - right - across * (columns - 1)),
        hspace=down * rows / (height - top - bottom - down * (rows - 1)),
    )
    axes = drawing.subplots(rows, columns, **options)
    for ax in drawing.axes:
        ax.set_prop_cycle(color=list(COLORS))
        ax.spines[["top", "right"]].set_visible(False)
        ax.grid(axis="y", color="#E8E8E8", linewidth=0.8)
        ax.set_axisbelow(True)
        ax.tick_params(labelsize=9)
        ax.locator_params(nbins=6)
    return drawing, axes


def plain(label: object) -> str:
    """A label that matplotlib prints as it is, and does not read as mathematics.

    Parameters
    ----------
    label : object
        Any name, such as a column's.

    Returns
    -------
    str
    """
    return str(label).replace("$", r"\$")


def time_axis(ax: Axes, index: pd.Index) -> np.ndarray:
    """Prepare the horizontal axis for this index, and return the position of each row.

    Parameters
    ----------
    ax : Axes
        Where to draw.
    index : Index
        Dates, numbers or text.

    Returns
    -------
    ndarray
    """
    if isinstance(index, pd.PeriodIndex) and index.freqstr.startswith("Y"):
        index = index.year
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if isinstance(index, pd.DatetimeIndex):
        if not isinstance(ax.xaxis.get_major_locator(), dates.AutoDateLocator):
            locator = dates.AutoDateLocator(minticks=3, maxticks=9)
            ax.xaxis.set_major_locator(locator)
            ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, show_offset=False))
        return np.asarray(index.tz_localize(None))
    if pd.api.types.is_numeric_dtype(index):
        ax.xaxis.set_major_locator(MaxNLocator(7, integer=True, steps=[1, 2, 5, 10]))
        return np.asarray(index)
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    return np.array([plain(label) for label in index])


def line(ax: Axes, series: pd.Series, **style: Any) -> None:
    """Draw a series against time.

    Parameters
    ----------
    ax : Axes
        Where to draw.
    series : Series
        The values, by date.
    **style
        For ``Axes.plot``, such as ``label`` or ``color``.
    """
    ax.plot(time_axis(ax, series.index), series.to_numpy(), **{"linewidth": 1.4} | style)


def points(ax: Axes, series: pd.Series, **style: Any) -> None:
    """Draw a series as dots.

    Parameters
    ----------
    ax : Axes
        Where to draw.
    series : Series
        The values, by date.
    **style
        For ``Axes.plot``.
    """
    line(ax, series, **{"linestyle": "", "marker": ".", "color": COLORS.black} | style)


def band(ax: Axes, lower: pd.Series, upper: pd.Series, **style: Any) -> None:
    """Shade the region between two series.

    Parameters
    ----------
    ax : Axes
        Where to draw.
    lower, upper : Series
        The edges, by date.
    **style
        For ``Axes.fill_between``.
    """
    defaults: dict[str, Any] = {"color": COLORS.blue, "alpha": 0.2, "linewidth": 0}
    ax.fill_between(time_axis(ax, lower.index), lower, upper, **defaults | style)


def shade(ax: Axes, spans: pd.DataFrame) -> None:
    """Shade spans of periods, such as recessions, from the first column to the second.

    Call it after drawing the data: it keeps the horizontal limits as they are.

    Parameters
    ----------
    ax : Axes
        Where to draw.
    spans : DataFrame
        One row a span, with its first and last periods.
    """
    limits, (earliest, latest) = ax.get_xlim(), ax.dataLim.intervalx.copy()
    for first, last in spans.iloc[:, :2].itertuples(index=False):
        start, end = dates.date2num([first.end_time.floor("D"), last.end_time.floor("D")])
        if end > earliest and start < latest:
            ax.axvspan(start, end, color="#E3E3E3", linewidth=0, zorder=0)
    ax.set_xlim(limits)

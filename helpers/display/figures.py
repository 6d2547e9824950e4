"""The figures behind every ``plot()``."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, TypeAlias

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from helpers.display.style import COLORS, band, figure, line, plain, points, time_axis

_MOST_PANELS = 4
Columns: TypeAlias = pd.DataFrame | pd.Series


def _panels(
    frame: pd.DataFrame, chosen: Sequence[Hashable] | str | None, title: str, unit: str | None
) -> tuple[Figure, list[tuple[Axes, Hashable]]]:
    """A stack of axes, one for each chosen column."""
    if chosen is None:
        names = list(frame.columns[:_MOST_PANELS])
        if len(names) < frame.shape[1]:
            title += f" (the first {len(names)} of {frame.shape[1]})"
    else:
        names = [chosen] if isinstance(chosen, str) else list(chosen)
    if unknown := [name for name in names if name not in frame.columns]:
        raise ValueError(f"There is no series {unknown[0]!r} to plot.")
    alt = f"{title}, over time: {', '.join(map(str, names))}."
    height = max(3.3, 0.9 + 1.6 * len(names))
    drawing, axes = figure(alt, len(names), height=height, sharex=True, squeeze=False)
    for ax, name in zip(axes[:, 0], names, strict=True):
        ax.set_ylabel(plain(name) + (f"\n({unit})" if unit else ""), fontsize=9 if unit else 10)
    axes[0, 0].set_title(plain(title))
    axes[-1, 0].set_xlabel(plain(frame.index.name or "period"))
    return drawing, list(zip(axes[:, 0], names, strict=True))


def series_panels(
    centre: Columns,
    title: str,
    unit: str | None = None,
    *,
    bounds: tuple[Columns, Columns] | None = None,
    observed: Columns | None = None,
    label: str = "estimate",
    series: Sequence[Hashable] | str | None = None,
) -> Figure:
    """One panel a column: a line, with its 90% band and the observations if they are given."""
    centre = pd.DataFrame(centre)
    drawing, panels = _panels(centre, series, title, unit)
    for ax, name in panels:
        if bounds is not None:
            band(ax, *(pd.DataFrame(bound)[name] for bound in bounds), label="90% band")
        if observed is not None and name in pd.DataFrame(observed):
            points(ax, pd.DataFrame(observed)[name], markersize=3, label="data")
        line(ax, centre[name], label=label, linewidth=1.1)
    if bounds is not None or observed is not None:
        panels[0][0].legend(ncols=3, fontsize=9)
    return drawing


def fan_chart(
    history: Columns,
    mean: Columns,
    bands: Mapping[float, tuple[Columns, Columns]],
    series: Sequence[Hashable] | str | None = None,
) -> Figure:
    """Recent data, then a forecast's mean inside its bands."""
    history, mean = pd.DataFrame(history), pd.DataFrame(mean)
    drawing, panels = _panels(mean, series, "Forecast", None)
    for ax, name in panels:
        line(ax, history[name], color=COLORS.black, marker=".", markersize=4, label="data")
        for level, bounds in bands.items():
            lower, upper = (pd.DataFrame(bound)[name] for bound in bounds)
            style: dict[str, Any] = {"alpha": 0.65 - level / 2, "label": f"{level:.0%} band"}
            if len(mean) > 1:
                band(ax, lower, upper, **style)
            else:  # a band over one period would have no width
                ax.vlines(time_axis(ax, mean.index), lower, upper, COLORS.blue, lw=8, **style)
        line(ax, mean[name], color=COLORS.blue, marker="." if len(mean) == 1 else "", label="mean")
    panels[0][0].legend(ncols=4, fontsize=9)
    return drawing


def bars(values: pd.Series, title: str, unit: str) -> Figure:
    """Horizontal bars, the first at the top, coloured by sign."""
    drawing, ax = figure(f"{title}: a bar chart.", height=max(2.2, 1.1 + 0.24 * len(values)))
    drawing.subplots_adjust(left=0.27)
    rows = range(len(values))
    ax.barh(rows, values, color=[COLORS.blue if value > 0 else COLORS.red for value in values])
    ax.set_yticks(rows, [plain(label) for label in values.index])
    ax.invert_yaxis()
    ax.grid(visible=False)
    ax.axvline(0, color=COLORS.black, linewidth=0.8)
    ax.set(title=plain(title), xlabel=plain(unit))
    return drawing

"""The pictures of a causal analysis. Imported only when one is drawn."""

from __future__ import annotations

from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from helpers.display import COLORS, band, figure, line, plain, points, time_axis


def estimate_band(ax: Axes, frame: pd.DataFrame, label: str | None = None, **style: Any) -> None:
    """The ``mean`` of a frame, inside its band from ``lower`` to ``upper``."""
    style = {"color": COLORS.blue} | style
    if len(frame) > 1:
        band(ax, frame["lower"], frame["upper"], **style)
    else:  # a band over one period would have no width
        at = time_axis(ax, frame.index)
        ax.vlines(at, frame["lower"], frame["upper"], linewidth=8, alpha=0.2, **style)
    line(ax, frame["mean"], label=label, marker="." * (len(frame) == 1), **style)


def impact_panels(
    outcome: pd.Series,
    fitted: pd.Series,
    counterfactual: pd.DataFrame,
    effect: pd.DataFrame,
    cumulative: pd.DataFrame,
) -> Figure:
    """Three panels, after Brodersen et al. (2015)."""
    alt = f"{outcome.name} beside its counterfactual, their gap, and the gap's running sum."
    drawing, (top, middle, bottom) = figure(alt, 3, height=6.0, sharex=True)
    points(top, outcome, label="observed", markersize=4, zorder=3)
    line(top, fitted, color=COLORS.grey, label="fit")
    estimate_band(top, counterfactual, "counterfactual, 95% band")
    estimate_band(middle, effect)
    estimate_band(bottom, cumulative)
    top.legend(ncols=3, fontsize=9, loc="lower left", bbox_to_anchor=(0, 1), frameon=False)
    labels = plain(outcome.name), "effect", "cumulative effect"
    for ax, label in zip((top, middle, bottom), labels, strict=True):
        ax.axvline(time_axis(ax, effect.index)[0], color=COLORS.grey, linestyle=":")
        ax.set_ylabel(label)
    for ax in (middle, bottom):
        ax.axhline(0, color=COLORS.black, linewidth=0.8)
    bottom.set_xlabel(plain(outcome.index.name or "period"))
    return drawing


def effect_paths(effects: pd.DataFrame, actual: pd.Series, title: str, others: str) -> Figure:
    """One grey line for each refit, under the estimate that they check."""
    drawing, ax = figure(f"{title}: the estimated effect among {effects.shape[1]} others.")
    marker = "." * (len(effects) == 1)
    for i, (_, path) in enumerate(effects.items()):
        style = {"linewidth": 0.8, "alpha": 0.6, "marker": marker}
        line(ax, path, color=COLORS.grey, label=None if i else others, **style)
    line(ax, actual, color=COLORS.red, linewidth=2, marker=marker, label=plain(actual.name))
    ax.axhline(0, color=COLORS.black, linewidth=0.8)
    ax.set(title=title, xlabel=plain(effects.index.name or "period"), ylabel="effect")
    ax.legend(fontsize=9)
    return drawing

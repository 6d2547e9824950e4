"""The plot style, standard figures, and the slider explorer. They know pandas, and no model."""

from helpers.display.explorer import Explorer, choice, explore, slider
from helpers.display.style import COLORS, band, figure, line, plain, points, shade, time_axis

__all__ = [
    "COLORS",
    "Explorer",
    "band",
    "choice",
    "explore",
    "figure",
    "line",
    "plain",
    "points",
    "shade",
    "slider",
    "time_axis",
]

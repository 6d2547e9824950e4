"""Impulse responses, in the one form that every model returns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False)
class ImpulseResponses:
    """Each factor's response to one shock, by horizon. The bands are None without a bootstrap."""

    shock: str
    responses: pd.DataFrame
    lower: pd.DataFrame | None
    upper: pd.DataFrame | None
    level: float

    def plot(self) -> Figure:
        """One panel a factor."""
        from helpers.display import COLORS, band, figure, line

        names = self.responses.columns
        alt = (
            f"Responses of {', '.join(names)} to a shock of one standard deviation to {self.shock}."
        )
        drawing, axes = figure(alt, 1, len(names), squeeze=False)
        for ax, name in zip(axes[0], names, strict=True):
            if self.lower is not None and self.upper is not None:
                band(ax, self.lower[name], self.upper[name], label=f"{self.level:.0%} band")
                axes[0, 0].legend(fontsize=9)
            line(ax, self.responses[name])
            ax.axhline(0, color=COLORS.black, linewidth=0.8)
            ax.set(xlabel="periods after the shock", title=f"{self.shock} → {name}")
        axes[0, 0].set_ylabel("response, in the factor's units")
        return drawing

    def __repr__(self) -> str:
        return f"Responses to a shock to {self.shock}:\n{self.responses.to_string(max_rows=12)}"

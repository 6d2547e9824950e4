"""The degenerate ends of a fit, in words, with advice that fits each."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from helpers.core.arrays import Array
from helpers.core.stationary import largest_root
from helpers.core.timeindex import date_text
from helpers.location_scale.filtering import Filtered
from helpers.location_scale.layout import Layout
from helpers.location_scale.starts import robust_spreads
from helpers.location_scale.system import System


class Edge(NamedTuple):
    """What happened, and what to try if it also stopped the search."""

    finding: str
    advice: str


def shapes_on_bounds(layout: Layout, values: Array, held: Mapping[str, float]) -> dict[str, str]:
    """A sentence for each estimated shape parameter that is at an end of its range."""
    shapes = zip(layout.density.shapes.items(), values[layout.at["shape"]], strict=True)
    return {
        name: f"{name} is on its boundary, {bound:g}."
        for (name, (_, low, high)), value in shapes
        for bound in (low, high)
        if name not in held and abs(value - bound) < 0.01 * (abs(bound) or high - low)
    }


def _vanishing_scales(data: pd.DataFrame, system: System, filtered: Filtered) -> list[Edge]:
    """Series that the factors copy. Under fat tails the update gives up before σ reaches zero."""
    low, high = system.density.law(system.shape).ppf([0.16, 0.84])
    noise = np.exp(np.median(system.signals(filtered.updated.means)[1], axis=0) / 2)
    noise *= (high - low) / 2
    is_vanishing = noise < 0.02 * robust_spreads(data.to_numpy())
    if filtered.unsettled.mean() > 0.05:
        unknown = np.median(system.signal_moments(*filtered.predicted)[..., 2], axis=0) ** 0.5
        is_vanishing |= noise < 0.25 * unknown
    if not is_vanishing.any():
        return []
    names, several = ", ".join(map(str, data.columns[is_vanishing])), is_vanishing.sum() > 1
    finding = (
        f"The scale of {'each of ' * int(several)}{names} is near zero, its boundary: the factors "
        "copy such a series, as when it is almost a combination of others."
    )
    fewer = ", or fewer factors" * (system.r > 1)
    without = "one of these" if several else names
    return [Edge(finding, f"Try the panel without {without}, or density='normal'{fewer}.")]


def edges(data: pd.DataFrame, layout: Layout, system: System, filtered: Filtered) -> list[Edge]:
    """Each edge of the model that these parameters touch, the likeliest cause of trouble first."""
    found, r = _vanishing_scales(data, system, filtered), system.r
    if (root := largest_root(system.Phi)) > 0.995:
        advice = "Try growth rates or differences."
        found.append(Edge(f"The factors are near a unit root ({root:.4f}).", advice))
    spreads = np.sqrt(system.shock_variance.diagonal())
    if np.linalg.eigvalsh(system.shock_variance / np.outer(spreads, spreads))[0] < 1e-4:
        advice = "Try fewer factors, or fix the shocks' covariances at zero."
        found.append(Edge("The shocks' variance is on its boundary: it is singular.", advice))
    units = np.where(np.arange(len(spreads)) < r, robust_spreads(data.to_numpy())[:, None], 1.0)
    effects = system.first_variance.diagonal() * np.max((system.loadings / units) ** 2, axis=0)
    for j in np.flatnonzero(effects < 1e-4):
        effect = "it explains nothing" if j < r else "its scales are constant"
        advice = f"Try fewer {'factors' if j < r else 'scale_factors'}."
        found.append(Edge(f"{layout.states[j]} has almost no variance, so {effect}.", advice))
    if len(dates := data.index[filtered.unsettled]):
        periods = f"{len(dates)} period{'s' * (len(dates) > 1)}"
        finding = f"The update did not settle in {periods}, from {date_text(dates[0])}."
        found.append(Edge(finding, "Try more series, more restrictions or density='normal'."))
    return found

"""Widen a model's intervals by as much as they fall short on units that were not treated.

Each control in turn is predicted from the others. Its z is its placebo effect over the standard
deviation that its interval claims. If the J placebos' z and the treated unit's are alike, normal
with some unknown spread, then the treated unit's z over their root mean square is Student's t.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from helpers.core.arrays import Array

FEWEST_PLACEBOS, FEW_PLACEBOS = 3, 5
_NORMAL = float(special.ndtri(0.975))


def z_score(effect: Any) -> Any:
    """The ``mean`` over the standard deviation that ``lower`` and ``upper`` imply."""
    return 2 * _NORMAL * effect["mean"] / (effect["upper"] - effect["lower"])


def widening(z: Array) -> float:
    """The factor for a 95% interval, from the placebos' z. The twin is ``textbook.widening``.

    It is at least one: a few quiet placebos are no proof that the model is too cautious.
    """
    return max(float(special.stdtrit(len(z), 0.975) * np.sqrt(np.mean(z**2)) / _NORMAL), 1.0)


def widened(effect: pd.Series, factor: float) -> pd.Series:
    """The interval with each end moved to ``factor`` times its distance from the ``mean``."""
    return effect["mean"] + factor * (effect - effect["mean"])


class Calibration(NamedTuple):
    """Each estimand has its own factor: a band may be right for one period, and not for a sum."""

    placebos: pd.DataFrame  # each one's average effect, its z, and whether its fit converged
    average: float
    pointwise: Array  # one for each row from the start
    cumulative: Array

    def notes(self) -> list[str]:
        """For the summary."""
        count, alarms = len(self.placebos), int((self.placebos["z"].abs() > _NORMAL).sum())
        return [
            f"The intervals are calibrated on {count} placebos, of which {alarms} showed an "
            f"effect. The average effect's is {self.average:.2f} times as wide as the model's.",
            *[self.too_few()] * (count < FEW_PLACEBOS),
        ]

    def too_few(self) -> str:
        """The caution that goes with fewer than ``FEW_PLACEBOS``."""
        return (
            f"{len(self.placebos)} placebos are too few to judge a 95% interval well, so the "
            "calibration is rough. Add controls."
        )


def calibrate(
    placebos: pd.DataFrame, effects: Sequence[pd.DataFrame], sums: Sequence[pd.DataFrame]
) -> Calibration:
    """From each placebo's average effect (a row of ``placebos``), effect and cumulative effect."""
    placebos = placebos.assign(z=z_score(placebos))
    if not np.isfinite(placebos["z"]).all():
        unit = placebos.index[~np.isfinite(placebos["z"])][0]
        raise ValueError(f"The placebo {unit!r} has an interval of no width. Drop that control.")
    average = widening(placebos["z"].to_numpy())

    def by_period(frames: Sequence[pd.DataFrame]) -> Array:
        rows = [z[np.isfinite(z)] for z in np.transpose([z_score(frame) for frame in frames])]
        return np.array([widening(z) if len(z) >= FEWEST_PLACEBOS else average for z in rows])

    return Calibration(placebos, average, by_period(effects), by_period([s.ffill() for s in sums]))

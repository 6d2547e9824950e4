"""Evaluation windows around 2020, which otherwise decides every comparison of forecasts."""

from __future__ import annotations

import pandas as pd

from helpers.core.arrays import Array

WINDOWS = ("before 2020", "without 2020", "with 2020")


def evaluation_windows(targets: pd.PeriodIndex, h: int) -> dict[str, Array]:
    """Which forecasts each window counts. "Without 2020" drops all that begin or end in it."""
    clear = (targets.year != 2020) & ((targets - h).year != 2020)
    return dict(zip(WINDOWS, [targets.year < 2020, clear, targets.year > 0], strict=True))

"""Regressors: matching them to the rows of y, and building them for a VECM."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from helpers.core.arrays import Array
from helpers.core.checks import Data, as_panel, takes_data, whole_number
from helpers.core.matching import matched
from helpers.core.timeindex import labels_from_start


def read_regressors(table: Data, letter: str, y: Data, periods: int) -> pd.DataFrame:
    """x or z for y's ``periods`` and any later ones. A useless column is refused by name."""
    frame = matched(table, y, letter)
    try:
        as_panel(frame.iloc[:periods])
    except ValueError as error:
        hint = " The intercept is included by default." if "constant" in str(error) else ""
        raise ValueError(f"In {letter}: {error}{hint}") from None
    return frame


def continued(
    known: pd.DataFrame, table: Data | None, letter: str, y: pd.DataFrame, new: int | Data
) -> Array:
    """The regressors for y's periods, followed by ``table``'s for the ``new`` ones, if given."""
    if table is None:
        return np.asarray(known.to_numpy())
    later = matched(table, y, letter, new=new, columns=known.columns)
    return np.vstack([known.iloc[: len(y)], later])


class ErrorCorrectionTerms(NamedTuple):
    """The changes y, the lagged levels x, and the lagged changes z, or None without lags."""

    y: pd.DataFrame
    x: pd.DataFrame
    z: pd.DataFrame | None


@takes_data
def error_correction_terms(levels: Data, lags: int = 1) -> ErrorCorrectionTerms:
    """A vector error-correction model as the regression (1).

    ΔL_t = αβ'L_{t−1} + Γ₁ΔL_{t−1} + … + ε_t, where L holds the levels.

    Parameters
    ----------
    levels : DataFrame or array
        One row a period.
    lags : int
        The number of lagged changes.

    Returns
    -------
    y, x, z : DataFrame
        The changes, the lagged levels, and the lagged changes (None without lags). x and z run one
        period past y, since that row is known.

    Examples
    --------
    >>> y, x, z = error_correction_terms(pd.DataFrame({"a": [1, 2, 4, 7], "b": [0, 1, 1, 3]}))
    >>> y["a"].tolist(), x["a(-1)"].tolist(), z["Δa(-1)"].tolist()
    ([2.0, 3.0], [2.0, 4.0, 7.0], [1.0, 2.0, 3.0])
    """
    panel, lags = as_panel(levels), whole_number(lags, "lags", 0)
    if len(panel) < lags + 3:
        raise ValueError(f"{lags} lags need at least {lags + 3} rows; the data have {len(panel)}.")
    panel = panel.reindex(labels_from_start(panel.index, len(panel) + 1))
    changes, rows = panel.diff(), slice(lags + 1, None)
    lagged = [changes.shift(k).add_prefix("Δ").add_suffix(f"(-{k})") for k in range(1, lags + 1)]
    z = pd.concat(lagged, axis=1).iloc[rows] if lags else None
    return ErrorCorrectionTerms(
        changes.iloc[rows][:-1], panel.shift().add_suffix("(-1)").iloc[rows], z
    )

"""The Diebold-Mariano test of equal forecast accuracy."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from helpers.core.arrays import Array
from helpers.core.checks import Data, one_of, whole_number


@dataclass(frozen=True)
class DieboldMariano:
    """The outcome of a test of equal accuracy.

    Attributes
    ----------
    statistic : float
        The t statistic. A negative one favours the first forecast.
    pvalue : float
        Against the chosen alternative.
    mean_difference : float
        The first loss less the second, on average.
    count : int
        The periods that have both losses.
    """

    statistic: float
    pvalue: float
    mean_difference: float
    count: int


def diebold_mariano(
    first: Data, second: Data, *, horizon: int = 1, alternative: str = "two-sided"
) -> DieboldMariano:
    """Test whether two series of losses, in time order, have the same mean.

    The variance sums autocovariances up to lag ``horizon`` − 1, with Bartlett's weights only if
    the plain sum is not positive. The statistic has Harvey, Leybourne and Newbold's small-sample
    correction, and is referred to Student's t. A period that lacks either loss is left out, and
    keeps its place in time.

    Parameters
    ----------
    first, second : Series or array
        The two forecasts' losses on the same dates. Negate a log score first.
    horizon : int
        How many periods ahead the forecasts look.
    alternative : {"two-sided", "less", "greater"}
        ``"less"`` is that the first loss is the smaller.

    Returns
    -------
    DieboldMariano

    References
    ----------
    Diebold, F. and Mariano, R. (1995), Comparing predictive accuracy, *Journal of Business and
    Economic Statistics*. Harvey, D., Leybourne, S. and Newbold, P. (1997), Testing the equality of
    prediction mean squared errors, *International Journal of Forecasting*.

    Examples
    --------
    >>> test = diebold_mariano([1, 2, 1, 3, 1], [2, 4, 1, 5, 3])
    >>> round(test.statistic, 2), round(test.pvalue, 3)
    (-3.5, 0.025)
    """
    horizon = whole_number(horizon, "horizon")
    one_of(alternative, "alternative", ("two-sided", "less", "greater"))
    difference = _loss_difference(first, second)
    present = difference[~np.isnan(difference)]
    count = len(present)
    if count <= horizon:
        raise ValueError(
            f"A test at horizon {horizon} needs at least {horizon + 1} pairs of losses. "
            f"Got {count}."
        )
    mean = float(present.mean())
    if not present.any():
        return DieboldMariano(0.0, 1.0, 0.0, count)
    if np.ptp(present) <= 1e-12 * abs(mean):
        raise ValueError(f"The losses always differ by {mean:g}, so there is no variance to test.")
    variance = _long_run_variance(np.nan_to_num(difference - mean), count, horizon)
    correction = (count + 1 - 2 * horizon + horizon * (horizon - 1) / count) / count
    statistic = float(mean * np.sqrt(correction * count / variance))
    less, greater = special.stdtr(count - 1, [statistic, -statistic])
    pvalue = {"less": less, "greater": greater, "two-sided": 2 * min(less, greater)}[alternative]
    return DieboldMariano(statistic, float(pvalue), mean, count)


def _long_run_variance(centred: Array, count: int, horizon: int) -> float:
    lags = np.arange(1, horizon)
    variance = centred @ centred / count
    covariances = np.array([centred[lag:] @ centred[:-lag] for lag in lags]) / count
    plain = variance + 2 * covariances.sum()
    return float(plain if plain > 0 else variance + 2 * (1 - lags / horizon) @ covariances)


def _loss_difference(first: Data, second: Data) -> Array:
    losses = [np.asarray(loss, dtype=float) for loss in (first, second)]
    if losses[0].ndim != 1 or losses[0].shape != losses[1].shape:
        raise ValueError(
            "Give two series of losses of one length, for one variable. "
            f"Got shapes {losses[0].shape} and {losses[1].shape}."
        )
    indexes = [loss.index for loss in (first, second) if isinstance(loss, pd.Series)]
    for index in indexes:
        if "horizon" in index.names and len(index.unique("horizon")) > 1:
            raise ValueError("The losses hold several horizons. Select one, as in losses.loc[1].")
    if len(indexes) == 2 and not indexes[0].equals(indexes[1]):
        raise ValueError("The two series of losses have different dates. Give both the same ones.")
    for name, loss in zip(("first", "second"), losses, strict=True):
        if np.isinf(loss).any():
            raise ValueError(f"The {name} loss is infinite at position {np.isinf(loss).argmax()}.")
    return losses[0] - losses[1]

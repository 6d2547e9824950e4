"""Judging forecasts of a quantile: violations, tick loss and coverage tests.

Equation numbers are those of Giudice (2022). A missing cell is left out without closing the gap.
"""

from __future__ import annotations

from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from helpers.core.arrays import Array
from helpers.core.checks import Data, one_of, whole_number


class CoverageTest(NamedTuple):
    """A χ² test. A small p-value rejects the forecasts.

    Attributes
    ----------
    statistic : float
        The test statistic.
    pvalue : float
        The probability of a larger one, if the forecasts are right.
    degrees_of_freedom : int
        Those of the χ² distribution.
    """

    statistic: float
    pvalue: float
    degrees_of_freedom: int


def tail_probability(p: float) -> float:
    """``p``, if it is one probability strictly between 0 and 1."""
    if not isinstance(p, Real) or not 0 < p < 1:
        raise ValueError(f"p must be strictly between 0 and 1, such as 0.05. Got {p!r}.")
    return float(p)


def _margins(outcomes: Data, quantiles: Data) -> Any:
    """Outcomes less quantiles. Pandas data are matched by label, and arrays by position."""
    first, second = (
        x.astype(float) if isinstance(x, pd.DataFrame | pd.Series) else np.asarray(x, dtype=float)
        for x in (outcomes, quantiles)
    )
    try:
        margins = first - second
    except ValueError:
        margins = None
    if margins is None or margins.size > max(first.size, second.size):
        raise ValueError(
            f"The outcomes, of shape {first.shape}, and the quantiles, of shape {second.shape}, "
            "differ in their shapes or labels. Give one quantile a cell, or one a series."
        )
    return margins


def violations(outcomes: Data, quantiles: Data) -> Any:
    """1 where the outcome is below its quantile, 0 where it is not, NaN if either is missing.

    Parameters
    ----------
    outcomes, quantiles : DataFrame, Series or array
        What happened, and a forecast quantile for each cell or each series.

    Returns
    -------
    DataFrame, Series or array
        Shaped like the outcomes.
    """
    return np.heaviside(-_margins(outcomes, quantiles), 0.0)


def tick_loss(outcomes: Data, quantiles: Data, p: float = 0.05) -> Any:
    """(p − violation)(outcome − quantile). The true ``p``-quantile has the lowest expected loss.

    Parameters
    ----------
    outcomes, quantiles : DataFrame, Series or array
        What happened, and a forecast quantile for each cell or each series.
    p : float
        The tail probability, such as 0.05.

    Returns
    -------
    DataFrame, Series or array
        A loss for each cell. Lower is better.

    Examples
    --------
    >>> tick_loss([-3.0, 1.0], -1.0).round(2).tolist()
    [1.9, 0.1]
    """
    margins = _margins(outcomes, quantiles)
    return margins * (tail_probability(p) - (margins < 0))


def _sequence(hits: Data) -> Array:
    if np.ndim(hits) != 1:
        raise ValueError("Give one series of violations. coverage_table takes several.")
    values = np.asarray(pd.Series(hits).to_numpy(dtype=float, na_value=np.nan))
    present = values[~np.isnan(values)]
    if len(present) == 0 or not np.isin(present, (0, 1)).all():
        raise ValueError("Give violations as zeros and ones, as from violations(outcomes, gar).")
    return values


def _bernoulli(hits: Array, p: float | None = None) -> float:
    """The log-likelihood at ``p``, or at its maximum. 0 log 0 is 0."""
    ones, count = hits.sum(), len(hits)
    p = ones / max(count, 1) if p is None else p
    return float(special.xlogy(ones, p) + special.xlogy(count - ones, 1 - p))


def _chi_square(statistic: float, degrees: int) -> CoverageTest:
    statistic = max(float(statistic), 0.0)
    return CoverageTest(statistic, float(special.chdtrc(degrees, statistic)), degrees)


def _runs(values: Array, lags: int) -> Array:
    """Rows of I_t, I_{t-1}, ..., I_{t-lags} that have no missing cell."""
    rows = np.empty((0, lags + 1))
    if len(values) > lags:
        rows = np.lib.stride_tricks.sliding_window_view(values, lags + 1)[:, ::-1]
    rows = rows[~np.isnan(rows).any(axis=1)]
    if len(rows) == 0:
        raise ValueError(f"The test needs at least {lags + 1} consecutive periods.")
    return rows


def kupiec(hits: Data, p: float = 0.05) -> CoverageTest:
    """Is the share of violations ``p``? A likelihood ratio for Bernoulli trials, (2.18).

    Parameters
    ----------
    hits : Series or array
        One series of zeros and ones, as from ``violations``. NaN is left out.
    p : float
        The tail probability, such as 0.05.

    Returns
    -------
    CoverageTest

    References
    ----------
    Kupiec, P. (1995), Techniques for verifying the accuracy of risk measurement models,
    *Journal of Derivatives*.

    Examples
    --------
    >>> round(kupiec([1] * 10 + [0] * 90, p=0.05).pvalue, 3)
    0.042
    """
    values = _sequence(hits)
    values = values[~np.isnan(values)]
    return _chi_square(2 * (_bernoulli(values) - _bernoulli(values, tail_probability(p))), 1)


def christoffersen(hits: Data, p: float = 0.05, kind: str = "conditional") -> CoverageTest:
    """Is a violation as likely after a violation as after none?

    Parameters
    ----------
    hits : Series or array
        One series of zeros and ones, as from ``violations``. NaN is left out.
    p : float
        The tail probability, such as 0.05.
    kind : {"conditional", "independence"}
        ``"independence"`` is the likelihood ratio (2.21), with the restricted likelihood on top.
        ``"conditional"``, (2.22), adds Kupiec's statistic.

    Returns
    -------
    CoverageTest

    References
    ----------
    Christoffersen, P. (1998), Evaluating interval forecasts, *International Economic Review*.
    """
    one_of(kind, "kind", ("conditional", "independence"))
    now, before = _runs(_sequence(hits), 1).T
    ratio = 2 * (_bernoulli(now[before == 0]) + _bernoulli(now[before == 1]) - _bernoulli(now))
    if kind == "independence":
        return _chi_square(ratio, 1)
    return _chi_square(ratio + kupiec(hits, p).statistic, 2)


def dynamic_quantile(hits: Data, p: float = 0.05, lags: int = 4) -> CoverageTest:
    """(2.23)-(2.24): do a constant and the last ``lags`` violations predict I_t − p?

    The degrees of freedom are the rank of the regressors. With no violation, that is one.

    Parameters
    ----------
    hits : Series or array
        One series of zeros and ones, as from ``violations``. NaN is left out.
    p : float
        The tail probability, such as 0.05.
    lags : int
        How many past violations the dynamic quantile test uses.

    Returns
    -------
    CoverageTest

    References
    ----------
    Engle, R. and Manganelli, S. (2004), CAViaR: conditional autoregressive value at risk by
    regression quantiles, *Journal of Business and Economic Statistics*.
    """
    p, rows = tail_probability(p), _runs(_sequence(hits), whole_number(lags, "lags", 0))
    W = np.column_stack([np.ones(len(rows)), rows[:, 1:]])
    gamma, _, rank, _ = np.linalg.lstsq(W, rows[:, 0] - p)
    return _chi_square(np.sum((W @ gamma) ** 2) / (p * (1 - p)), int(rank))


def coverage_table(outcomes: Data, quantiles: Data, p: float = 0.05, lags: int = 4) -> pd.DataFrame:
    """For each series: the share of violations, the three tests' p-values, and the tick loss.

    Parameters
    ----------
    outcomes, quantiles : DataFrame, Series or array
        What happened, and a forecast quantile for each cell or each series.
    p : float
        The tail probability, such as 0.05.
    lags : int
        How many past violations the dynamic quantile test uses.

    Returns
    -------
    DataFrame
        A row for each series. A small p-value rejects its forecasts.
    """
    hits = pd.DataFrame(violations(outcomes, quantiles))
    if len(empty := hits.columns[hits.isna().all()]):
        raise ValueError(f"Series {empty[0]!r} has no period with both an outcome and a quantile.")
    return pd.DataFrame(
        {
            "violations": hits.mean(),
            "Kupiec": hits.apply(lambda column: kupiec(column, p).pvalue),
            "Christoffersen": hits.apply(lambda column: christoffersen(column, p).pvalue),
            "dynamic quantile": hits.apply(lambda column: dynamic_quantile(column, p, lags).pvalue),
            "tick loss": pd.DataFrame(tick_loss(outcomes, quantiles, p)).mean(),
        }
    )

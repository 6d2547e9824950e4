"""One of our figures, with its Monte Carlo error."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from helpers.studies.runner.errors import StudyError

_RESAMPLES = 400


@dataclass(frozen=True)
class Row:
    """A row of the comparison table.

    Attributes
    ----------
    label : str
        It finds the paper's figure, if there is one.
    value, error : float
        Our figure, and its Monte Carlo standard error.
    count : int, optional
        The replications behind it.
    truth : float, optional
        The value that the simulation used.
    reason : str
        Shown if the verdict is *differs*.
    """

    label: str
    value: float
    _: KW_ONLY
    error: float = math.nan
    count: int | None = None
    truth: float | None = None
    reason: str = ""

    @classmethod
    def mean(
        cls, label: str, values: ArrayLike, *, truth: float | None = None, reason: str = ""
    ) -> Self:
        """The mean over replications, with error s/√n."""
        sample = _present(label, values)
        if sample.ndim > 1:
            raise StudyError(f"The row {label!r} takes one column of values, not {sample.shape}.")
        count = len(sample)
        value = float(sample.mean()) if count else math.nan
        error = math.sqrt(sample.var(ddof=1) / count) if count > 1 else math.nan
        return cls(label, value, error=error, count=count, truth=truth, reason=reason)

    @classmethod
    def median(
        cls, label: str, values: ArrayLike, *, truth: float | None = None, reason: str = ""
    ) -> Self:
        """The median over replications, with a bootstrap error."""
        return cls.bootstrap(label, values, np.median, truth=truth, reason=reason)

    @classmethod
    def bootstrap(
        cls,
        label: str,
        values: ArrayLike,
        statistic: Callable[[NDArray[np.float64]], Any],
        *,
        truth: float | None = None,
        reason: str = "",
    ) -> Self:
        """Any statistic of an array with one row a replication. Whole rows are resampled."""
        sample = _present(label, values)
        count = len(sample)
        value = float(statistic(sample)) if count else math.nan
        error = math.nan
        if count > 1:
            rng = np.random.default_rng(0)  # a table must read the same each time it is shown
            resampled = [statistic(rng.choice(sample, count)) for _ in range(_RESAMPLES)]
            error = float(np.std(resampled, ddof=1))
        return cls(label, value, error=error, count=count, truth=truth, reason=reason)


def _present(label: str, values: ArrayLike) -> NDArray[np.float64]:
    """Leave out replications with a NaN. The row's count shows how many remain."""
    sample = np.asarray(values, dtype=float)
    if sample.ndim == 0:
        raise StudyError(f"The row {label!r} needs one value a replication, not a single number.")
    return sample[~np.isnan(sample).any(axis=tuple(range(1, sample.ndim)))]

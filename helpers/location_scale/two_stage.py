"""Two-stage principal components: the paper's simple rival, and the source of starting values."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from helpers.core.arrays import Array
from helpers.core.checks import Data, as_panel, takes_data
from helpers.core.pca import Components, factor_names, principal_components, require_factors


def log_squares(residuals: Array) -> Array:
    """ln(u² + offset), less each series' mean. The offset tames residuals that are nearly zero."""
    logs = np.log(residuals**2 + 0.02 * np.nanmedian(residuals**2, axis=0) + 1e-12)
    return np.asarray(logs - np.nanmean(logs, axis=0))


def two_stages(X: Array, r: int, q: int, maxiter: int = 1000) -> tuple[Components, Components]:
    """r components of the centred data X, then q of the log squares of what those leave."""
    first = principal_components(X, r, maxiter)
    residuals = X - first.centre - first.factors @ first.loadings.T
    return first, principal_components(log_squares(residuals), q, maxiter)


@dataclass(frozen=True, repr=False)
class TwoStagePCA:
    """Location and scale factors, each of unit variance."""

    factors: pd.DataFrame
    scale_factors: pd.DataFrame

    def __repr__(self) -> str:
        r, q = self.factors.shape[1], self.scale_factors.shape[1]
        return f"<Two-stage principal components: {r} of the location, {q} of the scale>"


@takes_data
def two_stage_pca(panel: Data, factors: int = 1, scale_factors: int = 1) -> TwoStagePCA:
    """Principal components of the standardised series, then of their log squared residuals.

    Parameters
    ----------
    panel : DataFrame or array
        The data: one row a period, NaN where missing. Also accepted as ``data``.
    factors, scale_factors : int
        How many components to take in the first stage, and in the second.

    Returns
    -------
    TwoStagePCA
        The DataFrames ``factors`` and ``scale_factors``.

    References
    ----------
    Mesters, Koopman and Schwaab (2024), "Nonlinear non-Gaussian dynamic factor models with
    interacting location and scale factors", section 3.

    Examples
    --------
    >>> import numpy as np
    >>> found = two_stage_pca(np.random.default_rng(0).normal(size=(50, 6)), 2)
    >>> list(found.factors), list(found.scale_factors)
    (['f1', 'f2'], ['h1'])
    """
    data = as_panel(panel)
    r, q = (require_factors(count, *data.shape) for count in (factors, scale_factors))
    if r == data.shape[1]:
        raise ValueError(f"{r} factors of {r} series leave no residuals. Ask for fewer.")
    first, second = two_stages(((data - data.mean()) / data.std()).to_numpy(), r, q)
    return TwoStagePCA(
        pd.DataFrame(first.factors, data.index, factor_names(r)),
        pd.DataFrame(second.factors, data.index, [f"h{j + 1}" for j in range(q)]),
    )

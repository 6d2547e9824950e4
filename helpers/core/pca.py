"""Principal components, and criteria for the number of factors."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg

from helpers.core.arrays import Array
from helpers.core.checks import Data, as_panel, takes_data, whole_number
from helpers.core.errors import warn_not_converged

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def factor_signs(loadings: Array) -> Array:
    """The sign rule of every factor model: loadings on standardised series sum to a positive.

    If they sum to zero, the first series' loading is positive.
    """
    sums = loadings.sum(axis=0)
    tied = np.abs(sums) < 1e-8 * np.abs(loadings).sum(axis=0)
    return np.where(np.where(tied, loadings[0], sums) < 0, -1.0, 1.0)


def require_factors(factors: int, periods: int, series: int) -> int:
    """The number of factors, if the panel can hold that many."""
    factors = whole_number(factors, "factors")
    if factors > series:
        raise ValueError(f"{factors} factors are more than the {series} series. Ask for fewer.")
    if factors >= periods:
        raise ValueError(f"{factors} factors need {factors + 1} rows; the data have {periods}.")
    return factors


class Components(NamedTuple):
    """X ≈ centre + factors @ loadings.T, with uncorrelated factors of unit variance."""

    factors: Array
    loadings: Array
    centre: Array
    completed: Array  # X with its missing cells filled by the approximation
    converged: bool


def _gram(X: Array) -> Array:
    """The smaller of X'X and XX', which have the same non-zero eigenvalues."""
    return (X.T @ X if X.shape[1] <= len(X) else X @ X.T) / len(X)


def _leading_eigenpairs(X: Array, count: int) -> tuple[Array, Array]:
    """Of ``_gram(X)``, in rising order. For a few of many, Lanczos' method never forms it."""
    size = min(X.shape)
    if size < 100 * (count + 1):
        return tuple(linalg.eigh(_gram(X), subset_by_index=(size - count, size - 1)))
    from scipy.sparse.linalg import LinearOperator, eigsh

    tall = X if X.shape[1] <= len(X) else X.T
    gram = LinearOperator((size, size), lambda v: tall.T @ (tall @ v) / len(X), dtype=float)
    start = np.random.default_rng(0).normal(size=size)
    return tuple(eigsh(gram, count, which="LA", v0=start, tol=1e-13))


def _leading_components(X: Array, count: int) -> tuple[Array, Array]:
    values, vectors = _leading_eigenpairs(X, count)
    if values[0] <= 1e-12 * values[-1]:
        raise ValueError(f"The series are so collinear that they hold fewer than {count} factors.")
    factors = X @ vectors / np.sqrt(values) if X.shape[1] <= len(X) else vectors * np.sqrt(len(X))
    return factors[:, ::-1], X.T @ factors[:, ::-1] / len(X)


def principal_components(X: Array, count: int, maxiter: int = 1000) -> Components:
    """The leading components of roughly centred data.

    Missing cells are filled and the components recomputed until the fit to the observed cells
    stops improving (Stock and Watson 2002).
    """
    missing = np.isnan(X)
    completed = np.where(missing, 0.0, X)
    total, loss, converged = np.einsum("ti,ti->", completed, completed), np.inf, False
    for _ in range(maxiter):
        centre = completed.mean(axis=0)
        factors, loadings = _leading_components(completed - centre, count)
        if converged := not missing.any():
            break
        fitted = centre + factors @ loadings.T
        completed[missing] = fitted[missing]
        before, loss = loss, np.sum((completed - fitted) ** 2)
        if converged := bool(before - loss < 1e-7 * total):
            break
    signs = factor_signs(loadings)
    return Components(factors * signs, loadings * signs, centre, completed, converged)


def factor_names(count: int) -> list[str]:
    """The column names of factors."""
    return [f"f{j + 1}" for j in range(count)]


def _variances(completed: Array) -> Array:
    return np.clip(np.linalg.eigvalsh(_gram(completed - completed.mean(axis=0)))[::-1], 0.0, None)


@dataclass(frozen=True, repr=False)
class PrincipalComponents:
    """What ``pca`` returns.

    Attributes
    ----------
    factors : DataFrame
        Uncorrelated and of unit variance, in the columns f1, f2, ...
    loadings, common_component : DataFrame
        In the data's units. The common component has the mean added back.
    explained : Series
        The share of variance of every component, not only of those kept.
    converged : bool
        Whether the filling of missing cells settled.
    """

    factors: pd.DataFrame
    loadings: pd.DataFrame
    common_component: pd.DataFrame
    explained: pd.Series
    converged: bool

    def plot(self) -> Figure:
        """The factors over time."""
        from helpers.display.figures import series_panels

        return series_panels(self.factors, "Principal components", "standard deviations")

    def __repr__(self) -> str:
        count = self.factors.shape[1]
        share = self.explained.iloc[:count].sum()
        return f"<{count} principal components, with {share:.1%} of the variance>"


def _prepared(data: Data, standardize: bool) -> tuple[pd.DataFrame, Array, Array, Array]:
    panel = as_panel(data)
    values = panel.to_numpy()
    mean = np.nanmean(values, axis=0)
    scale = np.nanstd(values, axis=0) if standardize else np.ones(len(mean))
    return panel, (values - mean) / scale, mean, scale


@takes_data
def pca(data: Data, factors: int = 1, *, standardize: bool = True) -> PrincipalComponents:
    """Principal components of a panel that may have missing cells.

    They minimise Σ (x_ti − mean_i − λ_i' f_t)² over the observed cells. Each uses the whole
    sample, so refit in a backtest.

    Parameters
    ----------
    data : DataFrame or array
        One row a period, with NaN for a missing cell.
    factors : int
        How many components to keep.
    standardize : bool
        Whether to give every series unit variance first.

    Returns
    -------
    PrincipalComponents

    References
    ----------
    Stock and Watson (2002), Macroeconomic forecasting using diffusion indexes.

    Examples
    --------
    >>> pca([[1, 2], [2, 1], [3, 4], [4, 3]]).explained.round(2).tolist()
    [0.8, 0.2]
    """
    panel, X, mean, scale = _prepared(data, standardize)
    found = principal_components(X, require_factors(factors, *X.shape))
    if not found.converged:
        warn_not_converged("the filled-in cells kept moving", "Try fewer factors or fuller series.")
    names, variances = factor_names(factors), _variances(found.completed)
    common = mean + scale * (found.centre + found.factors @ found.loadings.T)
    return PrincipalComponents(
        pd.DataFrame(found.factors, panel.index, names),
        pd.DataFrame(found.loadings * scale[:, None], panel.columns, names),
        pd.DataFrame(common, panel.index, panel.columns),
        pd.Series(variances / variances.sum(), range(1, len(variances) + 1), name="share"),
        found.converged,
    )


@dataclass(frozen=True, repr=False)
class FactorCriteria:
    """What ``factor_criteria`` returns.

    Attributes
    ----------
    table : DataFrame
        Each criterion, by number of factors.
    chosen : Series
        The number that each one chooses.
    """

    table: pd.DataFrame
    chosen: pd.Series

    def __repr__(self) -> str:
        return "Factors chosen: " + ", ".join(f"{name} {k}" for name, k in self.chosen.items())


@takes_data
def factor_criteria(
    data: Data, max_factors: int | None = None, *, standardize: bool = True
) -> FactorCriteria:
    """How many factors does a panel hold?

    IC1-IC3 are Bai and Ng's (2002) penalised log residual variances, to be minimised; they may
    choose zero. ER and GR are Ahn and Horenstein's (2013) eigenvalue and growth ratios, to be
    maximised. Missing cells are set to their series' mean: filling them from k factors would
    plant those factors in the data.

    Parameters
    ----------
    data : DataFrame or array
        One row a period, with NaN for a missing cell.
    max_factors : int, optional
        The most to consider. By default eight, or fewer in a small panel.
    standardize : bool
        Whether to give every series unit variance first.

    Returns
    -------
    FactorCriteria

    References
    ----------
    Bai and Ng (2002), Determining the number of factors in approximate factor models.
    Ahn and Horenstein (2013), Eigenvalue ratio test for the number of factors.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> common = rng.standard_normal((200, 2)) @ rng.standard_normal((2, 50))
    >>> factor_criteria(common + rng.standard_normal((200, 50))).chosen[["IC2", "ER"]].tolist()
    [2, 2]
    """
    X = _prepared(data, standardize)[1]
    X = np.nan_to_num(X[~np.isnan(X).all(axis=1)])
    (T, N), variances = X.shape, _variances(X)
    most = int(np.sum(variances > 1e-12 * variances[0])) - 2
    if max_factors is None:
        max_factors = max(min(8, most // 2), 1)
    if whole_number(max_factors, "max_factors") > most:
        raise ValueError(
            f"max_factors is {max_factors}, but {T} rows of {N} series allow only {max(most, 0)}."
        )
    k = np.arange(max_factors + 1)
    left = np.cumsum(variances[::-1])[::-1]  # left[k]: the variance that k factors leave
    size, smaller = N * T / (N + T), min(N, T)
    penalties = np.log(size) / size, np.log(smaller) / size, np.log(smaller) / smaller
    table = pd.DataFrame(
        {f"IC{i + 1}": np.log(left[k] / N) + k * penalty for i, penalty in enumerate(penalties)},
        pd.Index(k, name="factors"),
    )
    k = k[1:]
    table.loc[k, "ER"] = variances[k - 1] / variances[k]
    table.loc[k, "GR"] = np.log(left[k - 1] / left[k]) / np.log(left[k] / left[k + 1])
    chosen = pd.concat([table.iloc[:, :3].idxmin(), table.iloc[:, 3:].idxmax()])
    return FactorCriteria(table, chosen.rename("factors"))

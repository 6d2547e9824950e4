"""Results of the GARCH factor model: factors, their variances, and what they explain."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from helpers.core.arrays import Array, Seed
from helpers.core.checks import one_of
from helpers.core.estimation import Estimation
from helpers.core.results import Results
from helpers.core.tables import Table
from helpers.garch_factor.filtering import (
    Filtered,
    Panel,
    Smoothed,
    as_observed,
    collapse,
    run_filter,
    run_smoother,
)
from helpers.garch_factor.forecast import GarchForecast, correlations, series_variances
from helpers.garch_factor.inference import ecme_covariance, two_step_covariance
from helpers.garch_factor.parameters import Parameters
from helpers.garch_factor.two_step import project

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from helpers.garch_factor.model import GarchFactor

_MOST_PARAMETERS_WITH_ERRORS = 1000  # in a summary that did not ask for them


@dataclass(frozen=True, kw_only=True)
class GarchEstimation(Estimation):
    """Adds ECME's log-likelihoods, and the length of the sample that was fitted."""

    trace: Array
    two_step: bool
    periods: int


class GarchFactorResults(Results):
    """After ``"two-step"``, all but the log-likelihood takes the components as observed factors."""

    model: GarchFactor
    estimation: GarchEstimation | None

    @cached_property
    def _parameters(self) -> Parameters:
        return self.model._unpack(self._values)

    @cached_property
    def _filtered(self) -> Filtered:
        mean, Lambda, Gamma, dynamics = self._parameters
        panel = Panel.of(self.model._y - mean)
        if self.estimation is not None and self.estimation.two_step:
            return run_filter(as_observed(project(panel, Lambda)), dynamics)
        return run_filter(collapse(panel, Lambda, Gamma), dynamics)

    @cached_property
    def _smoothed(self) -> Smoothed:
        return run_smoother(self._filtered, self._parameters.dynamics.phi)

    def _by_term(self, values: Array, index: pd.Index | None = None) -> pd.DataFrame:
        index = self.model.data.index if index is None else index
        return pd.DataFrame(values, index, self.model._spec.columns, copy=True)

    def _by_factor(self, values: Array) -> pd.DataFrame:
        return self._by_term(values).iloc[:, : self.model.factors]

    @property
    def factors(self) -> pd.DataFrame:
        """F_{t|T}: the factors given all the data."""
        return self._by_factor(self._smoothed.factors)

    @property
    def filtered_factors(self) -> pd.DataFrame:
        """F_{t|t}, at parameters that saw the whole sample. Refit in a backtest."""
        return self._by_factor(self._filtered.f[1:])

    @property
    def smoothed_variances(self) -> pd.DataFrame:
        """How unsure ``factors`` is: the diagonal of P_{t|T}."""
        return self._by_factor(np.einsum("tii->ti", self._smoothed.variances)).clip(lower=0.0)

    @property
    def shared_terms(self) -> pd.DataFrame:
        """The shared idiosyncratic terms given all the data."""
        return self._by_term(self._smoothed.factors).iloc[:, self.model.factors :]

    @property
    def shocks(self) -> pd.DataFrame:
        """η_{t|T}: the factors' shocks given all the data."""
        return self._by_factor(self._smoothed.shocks)

    @property
    def filtered_shocks(self) -> pd.DataFrame:
        """η_{t|t}, which drives the variance recursion."""
        return self._by_factor(self._filtered.eta)

    @property
    def factor_variances(self) -> pd.DataFrame:
        """q_{t|t-1}, (1.10): the GARCH variance of each factor's shock, and of each shared term."""
        return self._by_term(self._filtered.q[:-1])

    @property
    def factor_correlations(self) -> pd.DataFrame:
        """C_{t|t-1}, (2.29), with a column such as ``"f2,f1"`` for each pair. Zero without DCC."""
        (i, j), names = np.tril_indices(self.model.factors, -1), self.model._spec.columns
        pairs = [f"{names[a]},{names[b]}" for a, b in zip(i, j, strict=True)]
        return pd.DataFrame(
            correlations(self._filtered.R[:-1])[:, i, j], self.model.data.index, pairs
        )

    @property
    def loadings(self) -> pd.DataFrame:
        """Λ in the data's units, with a column for each factor and each shared term."""
        return self._by_term(self._parameters.Lambda, self.model.data.columns)

    @property
    def common_component(self) -> pd.DataFrame:
        """What the factors explain, with the mean added back. Shared terms are left out."""
        (mean, Lambda, *_), r = self._parameters, self.model.factors
        return self.model._labelled(mean + self._smoothed.factors[:, :r] @ Lambda[:, :r].T)

    @cached_property
    def _predictions(self) -> tuple[Array, Array]:
        (mean, Lambda, Gamma, dynamics), filtered = self._parameters, self._filtered
        means = mean + (dynamics.phi * filtered.f[:-1]) @ Lambda.T
        return means, series_variances(Lambda, filtered.P, Gamma)

    @property
    def predicted_means(self) -> pd.DataFrame:
        """(2.12): each cell's mean given the earlier rows."""
        return self.model._labelled(self._predictions[0])

    @property
    def predicted_variances(self) -> pd.DataFrame:
        """(2.13): each cell's variance given the earlier rows."""
        return self.model._labelled(self._predictions[1])

    def _residuals(self) -> tuple[Array, Array]:
        errors = self.model._y - self._predictions[0]
        return errors, errors / np.sqrt(self._predictions[1])

    @property
    def loglike_trace(self) -> pd.Series:
        """The log-likelihood at each point that ECME accepted. Empty if it did not run."""
        trace = None if self.estimation is None else self.estimation.trace
        return pd.Series(trace, dtype=float, name="loglike", copy=True)

    def variance_decomposition(self, by: str | ArrayLike | None = None) -> pd.DataFrame:
        """Each series' mean shares of its conditional variance, λ'S_tλ + γ. A row sums to one.

        ``by`` is ``"decade"``, or a group label for each period; rows are then (group, series).
        Under DCC the column ``covariance`` holds the cross terms, which may be negative.
        """
        (_, Lambda, Gamma, _), S, data = self._parameters, self._filtered.S, self.model.data
        total = series_variances(Lambda, S, Gamma)
        parts = {
            name: np.outer(S[:, j, j], Lambda[:, j] ** 2) / total
            for j, name in enumerate(self.model._spec.columns)
        }
        if self.model.dcc:
            parts["covariance"] = 1 - Gamma / total - sum(parts.values())
        frames = {
            name: pd.DataFrame(shares, columns=data.columns.rename("series"))
            for name, shares in (parts | {"noise": Gamma / total}).items()
        }
        if by is None:
            return pd.DataFrame({name: frame.mean() for name, frame in frames.items()})
        groups = _groups(by, data.index)
        return pd.DataFrame(
            {n: frame.groupby(groups).mean().stack() for n, frame in frames.items()}
        )

    def _forecast(self, h: int, seed: Seed) -> GarchForecast:
        names = self.model._spec.columns
        return GarchForecast(self._history, self._parameters, self._filtered, h, names)

    if TYPE_CHECKING:

        def forecast(self, h: int = 1, *, seed: Seed = 0) -> GarchForecast: ...

    def cov_params(self, cov_type: str | None = None) -> pd.DataFrame:
        """The covariance of the estimates, from the ``"hessian"`` or the ``"sandwich"``.

        Its cost grows with the square of the number of series.
        """
        kind = one_of(cov_type or self.cov_type, "cov_type", ("hessian", "sandwich"))
        names, parameters, estimation = self.params.index, self._parameters, self.estimation
        if estimation is None:
            return pd.DataFrame(np.nan, names, names)
        panel = Panel.of(self.model._y[: estimation.periods] - parameters.mean)
        rest = parameters, self.model._spec, names.isin(estimation.boundary), kind == "sandwich"
        if estimation.two_step:
            matrix = two_step_covariance(project(panel, parameters.Lambda), *rest)
        else:
            matrix = ecme_covariance(panel, *rest)
        return pd.DataFrame(matrix, names, names)

    def _std_errors(self, cov_type: str | None) -> pd.Series:
        if self.estimation is None:
            return super()._std_errors(cov_type)
        variances = np.diag(self.cov_params(cov_type))
        return pd.Series(np.sqrt(variances), self.params.index, name="std error")

    def summary(self, cov_type: str | None = None) -> Table:
        """The estimates as a table. In a large panel, give ``cov_type`` to get standard errors."""
        table = super().summary()
        if self.estimation is None:
            return table
        if cov_type is None and len(self.params) > _MOST_PARAMETERS_WITH_ERRORS:
            note = "Standard errors take long for this many series: ask for summary('hessian')."
            return replace(table, notes=(*table.notes, note))
        errors = self.std_errors if cov_type is None else self._std_errors(cov_type)
        note = f"Standard errors: {cov_type or self.cov_type}"
        if errors.iloc[len(self.model.data.columns) :].isna().all():
            note = "No standard errors: the likelihood has no strict maximum here"
        elif self.estimation.two_step:
            note += ", with the principal components taken as data"
        elif errors[errors.index.str.startswith(("loading[", "sigma2["))].isna().all():
            note += ", with the loadings and noise taken as known, for want of a strict maximum"
        frame = table.frame.assign(**{"std error": errors})
        return replace(table, frame=frame, notes=(*table.notes, note + "."))

    def plot(self) -> Figure:
        """The conditional standard deviation of each factor's shock, and of each shared term."""
        from helpers.display.figures import series_panels

        return series_panels(np.sqrt(self.factor_variances), "Conditional volatility", "std. dev.")


def _groups(by: str | ArrayLike, index: pd.Index) -> pd.Index:
    if isinstance(by, str):
        one_of(by, "by", ("decade",))
        if not isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
            raise ValueError("by='decade' needs a date index. Or give a label for each period.")
        return pd.Index(index.year // 10 * 10, name="decade")
    if np.shape(by) != (len(index),):
        raise ValueError(f"by needs one label for each of the {len(index)} periods.")
    return pd.Index(by, name="group")

"""Results of the GARCH factor model: factors, their variances, and what they explain."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from helpers.core.arrays import Array, Seed
from helpers.core.checks import one_of
from helpers.core.estimation import Estimation
from helpers.core.factor_results import FactorResults
from helpers.core.inference import LikelihoodRatio
from helpers.core.results import Results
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
from helpers.garch_factor.inference import GarchEstimation
from helpers.garch_factor.parameters import Layout
from helpers.garch_factor.two_step import project

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class GarchFactorResults(FactorResults):
    """A ``GarchFactor`` at one set of parameters, as its ``fit`` and ``smooth`` return it.

    Filtered and predicted values use parameters that saw the whole sample, so they are not
    real-time forecasts: refit in a backtest. After ``"two-step"``, all but the log-likelihood
    takes the principal components as observed factors.

    Attributes
    ----------
    factors, filtered_factors, smoothed_variances : DataFrame
        F_{t|T}, F_{t|t}, and the variance of the first.
    factor_variances : DataFrame
        The GARCH variance q_{t|t-1} of each factor's shock, and of each shared term.
    factor_correlations : DataFrame
        The shocks' conditional correlations.
    shocks, filtered_shocks, shared_terms : DataFrame
        η_{t|T}, η_{t|t}, and the smoothed shared terms.
    loadings, common_component : DataFrame
        Λ, and the mean plus what the factors explain. Shared terms count in the first only.
    predicted_means, predicted_variances : DataFrame
        Each cell's moments given the earlier rows.
    loglike_trace : Series
        The log-likelihood at each point that ECME accepted.
    """

    estimation: GarchEstimation | None

    def __init__(
        self, model: Any, values: Array, estimation: Estimation | None, terms: Array | None = None
    ) -> None:
        super().__init__(model, values, estimation, terms)
        layout: Layout = model.layout
        self._parameters = layout.checked(layout.parameters(values))
        self._terms = layout.spec.columns

    @cached_property
    def _filtered(self) -> Filtered:
        mean, Lambda, Gamma, dynamics = self._parameters
        panel = Panel.of(self._y - mean)
        if self.estimation is not None and self.estimation.two_step:
            return run_filter(as_observed(project(panel, Lambda)), dynamics)
        return run_filter(collapse(panel, Lambda, Gamma), dynamics)

    @cached_property
    def _smoothed(self) -> Smoothed:
        return run_smoother(self._filtered, self._parameters.dynamics.phi)

    def _by_term(self, values: Array, index: pd.Index | None = None) -> pd.DataFrame:
        index = self.model.data.index if index is None else index
        return pd.DataFrame(values, index, self._terms, copy=True)

    def _smoothed_means(self) -> Array:
        return self._smoothed.factors

    def _filtered_means(self) -> Array:
        return self._filtered.f[1:]

    def _smoothed_diagonals(self) -> Array:
        return np.einsum("tii->ti", self._smoothed.variances)

    def _common(self) -> Array:
        (mean, Lambda, *_), r = self._parameters, self.model.factors
        return mean + self._smoothed.factors[:, :r] @ Lambda[:, :r].T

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
        (i, j), names = np.tril_indices(self.model.factors, -1), self._terms
        pairs = [f"{names[a]},{names[b]}" for a, b in zip(i, j, strict=True)]
        return pd.DataFrame(
            correlations(self._filtered.R[:-1])[:, i, j], self.model.data.index, pairs
        )

    @property
    def loadings(self) -> pd.DataFrame:
        """Λ in the data's units, with a column for each factor and each shared term."""
        return self._by_term(self._parameters.Lambda, self.model.data.columns)

    @cached_property
    def _predictions(self) -> tuple[Array, Array]:
        (mean, Lambda, Gamma, dynamics), filtered = self._parameters, self._filtered
        means = mean + (dynamics.phi * filtered.f[:-1]) @ Lambda.T
        return means, series_variances(Lambda, filtered.P, Gamma)

    @property
    def predicted_means(self) -> pd.DataFrame:
        """(2.12): each cell's mean given the earlier rows."""
        return self._labelled(self._predictions[0])

    @property
    def predicted_variances(self) -> pd.DataFrame:
        """(2.13): each cell's variance given the earlier rows."""
        return self._labelled(self._predictions[1])

    def _residuals(self) -> tuple[Array, Array]:
        errors = self._y - self._predictions[0]
        return errors, errors / np.sqrt(self._predictions[1])

    @property
    def loglike_trace(self) -> pd.Series:
        """The log-likelihood at each point that ECME accepted. Empty if it did not run."""
        trace = None if self.estimation is None else self.estimation.trace
        return pd.Series(trace, dtype=float, name="loglike", copy=True)

    def variance_decomposition(self, by: str | ArrayLike | None = None) -> pd.DataFrame:
        """Each series' mean shares of its conditional variance, λ'S_tλ + γ. A row sums to one.

        Parameters
        ----------
        by : "decade" or array, optional
            Average within decades, or within groups given by a label for each period.

        Returns
        -------
        DataFrame
            A row for each series, or each (group, series), and a column for each factor, each
            shared term and the noise. Under DCC, ``covariance`` holds the cross terms, which may
            be negative.
        """
        (_, Lambda, Gamma, _), S, data = self._parameters, self._filtered.S, self.model.data
        total = series_variances(Lambda, S, Gamma)
        parts = {
            name: np.outer(S[:, j, j], Lambda[:, j] ** 2) / total
            for j, name in enumerate(self._terms)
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
        return GarchForecast(self._history, self._parameters, self._filtered, h, self._terms)

    if TYPE_CHECKING:

        def forecast(self, h: Any = 1, *, seed: Seed = 0) -> GarchForecast: ...

    def _inference(self, estimation: Estimation, cov_type: str | None) -> tuple[dict, list[str]]:
        columns, notes = super()._inference(estimation, cov_type)
        if self.estimation is None or "std error" not in columns:
            return columns, notes
        errors = columns["std error"].drop(list(estimation.fixed))
        kinds = errors.index.str.partition("[").get_level_values(0)
        measurement, others = errors[kinds.isin(["loading", "sigma2"])], errors[kinds != "mean"]
        if len(others) and others.isna().all():
            notes.append("The likelihood has no strict maximum here, so most errors are missing.")
        elif self.estimation.two_step:
            notes.append("They take the principal components as data, and so may be too small.")
        elif len(measurement) and measurement.isna().all():
            notes.append("They take the loadings and noise as known, for want of a strict maximum.")
        return columns, notes

    def likelihood_ratio(self, restricted: Results) -> LikelihoodRatio:
        """Test restrictions against this fit. Both must come from accelerated ECME.

        Parameters
        ----------
        restricted : GarchFactorResults
            A fit with more parameters ``fixed``, with simpler ``volatility``, or without DCC.

        Returns
        -------
        LikelihoodRatio
        """
        test = isinstance(restricted, GarchFactorResults) and restricted.estimation
        if test and self.estimation:
            for name in test.fixed.keys() - self.estimation.fixed.keys():
                if name.startswith("mean["):
                    raise ValueError(
                        f"{name} is a sample mean, which does not maximise the likelihood, so the "
                        "ratio cannot test it. Use conf_int()."
                    )
        return super().likelihood_ratio(restricted)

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

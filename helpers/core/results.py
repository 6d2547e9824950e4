"""What every model's results offer."""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self, cast

import numpy as np
import pandas as pd
from scipy import special

from helpers.core.arrays import Array, Seed
from helpers.core.checks import Data, horizon, one_of
from helpers.core.diagnostics import residual_diagnostics
from helpers.core.estimation import COV_TYPES, Estimation, WithCovariance
from helpers.core.forecast import Forecast
from helpers.core.inference import LikelihoodRatio, normal_bounds, ratio_test
from helpers.core.progress import progress
from helpers.core.tables import Table
from helpers.core.timeindex import date_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Results(ABC):
    """A model at one set of parameters. Anything costly is computed when first asked for.

    A model's ``fit`` and ``smooth`` make these. In a notebook they show their summary.

    Parameters
    ----------
    model : Model
        Only its public members are used. A subclass is handed whatever else it needs.
    values : ndarray
        The parameters, in the order of ``model.param_names``.
    estimation : Estimation or None
        How they were found. None if they were given.
    terms : ndarray, optional
        Each period's log-likelihood term, if the model has it to hand.

    Attributes
    ----------
    params : Series
        The parameters, by name.
    loglike : float
        The log-likelihood.
    loglike_terms : Series
        Each period's share of it.
    """

    # Beyond this many parameters, a summary computes standard errors only if it is asked to.
    _most_parameters_with_errors = 1000

    def __init__(
        self, model: Any, values: Array, estimation: Estimation | None, terms: Array | None = None
    ) -> None:
        self.model = model
        self.estimation = estimation
        self.params = pd.Series(values, list(model.param_names), name="estimate", copy=True)
        self._values = values
        self._covariances: dict[str, Array] = {}
        terms = model.loglike_terms(self.params).to_numpy() if terms is None else terms
        self.loglike = float(terms.sum())
        self.loglike_terms = pd.Series(terms, model.data.index, name="loglike")

    @cached_property
    def _y(self) -> Array:
        return np.array(self.model.data.to_numpy(), order="C")

    def _labelled(self, values: Array, index: pd.Index | None = None) -> pd.DataFrame | pd.Series:
        data = self.model.data
        frame = pd.DataFrame(
            values, data.index if index is None else index, data.columns, copy=True
        )
        return frame.iloc[:, 0] if self.model.univariate else frame

    @property
    def converged(self) -> bool | None:
        """Whether the estimator reached its solution. None when the parameters were given."""
        return None if self.estimation is None else self.estimation.converged

    @property
    def boundary(self) -> list[str]:
        """A sentence for each estimate that is on, or close to, an edge of the model."""
        return [] if self.estimation is None else list(self.estimation.boundary.values())

    @property
    def nobs(self) -> int:
        """The number of periods in which anything was observed."""
        return int(self.model.data.notna().any(axis=1).sum())

    @property
    def _free_parameters(self) -> int:
        return int((self.estimation or self.model).free_parameters)

    @property
    def aic(self) -> float:
        """Akaike's information criterion. Smaller is better."""
        return -2 * self.loglike + 2 * self._free_parameters

    @property
    def bic(self) -> float:
        """Schwarz's information criterion. Smaller is better."""
        return -2 * self.loglike + float(np.log(self.nobs)) * self._free_parameters

    @property
    def cov_type(self) -> str:
        """The kind of covariance behind ``std_errors``."""
        return "hessian"

    def _kind(self, cov_type: str | None) -> str:
        return self.cov_type if cov_type is None else one_of(cov_type, "cov_type", COV_TYPES)

    def _covariance(self, cov_type: str | None) -> Array | None:
        kind = self._kind(cov_type)
        if isinstance(self.estimation, WithCovariance) and kind not in self._covariances:
            with progress("Standard errors"):
                self._covariances[kind] = self.estimation.covariance(kind)
        return self._covariances.get(kind)

    def cov_params(self, cov_type: str | None = None) -> pd.DataFrame:
        """The covariance of the estimates.

        Parameters
        ----------
        cov_type : {"hessian", "sandwich"}, optional
            The sandwich stays right when the shocks do not have the model's distribution.

        Returns
        -------
        DataFrame
            NaN wherever ``std_errors`` is.
        """
        covariance, names = self._covariance(cov_type), self.params.index
        return pd.DataFrame(np.nan if covariance is None else covariance, names, names, copy=True)

    def _std_errors(self, cov_type: str | None) -> pd.Series:
        covariance = self._covariance(cov_type)
        errors = np.nan if covariance is None else np.sqrt(covariance.diagonal())
        return pd.Series(errors, self.params.index, name="std error")

    @cached_property
    def std_errors(self) -> pd.Series:
        """NaN for a parameter that was given, fixed, on its boundary, or not found by ML."""
        return self._std_errors(None)

    def conf_int(self, level: float = 0.95, cov_type: str | None = None) -> pd.DataFrame:
        """Confidence intervals. A variance's is symmetric in its logarithm, so it stays positive.

        Parameters
        ----------
        level : float
            The coverage.
        cov_type : {"hessian", "sandwich"}, optional
            As in ``cov_params``.

        Returns
        -------
        DataFrame
            The columns ``lower`` and ``upper``.
        """
        params = self.params
        half = normal_bounds(0.0, 1.0, level)[1] * self._std_errors(cov_type)
        table = pd.DataFrame({"lower": params - half, "upper": params + half})
        names = self.model.variance_names
        with np.errstate(all="ignore"):
            ratios = np.exp(np.outer(half[names] / params[names], [-1, 1]))
            table.loc[names] = params[names].to_numpy()[:, None] * ratios
        return table

    def _held(self, purpose: str) -> dict[str, float]:
        if self.estimation is None:
            raise ValueError(f"{purpose} needs estimates. Use fit(), not smooth().")
        if not self.estimation.is_maximum:
            raise ValueError(
                f"{purpose} needs a maximum of the likelihood, which {self.estimation.method} "
                "does not seek."
            )
        return dict(self.estimation.fixed)

    def likelihood_ratio(self, restricted: Results) -> LikelihoodRatio:
        """Test restrictions against this fit.

        The p-value allows for a null on a boundary, and for a quasi-likelihood.

        Parameters
        ----------
        restricted : Results
            A fit to the same data with more parameters ``fixed``, or of a model nested in this one.

        Returns
        -------
        LikelihoodRatio
        """
        if not isinstance(restricted, Results):
            raise TypeError("Give the results of the restricted fit, as from fit(fixed={...}).")
        own, other = self._held("The test"), restricted._held("The test")
        if not (
            self.model.nests(restricted.model) and self.model.data.equals(restricted.model.data)
        ):
            raise ValueError(
                "The two fits must have the same data and the same model, but for the restrictions."
            )
        other |= dict.fromkeys(self.params.index.difference(restricted.params.index), 0.0)
        tested = [name for name in other if name not in own]
        df = self._free_parameters - restricted._free_parameters
        if not own.items() <= other.items() or not tested:
            raise ValueError("The restricted fit must fix all that this one does, and more.")
        if df < 1:
            raise ValueError("These values only normalise the model, so there is nothing to test.")
        covariances = None
        if self.cov_type == "sandwich":
            hessian, sandwich = (
                self.cov_params(k).loc[tested, tested].to_numpy() for k in COV_TYPES
            )
            covariances = hessian, sandwich
        on_bound = any(self.model.is_on_bound(name, other[name]) for name in tested)
        return ratio_test(self.loglike - restricted.loglike, df, on_bound, covariances)

    @abstractmethod
    def _residuals(self) -> tuple[Array, Array]:
        """Each cell's one-step prediction error, as it is and standardised."""

    @cached_property
    def residuals(self) -> pd.DataFrame | pd.Series:
        """One-step prediction errors, NaN where the data are missing."""
        return self._labelled(self._residuals()[0])

    @cached_property
    def standardized_residuals(self) -> pd.DataFrame | pd.Series:
        """The residuals, each divided by its predicted standard deviation."""
        return self._labelled(self._residuals()[1])

    @property
    def _fitted_lags(self) -> int:
        """The degrees of freedom that the Ljung-Box test gives up."""
        return 0

    def diagnostics(self, lags: int | None = None) -> pd.DataFrame:
        """Tests of the standardised residuals: autocorrelation, normality and changing variance.

        Parameters
        ----------
        lags : int, optional
            How many autocorrelations to test. By default it grows with the sample.

        Returns
        -------
        DataFrame
            One row a series.
        """
        return residual_diagnostics(self.standardized_residuals, lags, self._fitted_lags)

    def _derived(self) -> dict[str, float]:
        """Quantities that the summary shows below the parameters."""
        return {}

    def _why_no_std_errors(self, estimation: Estimation) -> str:
        return f"No standard errors or tests: {estimation.method} does not maximise a likelihood."

    def _inference(self, estimation: Estimation, cov_type: str | None) -> tuple[dict, list[str]]:
        """The summary's columns beside the estimates, and its notes on them."""
        held = list(estimation.fixed)
        notes = [f"Held fixed: {', '.join(held)}."] * bool(held)
        if not isinstance(estimation, WithCovariance):
            return {}, [*notes, self._why_no_std_errors(estimation)]
        if len(self.params) > self._most_parameters_with_errors and not (
            cov_type or self.cov_type in self._covariances
        ):
            slow = f"Standard errors are slow at this size: ask with summary({self.cov_type!r})."
            return {}, [*notes, slow]
        errors = self._std_errors(cov_type)
        z = (self.params / errors).mask(self.params.index.isin(self.model.variance_names))
        p_values = (2 * special.ndtr(-z.abs())).map("{:.3f}".format, na_action="ignore")
        if errors.notna().any():
            notes.append(f"Standard errors: {self._kind(cov_type)}.")
        elif len(held) < len(errors):
            notes.append("No standard errors: the likelihood has no strict maximum here.")
        tests = {"z": z, "p-value": p_values} if z.notna().any() else {}
        return {"std error": errors} | tests, notes

    def summary(self, cov_type: str | None = None) -> Table:
        """The estimates, their standard errors, and what to know before trusting them.

        A variance has no z-test, since zero is the edge of its range: use ``likelihood_ratio``.

        Parameters
        ----------
        cov_type : {"hessian", "sandwich"}, optional
            As in ``cov_params``.

        Returns
        -------
        Table
            Print it, or call ``as_html``, ``as_latex`` or ``as_csv``.
        """
        self._kind(cov_type)
        table, index, estimation = self.params.to_frame(), self.model.data.index, self.estimation
        notes = [
            f"{self.nobs} periods observed, from {date_text(index[0])} to {date_text(index[-1])}.",
            *self.model.data_notes,
            *self.model.notes,
            f"Log-likelihood {self.loglike:.2f}, AIC {self.aic:.2f}, BIC {self.bic:.2f}.",
        ]
        if estimation is None:
            notes.append("The parameters were given, not estimated.")
        else:
            verdict = "converged" if estimation.converged else "NOT converged"
            columns, remarks = self._inference(estimation, cov_type)
            table = table.assign(**columns)
            notes += [f"Estimated by {estimation.method}: {verdict}.", *estimation.notes, *remarks]
            variances = self.params[self.model.variance_names]
            specks = variances.index[variances < 1e-9 * variances.max()]
            table.loc[specks.intersection(list(estimation.boundary)), "estimate"] = 0.0
        derived = self._derived()
        table = table.reindex([*table.index, *derived])
        table.loc[list(derived), "estimate"] = list(derived.values())
        return Table(table, self.model.title, (*notes, *self.boundary))

    @property
    def _history(self) -> pd.DataFrame | pd.Series:
        return self._labelled(self._y)

    @abstractmethod
    def _forecast(self, h: int, seed: Seed) -> Forecast: ...

    def forecast(self, h: Any = 1, *, seed: Seed = 0) -> Forecast:
        """The distribution of the periods after the data, with the parameters taken as known.

        Parameters
        ----------
        h : int, str or date
            How many periods, or the last one's date, such as ``"2030Q4"``.
        seed : int or Generator
            Matters only to a model whose forecasts need simulation.

        Returns
        -------
        Forecast
        """
        return self._forecast(horizon(self.model.data.index, h), seed)

    def append(self, new_rows: Data) -> Self:
        """Filter on through more data, with no refit.

        Parameters
        ----------
        new_rows : DataFrame, Series or array
            The periods that follow the data.

        Returns
        -------
        Results
            On the whole sample, at the same parameters.
        """
        model = self.model.extended(new_rows)
        return cast(Self, model.smooth(self.params, estimation=self.estimation))

    @abstractmethod
    def plot(self) -> Figure:
        """The model's main picture."""

    def __repr__(self) -> str:
        return f"<Results of {self.model.title}: log-likelihood {self.loglike:.2f}>"

    def _repr_html_(self) -> str:
        return self.summary().as_html()

"""What every model's results offer."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self, cast

import numpy as np
import pandas as pd
from scipy import special

from helpers.core.arrays import Array, Seed
from helpers.core.checks import Data, whole_number, with_rows
from helpers.core.diagnostics import residual_diagnostics
from helpers.core.forecast import Forecast
from helpers.core.model import Model
from helpers.core.optimize import Estimation, Maximum
from helpers.core.tables import Table
from helpers.core.timeindex import date_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Results(ABC):
    """A model at one set of parameters. Anything costly is computed when first asked for."""

    def __init__(self, model: Model[Any], values: Array, estimation: Estimation | None) -> None:
        self.model = model
        self.estimation = estimation
        self.params = pd.Series(values, list(model.param_names), name="estimate", copy=True)
        self._values = values
        terms = model._loglike_terms(values)
        self.loglike = float(terms.sum())
        self.loglike_terms = pd.Series(terms, model.data.index, name="loglike")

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
        return len(self.params) if self.estimation is None else self.estimation.free_parameters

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

    def cov_params(self, cov_type: str | None = None) -> pd.DataFrame:
        """The covariance of the estimates, from the ``"hessian"`` or the ``"sandwich"``."""
        names = self.params.index
        if not isinstance(self.estimation, Maximum):
            return pd.DataFrame(np.nan, names, names)
        return pd.DataFrame(self.estimation.covariance(cov_type or self.cov_type), names, names)

    def _std_errors(self, cov_type: str | None) -> pd.Series:
        variances = np.full(len(self.params), np.nan)
        if isinstance(self.estimation, Maximum):
            variances = np.diag(self.cov_params(cov_type))
        return pd.Series(np.sqrt(variances), self.params.index, name="std error")

    @cached_property
    def std_errors(self) -> pd.Series:
        """NaN for a parameter that was given, fixed, on its boundary, or not found by ML."""
        return self._std_errors(None)

    @abstractmethod
    def _residuals(self) -> tuple[Array, Array]:
        """Each cell's one-step prediction error, as it is and standardised."""

    @cached_property
    def residuals(self) -> pd.DataFrame | pd.Series:
        """One-step prediction errors, NaN where the data are missing."""
        return self.model._labelled(self._residuals()[0])

    @cached_property
    def standardized_residuals(self) -> pd.DataFrame | pd.Series:
        """The residuals, each divided by its predicted standard deviation."""
        return self.model._labelled(self._residuals()[1])

    @property
    def _fitted_lags(self) -> int:
        """The degrees of freedom that the Ljung-Box test gives up."""
        return 0

    def diagnostics(self, lags: int | None = None) -> pd.DataFrame:
        """Tests of the standardised residuals, one row a series. See ``residual_diagnostics``."""
        return residual_diagnostics(self.standardized_residuals, lags, self._fitted_lags)

    def _derived(self) -> dict[str, float]:
        """Quantities that the summary shows below the parameters."""
        return {}

    def summary(self, cov_type: str | None = None) -> Table:
        """The estimates as a table: print it, or call ``as_html``, ``as_latex`` or ``as_csv``."""
        table, index, estimation = self.params.to_frame(), self.model.data.index, self.estimation
        notes = [
            f"{self.nobs} periods observed, from {date_text(index[0])} to {date_text(index[-1])}.",
            f"Log-likelihood {self.loglike:.2f}, AIC {self.aic:.2f}, BIC {self.bic:.2f}.",
        ]
        if estimation is None:
            notes.append("The parameters were given, not estimated.")
        else:
            verdict = "converged" if estimation.converged else "NOT converged"
            notes += [f"Estimated by {estimation.method}: {verdict}.", *estimation.notes]
        if isinstance(estimation, Maximum):
            errors = self.std_errors if cov_type is None else self._std_errors(cov_type)
            z = self.params / errors
            p_values = (2 * special.ndtr(-z.abs())).map("{:.3f}".format, na_action="ignore")
            table = table.assign(**{"std error": errors, "z": z, "p-value": p_values})
            if held := self.params.index[estimation.likelihood.space.fixed].tolist():
                notes.append(f"Held fixed: {', '.join(held)}.")
            if errors.notna().any():
                notes.append(f"Standard errors: {cov_type or self.cov_type}.")
            elif len(held) < len(errors):
                notes.append("No standard errors: the likelihood has no strict maximum here.")
        derived = self._derived()
        table = table.reindex([*table.index, *derived])
        table.loc[list(derived), "estimate"] = list(derived.values())
        return Table(table, self.model.title, (*notes, *self.boundary))

    @property
    def _history(self) -> pd.DataFrame | pd.Series:
        return self.model._labelled(self.model._y)

    @abstractmethod
    def _forecast(self, h: int, seed: Seed) -> Forecast: ...

    def forecast(self, h: int = 1, *, seed: Seed = 0) -> Forecast:
        """The distribution of the next ``h`` periods, with the parameters taken as known.

        ``seed`` matters only to a model whose forecasts need simulation.
        """
        return self._forecast(whole_number(h, "The horizon h"), seed)

    def append(self, new_rows: Data) -> Self:
        """Results on the data followed by ``new_rows``, at the same parameters."""
        model = self.model._with_data(with_rows(self.model.data, new_rows))
        return cast(Self, model._results(self._values, self.estimation))

    @abstractmethod
    def plot(self) -> "Figure":
        """The model's main picture."""

    def __repr__(self) -> str:
        return f"<Results of {self.model.title}: log-likelihood {self.loglike:.2f}>"

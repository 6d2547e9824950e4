"""The dynamic factor model, with labels."""

from __future__ import annotations

from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd

from helpers.core.arrays import Array
from helpers.core.checks import Data, Params, as_panel, one_of, require_rows, whole_number
from helpers.core.errors import ParameterError, warn_not_converged
from helpers.core.estimation import Estimation
from helpers.core.model import Model
from helpers.core.parameters import symmetric_from_triangle
from helpers.core.pca import factor_names, require_factors
from helpers.core.stationary import simulate_var
from helpers.flexible.aggregation import Rule, series_weights
from helpers.flexible.factor.collapsed import CollapsedForm
from helpers.flexible.factor.estimation import expectation_maximization, from_principal_components
from helpers.flexible.factor.parameters import FactorParameters, common_component
from helpers.flexible.factor.results import DynamicFactorResults, FactorEstimation
from helpers.flexible.factor.stacked import StackedForm

_METHODS = {"pca": "principal components", "two-step": "the two-step method", "em": "EM"}


class DynamicFactor(Model[DynamicFactorResults]):
    """Y_t = mean + Λ f_t + v_t, with a VAR(``lags``) for the factors. Any cell may be missing.

    ``idiosyncratic`` is the law of v: ``"ar1"`` (diagonal Φ), ``"var1"`` (full Φ) or ``"white"``.
    Its shocks are independent across series. ``aggregate`` makes a low-frequency series load on a
    weighted sum of the factors' lags, by the rules of ``MixedFrequencyVAR``; that series'
    idiosyncratic term belongs to its published figure.

    ``form="qian"`` filters with the paper's state, the factors and the missing cells. The default
    for a diagonal Φ, ``"collapsed"``, gives the same numbers in time linear in N.

    The parameters are ``mean[y]``, ``loading[y,f1]``, ``ar1[f1,f2]``, ``cov[f2,f1]``, ``phi[y]``
    (or ``phi[y,x]``) and ``sigma2[y]``, in the data's units.
    """

    def __init__(
        self,
        panel: Data,
        factors: int = 1,
        idiosyncratic: str = "ar1",
        *,
        lags: int = 1,
        aggregate: Mapping[Hashable, Rule] | None = None,
        form: str | None = None,
    ) -> None:
        self.idiosyncratic = one_of(idiosyncratic, "idiosyncratic", ("ar1", "var1", "white"))
        forms = ("qian",) if idiosyncratic == "var1" else ("collapsed", "qian")
        self.form = one_of(form or forms[0], f"With idiosyncratic={idiosyncratic!r}, form", forms)
        self.lags = whole_number(lags, "lags")
        data = as_panel(panel)
        self.factors = require_factors(factors, *data.shape)
        self.title = f"Dynamic factor model (factors: {factors}; idiosyncratic: {idiosyncratic})"
        weights = series_weights(data, aggregate)
        self._weights = np.zeros((len(weights), max(map(len, weights))))
        for row, own in zip(self._weights, weights, strict=True):
            row[: len(own)] = own
        super().__init__(data)
        series, names = data.columns.tolist(), factor_names(factors)
        phi = [f"{a},{b}" for a in series for b in series] if idiosyncratic == "var1" else series
        self.param_names = (
            *(f"mean[{y}]" for y in series),
            *(f"loading[{y},{f}]" for y in series for f in names),
            *(f"ar{lag + 1}[{f},{g}]" for f in names for lag in range(lags) for g in names),
            *(f"cov[{f},{g}]" for i, f in enumerate(names) for g in names[: i + 1]),
            *(f"phi[{y}]" for y in phi if idiosyncratic != "white"),
            *(f"sigma2[{y}]" for y in series),
        )

    def _set_data(self, panel: pd.DataFrame) -> None:
        super()._set_data(panel)
        self._form = self._form_for(self._y, self.form)

    def _form_for(self, y: Array, form: str) -> CollapsedForm | StackedForm:
        if form == "qian":
            return StackedForm(y, self._weights, self.factors, self.lags)
        return CollapsedForm(y, self._weights, self.lags, self.idiosyncratic != "white")

    def _unpack(self, values: Array) -> FactorParameters:
        n, r = self._y.shape[1], self.factors
        ends = np.cumsum([n, n * r, r * r * self.lags, r * (r + 1) // 2])
        mean, Lambda, A, Q, rest = np.split(values, ends)
        shape = (n, n) if self.idiosyncratic == "var1" else (n,)
        Phi = np.zeros(n) if self.idiosyncratic == "white" else rest[:-n].reshape(shape)
        Q = symmetric_from_triangle(Q)
        return FactorParameters(mean, Lambda.reshape(n, r), A.reshape(r, -1), Q, Phi, rest[-n:])

    def _pack(self, parameters: FactorParameters) -> Array:
        Phi = np.zeros(0) if self.idiosyncratic == "white" else parameters.Phi
        parts = parameters._replace(Q=parameters.Q[np.tril_indices(self.factors)], Phi=Phi)
        return np.concatenate([part.ravel() for part in parts])

    def _loglike_terms(self, values: Array) -> Array:
        return self._form.loglike_terms(self._unpack(values))

    def _results(self, values: Array, estimation: Estimation | None) -> DynamicFactorResults:
        return DynamicFactorResults(self, values, estimation)

    def fit(
        self,
        method: str = "em",
        *,
        start: Params | None = None,
        maxiter: int = 5000,
        tolerance: float = 1e-5,
    ) -> DynamicFactorResults:
        """Estimate by ``"pca"``, ``"two-step"`` (Doz, Giannone and Reichlin 2011) or ``"em"``.

        The first two share their parameters, from regressions on the principal components; the
        two-step factors are then smoothed. EM goes on from there, or from ``start``, to maximum
        likelihood, and stops when nine iterations gain less than ``tolerance`` log points.

        After EM the factors have unit variance and are uncorrelated. Their loadings on the
        standardised series are orthogonal, in falling order of size, and have positive sums.
        """
        one_of(method, "method", _METHODS)
        if start is not None and method != "em":
            raise ValueError(f"start is for method='em'; {method!r} does not iterate from one.")
        n, r, full = self._y.shape[1], self.factors, self.idiosyncratic == "var1"
        require_rows(self.data, max((r + 1) * (self.lags + 1), (n + r + 3) * full), self.title)
        as_panel(self.data, fewest_values=r + 3)
        centre, scale = np.nanmean(self._y, axis=0), np.nanstd(self._y, axis=0)
        y = (self._y - centre) / scale
        parameters, components, settled = from_principal_components(
            y, self._weights, r, self.lags, self.idiosyncratic
        )
        failure = "" if settled else "the cells filled in by principal components kept moving"
        iterations, trace, notes = 0, np.zeros(0), []
        if method == "em":
            if start is not None:
                try:
                    given = self._resolve(start)[1]
                    self._loglike_terms(given)
                    parameters = self._unpack(given).rescaled(-centre / scale, 1 / scale)
                except ParameterError:
                    notes.append("The start was not admissible, so principal components were used.")
            step = self._form_for(y, "qian" if full else "collapsed").em_step
            run = expectation_maximization(
                step, parameters, whole_number(maxiter, "maxiter", 0), tolerance
            )
            parameters, failure, iterations = (
                run.parameters.normalized(),
                run.failure,
                run.iterations,
            )
            trace = np.array(run.trace) - np.count_nonzero(~np.isnan(y), axis=0) @ np.log(scale)
        if failure:
            notes.append(f"Not converged: {failure}.")
            warn_not_converged(failure, "Try a larger maxiter, or fewer factors.")
        estimation = FactorEstimation(
            _METHODS[method],
            not failure,
            iterations,
            len(self.param_names) - r * r,  # any rotation of the factors fits as well
            notes=tuple(notes),
            trace=trace,
            components=components if method == "pca" else None,
        )
        return self._results(self._pack(parameters.rescaled(centre, scale)), estimation)

    def _simulate(self, values: Array, periods: int, rng: np.random.Generator) -> Array:
        return simulate_factor_model(self._unpack(values), self._weights, periods, rng)[0]


def simulate_factor_model(
    parameters: FactorParameters, weights: Array, periods: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """A stationary sample of the series, and the factors behind it."""
    parameters.check()
    depth, phi = max(parameters.lags, weights.shape[1]), parameters.Phi
    lagged = simulate_var(*parameters.factor_form(depth), periods, rng).reshape(periods, depth, -1)
    if phi.ndim == 2:
        v = simulate_var(phi, np.diag(parameters.R), periods, rng)
    else:
        v = np.sqrt(parameters.R) * rng.standard_normal((periods, len(phi)))
        v[0] /= np.sqrt(1 - phi**2)
        for t in range(1, periods):
            v[t] += phi * v[t - 1]
    return common_component(parameters, weights, lagged) + v, lagged[:, 0]

"""The conditionally heteroskedastic dynamic factor model, with labels."""

from __future__ import annotations

from collections.abc import Callable
from numbers import Real

import numpy as np

from helpers.core.arrays import Array
from helpers.core.checks import (
    Data,
    Params,
    as_panel,
    known_params,
    one_of,
    parameter_vector,
    require_rows,
    whole_number,
)
from helpers.core.errors import ParameterError, warn_not_converged
from helpers.core.estimation import Estimation
from helpers.core.model import Model
from helpers.core.pca import factor_signs, require_factors
from helpers.garch_factor.ecme import accelerated_ecme, plain_ecme
from helpers.garch_factor.filtering import Panel, loglike_terms
from helpers.garch_factor.inference import boundaries
from helpers.garch_factor.likelihood_step import Coordinates
from helpers.garch_factor.parameters import Parameters, Specification
from helpers.garch_factor.results import GarchEstimation, GarchFactorResults
from helpers.garch_factor.simulation import observe, simulate_factors
from helpers.garch_factor.two_step import careful_start, two_step

_FEWEST_ROWS = 10
_NO_NOISE = 1e-9  # what sigma2 = 0 is computed as, relative to the shocks' effect on the series


class GarchFactor(Model[GarchFactorResults]):
    """x_t = mean + Λ F_t + ξ_t, where each factor is an AR(1) with GARCH shocks.

    ``volatility`` is ``"garch"``, ``"arch"`` or ``"constant"``. ``shared`` adds that many shared
    idiosyncratic terms, which have GARCH variances and no persistence in the mean. ``dcc`` gives
    the factors' shocks dynamic conditional correlations. Any cell may be missing.

    ``identification`` is ``"ic1"``, uncorrelated factors of unit variance, or ``"ic2"``, under
    which factor j is the common part of series j. DCC needs IC2, and then has it by default.

    The parameters are ``mean[y]``, ``loading[y,f1]``, ``sigma2[y]``, ``phi[f1]``, ``omega[f1]``,
    ``alpha[f1]`` and ``beta[f1]``; with DCC also ``dcc_a``, ``dcc_b`` and ``corr[f2,f1]``. Shared
    terms are ``s1``, ``s2``, ...
    """

    def __init__(
        self,
        panel: Data,
        factors: int = 1,
        volatility: str = "garch",
        *,
        shared: int = 0,
        dcc: bool = False,
        identification: str | None = None,
    ) -> None:
        self.volatility = one_of(volatility, "volatility", ("garch", "arch", "constant"))
        self.factors = whole_number(factors, "factors")
        self.shared = whole_number(shared, "shared", 0)
        if dcc not in (True, False):
            raise ValueError(f"dcc must be True or False. Got {dcc!r}.")
        self.dcc = bool(dcc)
        chosen = ("ic2" if dcc else "ic1") if identification is None else identification
        self.identification = one_of(chosen, "identification", ("ic1", "ic2"))
        if dcc and factors < 2:
            raise ValueError("dcc=True correlates the factors, so it needs at least 2 of them.")
        if dcc and chosen == "ic1":
            raise ValueError("IC1 makes the factors uncorrelated. With dcc=True, use 'ic2'.")
        if shared and chosen == "ic2":
            raise ValueError("Shared terms are identified by IC1, so not with dcc=True or 'ic2'.")
        data = as_panel(panel)
        require_factors(factors + shared, *data.shape)
        spec = Specification(self.factors, self.shared, volatility, self.dcc, chosen == "ic2")
        self._spec = spec
        extras = f"; shared terms: {shared}" * bool(shared) + "; DCC" * self.dcc
        self.title = f"GARCH factor model (factors: {factors}; volatility: {volatility}{extras})"
        super().__init__(data)
        series, columns = data.columns.tolist(), spec.columns
        self.param_names = (
            *(f"mean[{y}]" for y in series),
            *(f"loading[{y},{f}]" for y in series for f in columns),
            *(f"sigma2[{y}]" for y in series),
            *spec.cells,
        )

    def _unpack(self, values: Array) -> Parameters:
        """The parameters as arrays, if the model is defined at them."""
        _, Lambda, Gamma, dynamics = parameters = self._spec.unpack(values, self._y.shape[1])
        dynamics.check(self._spec.columns)
        least = _NO_NOISE * Lambda**2 @ dynamics.omega
        for i in np.flatnonzero((Gamma < 0) | (Gamma + least == 0))[:1]:
            name = self.data.columns[i]
            raise ParameterError(f"sigma2[{name}] is {Gamma[i]:g}, and must be positive.")
        return parameters._replace(Gamma=np.maximum(Gamma, least))

    def _loglike_terms(self, values: Array) -> Array:
        parameters = self._unpack(values)
        return loglike_terms(Panel.of(self._y - parameters.mean), parameters)

    def _results(self, values: Array, estimation: Estimation | None) -> GarchFactorResults:
        return GarchFactorResults(self, values, estimation)

    def _simulate(self, values: Array, periods: int, rng: np.random.Generator) -> Array:
        parameters = self._unpack(values)
        return observe(parameters, simulate_factors(parameters.dynamics, periods, rng).factors, rng)

    def fit(
        self,
        method: str = "ecme",
        *,
        accelerate: bool = True,
        start: Params | None = None,
        maxiter: int = 2000,
        tolerance: float = 1e-4,
        max_persistence: float = 0.999,
    ) -> GarchFactorResults:
        """Estimate by ``"ecme"`` or ``"two-step"``. The means are the sample means.

        The two-step estimator fits an AR(1)-GARCH to each principal component of the covariance
        matrix. ECME goes on from there, or from ``start``, to a maximum of the quasi-likelihood.
        ``accelerate=False`` is the thesis's ECME, which is slower and ends a little below it.

        ``tolerance`` is the change in the log-likelihood, in log points, at which ECME stops.
        ``max_persistence`` bounds α + β and a + b; the thesis has 0.99.
        """
        one_of(method, "method", ("ecme", "two-step"))
        maxiter, spec = whole_number(maxiter, "maxiter", 0), self._spec
        if start is not None and method != "ecme":
            raise ValueError("start is for method='ecme'; 'two-step' does not iterate from one.")
        if not isinstance(tolerance, Real) or not tolerance > 0:
            raise ValueError(f"tolerance must be a positive number. Got {tolerance!r}.")
        if not isinstance(max_persistence, Real) or not 0 < max_persistence < 1:
            raise ValueError(f"max_persistence must be between 0 and 1. Got {max_persistence!r}.")
        require_rows(self.data, max(_FEWEST_ROWS, spec.size + 2), self.title)
        if self.data.count().min() < spec.size + 2:
            as_panel(self.data, fewest_values=spec.size + 2)  # raises, and names the column
        centre, scale = np.nanmean(self._y, axis=0), np.nanstd(self._y, axis=0)
        centred, notes = self._y - centre, []

        if method == "two-step":
            parameters, settled = two_step(centred, spec, max_persistence, maxiter)
            failure = "" if settled else "the components or their GARCH fits did not settle"
            label, iterations, trace = "the two-step method", 0, np.zeros(0)
        else:

            def default() -> Parameters:
                if accelerate:
                    return careful_start(centred, spec, max_persistence)
                return two_step(centred, spec, max_persistence)[0]

            try:
                first = default() if start is None else self._given_start(start, default, scale)
            except ParameterError:
                notes.append("The start was not admissible, so the two-step estimates were used.")
                first = default()
            units = scale[: spec.size] if spec.unit_loadings else np.ones(spec.size)
            panel, ecme = Panel.of(centred / scale), accelerated_ecme if accelerate else plain_ecme
            first, coordinates = (
                first.rescaled(1 / scale, 1 / units),
                Coordinates(spec, max_persistence),
            )
            run = ecme(panel, first, coordinates, maxiter, tolerance)
            parameters = self._in_order(run.parameters).rescaled(scale, units)
            label = "accelerated ECME" if accelerate else "plain ECME"
            failure, iterations = run.failure, run.iterations
            trace = np.array(run.trace) - panel.counts @ np.log(scale)
        if not spec.unit_loadings:
            signs = factor_signs(parameters.Lambda / scale[:, None])
            parameters = parameters.rescaled(np.ones(len(scale)), signs)
        if failure:
            notes.append(f"Not converged: {failure}.")
            warn_not_converged(failure, "Try a larger maxiter or tolerance, or fewer factors.")
        estimation = GarchEstimation(
            label,
            not failure,
            iterations,
            len(self.param_names) - spec.size * (spec.size if spec.unit_loadings else 1),
            boundaries(parameters, spec, self.data.columns, max_persistence),
            tuple(notes),
            trace=trace,
            two_step=method == "two-step",
            periods=len(centred),
        )
        return self._results(spec.pack(parameters._replace(mean=centre)), estimation)

    def _given_start(
        self, params: Params, default: Callable[[], Parameters], scale: Array
    ) -> Parameters:
        names, k = self.param_names, self._spec.size
        given = known_params(params, names)
        if len(given) < len(names):
            given = dict(zip(names, self._spec.pack(default()), strict=True)) | given
        start = self._unpack(parameter_vector(given, names))
        if np.linalg.matrix_rank(start.Lambda / scale[:, None]) < k:
            raise ParameterError("The loadings hold fewer factors than the model.")
        if self._spec.unit_loadings:
            return start._replace(Lambda=np.vstack([np.eye(k), start.Lambda[k:]]))
        return start

    def _in_order(self, standardised: Parameters) -> Parameters:
        """Under IC1, factors and shared terms each in falling order of the variance explained."""
        if self._spec.unit_loadings:
            return standardised
        is_shared = np.arange(self._spec.size) >= self.factors
        return standardised.reordered(np.lexsort([-np.sum(standardised.Lambda**2, 0), is_shared]))

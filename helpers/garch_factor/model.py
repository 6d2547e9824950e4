"""The conditionally heteroskedastic dynamic factor model, with labels."""

from __future__ import annotations

from numbers import Real
from typing import Any

import numpy as np

from helpers.core.arrays import Array, Seed
from helpers.core.checks import Data, Params, as_panel, one_of, require_rows, whole_number
from helpers.core.estimation import Estimation
from helpers.core.model import Model
from helpers.core.pca import factor_signs, require_factors
from helpers.core.search import Search
from helpers.garch_factor.filtering import Panel, loglike_terms
from helpers.garch_factor.inference import GarchEstimation, boundaries
from helpers.garch_factor.likelihood_step import where_free
from helpers.garch_factor.parameters import Layout, Parameters, Specification
from helpers.garch_factor.results import GarchFactorResults
from helpers.garch_factor.search import EcmeClimber, estimate
from helpers.garch_factor.simulation import observe, simulate_factors
from helpers.garch_factor.two_step import two_step

_FEWEST_ROWS = 10
_ADVICE = "Try a larger maxiter or tolerance, restarts=5, or fewer factors."
_PLAIN = "Plain ECME settles below the maximum of the likelihood. accelerate=True goes on to it."


class GarchFactor(Model[GarchFactorResults]):
    """A dynamic factor model in which each factor is an AR(1) with GARCH shocks.

    ::

        x_t = mean + Λ F_t + ξ_t,    Var ξ_t = diag(sigma2)
        F_t = Φ F_{t-1} + η_t,       Φ = diag(φ)
        q_t = ω + α η²_{t-1} + β q_{t-1},   the variance of each η_t given the past

    The parameters are ``mean[y]``, ``loading[y,f1]``, ``sigma2[y]``, ``phi[f1]``, ``omega[f1]``,
    ``alpha[f1]`` and ``beta[f1]``; with DCC also ``dcc_a``, ``dcc_b`` and ``corr[f2,f1]``.

    Parameters
    ----------
    panel : DataFrame or array
        The data (also ``data=``), such as returns or growth rates. Any cell may be missing.
    factors : int
        The number of factors, called ``f1``, ``f2``, ...
    volatility : {"garch", "arch", "constant"}
        ``"arch"`` has β = 0, and ``"constant"`` α = β = 0.
    shared : int
        The number of shared idiosyncratic terms, ``s1``, ``s2``, ...: further factors with φ = 0.
    dcc : bool
        Whether the factors' shocks have dynamic conditional correlations.
    identification : {"ic1", "ic2"}, optional
        Under IC1 the factors are uncorrelated, with unit variance. Under IC2 factor j is the
        common part of series j. DCC needs IC2, and then has it by default.

    Attributes
    ----------
    layout : Layout
        The map between the named parameters and the model's arrays.

    References
    ----------
    Giudice, G. (2022), *Nonlinear Dynamic Factor Models*, PhD thesis, London School of Economics,
    chapters 1 and 2.

    Examples
    --------
    >>> from helpers import GarchFactor, datasets
    >>> stocks = ["BAC", "CVX", "GE", "HD", "JPM", "KO", "MSFT", "XOM"]
    >>> returns = datasets.load_sp500_prices().transformed().loc["2007":"2009", stocks]
    >>> results = GarchFactor(returns).fit()
    >>> results.params[["alpha[f1]", "beta[f1]"]].round(1).tolist()
    [0.1, 0.9]
    >>> constant = GarchFactor(returns, volatility="constant").fit()
    >>> results.aic < constant.aic
    True
    """

    wants_stationary_data = True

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
        extras = f"; shared terms: {shared}" * bool(shared) + "; DCC" * self.dcc
        self.title = f"GARCH factor model (factors: {factors}; volatility: {volatility}{extras})"
        super().__init__(data)
        self.layout = Layout(spec, data.columns.tolist())
        self.param_names = self.layout.names

    @property
    def free_parameters(self) -> int:
        return len(self.param_names) - len(self.layout.normalised)

    @property
    def variance_names(self) -> list[str]:
        return [name for name in self.param_names if name.startswith(("sigma2[", "omega["))]

    def is_on_bound(self, name: str, value: float) -> bool:
        return value == 0 and name.startswith(("sigma2[", "omega[", "alpha[", "beta[", "dcc_"))

    def nests(self, other: Model[Any]) -> bool:
        return (
            isinstance(other, GarchFactor)
            and (self.factors, self.shared) == (other.factors, other.shared)
            and self.identification == other.identification
            and set(other.param_names) <= set(self.param_names)
        )

    def _unpack(self, values: Array) -> Parameters:
        return self.layout.checked(self.layout.parameters(values))

    def _loglike_terms(self, values: Array) -> Array:
        parameters = self._unpack(values)
        return loglike_terms(Panel.of(self._y - parameters.mean), parameters)

    def _results(self, values: Array, estimation: Estimation | None) -> GarchFactorResults:
        return GarchFactorResults(self, values, estimation, self._loglike_terms(values))

    def _simulate(self, values: Array, periods: int, rng: np.random.Generator) -> Array:
        parameters = self._unpack(values)
        return observe(parameters, simulate_factors(parameters.dynamics, periods, rng).factors, rng)

    def fit(
        self,
        method: str = "ecme",
        *,
        accelerate: bool = True,
        start: Params | None = None,
        fixed: Params | None = None,
        restarts: int = 0,
        maxiter: int = 2000,
        tolerance: float = 1e-4,
        max_persistence: float = 0.999,
        seed: Seed = 0,
    ) -> GarchFactorResults:
        """Estimate the parameters. The means are the sample means, unless they are fixed.

        Parameters
        ----------
        method : {"ecme", "two-step"}
            The two-step estimator fits an AR(1)-GARCH to each principal component of the
            covariance matrix. ECME goes on from there to a maximum of the quasi-likelihood.
        accelerate : bool
            False gives the thesis's ECME, which is slower and ends a little below the maximum.
        start : mapping, optional
            Starting values for some or all of the parameters. For ECME only, like the next two.
        fixed : mapping, optional
            Parameters to hold at these values. The factors are then named as in the free fit.
            Under IC1 a fixed ω sets its factor's scale, in place of the unit variance.
        restarts : int
            Further searches, from random mixtures of the factors.
        maxiter : int
            The most iterations in each search.
        tolerance : float
            The change in the log-likelihood, in log points, at which ECME stops.
        max_persistence : float
            The bound on α + β and on a + b. The thesis has 0.99.
        seed : int or Generator
            For the restarts.

        Returns
        -------
        GarchFactorResults
            If ``converged`` is false, there was one ``ConvergenceWarning``.
        """
        is_two_step = one_of(method, "method", ("ecme", "two-step")) == "two-step"
        layout, spec = self.layout, self.layout.spec
        search = Search(self.param_names, start, fixed, restarts, maxiter, seed)
        for name, given in {"start": start, "fixed": fixed, "restarts": restarts or None}.items():
            if is_two_step and given is not None:
                raise ValueError(f"{name} is for method='ecme'; 'two-step' searches no likelihood.")
        if not isinstance(tolerance, Real) or not tolerance > 0:
            raise ValueError(f"tolerance must be a positive number. Got {tolerance!r}.")
        if not isinstance(max_persistence, Real) or not 0 < max_persistence < 1:
            raise ValueError(f"max_persistence must be between 0 and 1. Got {max_persistence!r}.")
        require_rows(self.data, max(_FEWEST_ROWS, spec.size + 2), self.title)
        if self.data.count().min() < spec.size + 2:
            as_panel(self.data, fewest_values=spec.size + 2)  # raises, and names the column
        held, scale = layout.held(search.fixed), np.nanstd(self._y, axis=0)
        centre = where_free(held.mean, np.nanmean(self._y, axis=0))
        centred = self._y - centre

        if is_two_step:
            parameters, settled = two_step(centred, spec, max_persistence, search.maxiter)
            failure = "" if settled else "the components or their GARCH fits did not settle"
            label, iterations, trace = "the two-step method", 0, np.zeros(0)
        else:
            climber = EcmeClimber(
                centred, scale, layout, held, accelerate, tolerance, max_persistence
            )
            parameters, (point, _, iterations, failure) = estimate(climber, search)
            label, trace = "accelerated ECME" if accelerate else "plain ECME", climber.trace(point)
            search.notes += [] if accelerate else [_PLAIN]
        if not spec.unit_loadings:
            is_signed = np.nan_to_num(held.Lambda).any(axis=0)  # by a fixed loading
            signs = np.where(is_signed, 1.0, factor_signs(parameters.Lambda / scale[:, None]))
            parameters = parameters.rescaled(np.ones(len(scale)), signs)
        values = layout.values(parameters._replace(mean=centre))
        values[list(search.fixed)] = list(search.fixed.values())  # exactly, after the rescaling
        edges = boundaries(parameters, layout, max_persistence)
        estimation = GarchEstimation(
            label,
            not failure,
            iterations,
            self.free_parameters - len(search.fixed.keys() - layout.normalised),
            {name: text for name, text in edges.items() if name not in search.held},
            search.verdict(failure, _ADVICE),
            search.held,
            trace=trace,
            two_step=is_two_step,
            accelerated=bool(accelerate) and not is_two_step,
            layout=layout,
            parameters=self._unpack(values),
            sample=self._y,
        )
        return self._results(values, estimation)

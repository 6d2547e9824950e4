"""The factor model of Korobilis and Schumacher (2014), with labels."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from numbers import Real
from typing import Self, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from helpers.core.arrays import Array, Seed
from helpers.core.chains import warmup_or_burn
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
from helpers.core.pca import principal_components, require_factors
from helpers.core.progress import progress
from helpers.tvp_factor import two_step
from helpers.tvp_factor.forecasting import simulate_paths
from helpers.tvp_factor.gibbs import gibbs
from helpers.tvp_factor.grid import GridResults
from helpers.tvp_factor.labels import Units
from helpers.tvp_factor.monte_carlo import monte_carlo
from helpers.tvp_factor.posterior import SAMPLERS, Posterior
from helpers.tvp_factor.results import Filtered, TVPFactorResults
from helpers.tvp_factor.settings import VOLATILITIES, Discounts, GibbsPrior, Prior
from helpers.tvp_factor.two_step import Forward, Problem, series_scores

BySeries: TypeAlias = float | Mapping[Hashable, float] | pd.Series | ArrayLike
_FORGETTING_GRID = (0.9, 0.94, 0.97, 0.99, 1.0)


def _discount(value: object, name: str) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) <= 1:
        raise ParameterError(f"{name} must be a number above 0 and at most 1. Got {value!r}.")
    return float(value)


class TVPFactor(Model[TVPFactorResults]):
    """A factor model whose loadings, dynamics and variances all drift.

    ::

        x_t = λ_t f_t + ε_t,        ε_t ~ N(0, V_t), with V_t diagonal
        f_t = B_t f_{t-1} + η_t,    η_t ~ N(0, Q_t)

    λ_t and B_t are random walks: data j periods old have weight μʲ in their estimates, and δʲ in
    those of V_t and Q_t. ``fit`` needs no optimiser. It filters the parameters with principal
    components in place of f_t, and then smooths f_t given the parameters.

    Parameters
    ----------
    data : DataFrame or array
        One row a period, NaN for a missing cell. The model standardises each series.
    factors, lags : int
        The number of factors, and the order of their VAR.
    forgetting : float, or one a series
        μ₁, for the loadings. One means no drift.
    var_forgetting : float
        μ₂, for the VAR's coefficients.
    decay, var_decay : float
        δ₁ for V_t, and δ₂ for Q_t.
    volatility : {"ewma", "wishart"}
        Variances as moving averages of squared errors, or by Wishart discounting.
    prior : Prior, optional
        The initial conditions.
    online : bool
        Filter, and never smooth.

    Attributes
    ----------
    settings : dict
        The discount factors, by the names in ``param_names``.
    problem : Problem
        The standardised data ``x``, and the components ``proxy`` that stand in for the factors.
    units : Units
        The ``mean`` and ``scale`` of each series.

    References
    ----------
    Korobilis and Schumacher (2014), "Efficient estimation and forecasting in dynamic factor models
    with structural instability".

    Examples
    --------
    The first of ten simulated loadings changes sign half way.

    >>> rng = np.random.default_rng(0)
    >>> loadings = np.ones((200, 10))
    >>> loadings[100:, 0] = -1
    >>> x = loadings * rng.normal(size=(200, 1)) + 0.3 * rng.normal(size=(200, 10))
    >>> results = TVPFactor(x, forgetting=0.9).fit()
    >>> results.loadings["f1", "y1"][[50, 190]].round().tolist()
    [1.0, -1.0]
    """

    wants_stationary_data = True

    def __init__(
        self,
        data: Data,
        factors: int = 1,
        lags: int = 1,
        *,
        forgetting: BySeries = 0.99,
        var_forgetting: float = 0.99,
        decay: float = 0.96,
        var_decay: float = 0.96,
        volatility: str = "ewma",
        prior: Prior | None = None,
        online: bool = False,
    ) -> None:
        panel = as_panel(data)
        self.lags, self.online = whole_number(lags, "lags"), bool(online)
        self.volatility = one_of(volatility, "volatility", VOLATILITIES)
        self.prior = Prior() if prior is None else prior
        if not isinstance(self.prior, Prior):
            raise TypeError(f"prior must be a helpers.tvp_factor.Prior. Got {prior!r}.")
        self.title = f"Time-varying factor model ({VOLATILITIES[self.volatility]})"
        require_rows(panel, (whole_number(factors, "factors") + 1) * self.lags + 2, self.title)
        self.factors = require_factors(factors, *panel.shape)
        others = {"var_forgetting": var_forgetting, "decay": decay, "var_decay": var_decay}
        settings = self._by_series(forgetting, panel.columns) | others
        self.param_names = tuple(settings)
        self.settings = {name: _discount(value, name) for name, value in settings.items()}
        self._before_iterating: Self | None = None
        self._find_components(np.ascontiguousarray(panel.to_numpy()))
        self._remembered: tuple[Array, Forward] | None = None
        super().__init__(panel)

    @staticmethod
    def _by_series(forgetting: BySeries, columns: pd.Index) -> dict[str, object]:
        if isinstance(forgetting, Mapping | pd.Series):
            given = dict(forgetting.items())
            if odd := [name for name in [*columns, *given] if (name in given) != (name in columns)]:
                raise ValueError(f"forgetting and the data differ in these series: {odd}.")
            forgetting = [given[name] for name in columns]
        if np.ndim(forgetting) == 0:
            return {"forgetting": forgetting}
        values = np.ravel(forgetting).tolist()
        if len(values) != len(columns):
            raise ValueError(f"forgetting has {len(values)} values for {len(columns)} series.")
        return {f"forgetting[{name}]": value for name, value in zip(columns, values, strict=True)}

    def _find_components(self, y: Array) -> None:
        """Step 0. The mean, scale and weights found here also serve any appended rows."""
        seen = ~np.isnan(y)
        counts, usable = seen.sum(axis=0), seen.sum(axis=1) >= self.factors
        mean = y.sum(axis=0, where=seen) / counts
        centred = y - mean
        self._scale = np.sqrt(np.sum(centred**2, axis=0, where=seen) / counts)
        if usable.sum() <= self.factors:
            raise ValueError(
                f"{self.factors} factors need {self.factors + 1} rows with that many series "
                f"observed; the data have {usable.sum()}."
            )
        found = principal_components(centred[usable] / self._scale, self.factors)
        self._mean, self._weights = mean + self._scale * found.centre, found.loadings
        proxy = np.full((len(y), self.factors), np.nan)
        proxy[usable] = found.factors
        self.problem = Problem(y, proxy, self.lags, self.volatility, self.prior)

    def _set_data(self, panel: pd.DataFrame) -> None:
        super()._set_data(panel)
        x, (_, proxy, *_, doubt) = (self._y - self._mean) / self._scale, self.problem
        later = np.full((len(x) - len(proxy), self.factors), np.nan)
        for guess, row in zip(later, x[len(proxy) :], strict=True):
            if (seen := ~np.isnan(row)).sum() >= self.factors:
                guess[:] = np.linalg.lstsq(self._weights[seen], row[seen])[0]
        if len(doubt):
            doubt = np.pad(doubt, ((0, len(later)), (0, 0), (0, 0)), "edge")
        self.problem = self.problem._replace(x=x, proxy=np.vstack([proxy, later]), doubt=doubt)
        self.units = Units(panel, self._mean, self._scale)

    @property
    def free_parameters(self) -> int:
        """None: one-step densities have already paid for what the filters learned."""
        return 0

    def _resolve(self, params: Params) -> tuple[Self, Array]:
        """``rounds``, which an iterated fit adds to its params, repeats that fit's iterations."""
        given = known_params(params, list(dict.fromkeys([*self.param_names, "rounds"])))
        rounds = given.pop("rounds", self.settings.get("rounds", 0))
        if not isinstance(rounds, Real) or not float(rounds).is_integer() or rounds < 0:
            raise ParameterError(f"rounds must be a whole number, 0 or more. Got {rounds!r}.")
        values = parameter_vector(given, [name for name in self.param_names if name != "rounds"])
        is_plain = not rounds and "rounds" not in self.settings
        if is_plain or given | {"rounds": rounds} == self.settings:
            return self, values
        return self._iterated(values, int(float(rounds)), 0.0)[0], values

    def _iterated(self, values: Array, limit: int, tolerance: float) -> tuple[Self, list[float]]:
        """The model with the factors of section 3.2 for its proxy, and each round's change."""
        if self.online:
            raise ValueError("Iterating needs the smoother. Use online=False, or two steps.")
        origin = self._before_iterating or self
        model, discounts = origin._with_data(self.data), self._discounts(values)
        with progress("Iterating"):
            model.problem, changes = two_step.iterate(model.problem, discounts, limit, tolerance)
        x, proxy = (np.nan_to_num(z) for z in model.problem[:2])
        model._weights = x.T @ proxy / np.sum(~np.isnan(self._y), axis=0)[:, None]
        model._remembered, model._before_iterating = None, origin
        model.settings = dict(zip(origin.param_names, values.tolist(), strict=True))
        model.settings["rounds"] = len(changes)
        model.param_names = tuple(model.settings)
        return model, changes

    def _discounts(self, values: Array) -> Discounts:
        checked = list(map(_discount, values.tolist(), self.param_names))
        return Discounts(np.resize(checked[:-3], self._y.shape[1]), *checked[-3:])

    def _filter(self, values: Array) -> Filtered:
        """The last run is remembered, so that ``append`` filters only new rows."""
        past, discounts = None, self._discounts(values)
        if self._remembered is not None and np.array_equal(self._remembered[0], values):
            past = self._remembered[1]
        if past is None or len(past.spreads) < len(self._y):
            past = two_step.forward(self.problem, discounts, past)
            self._remembered = values.copy(), past
        return Filtered(self.problem, self.units, discounts, past)

    def filter(self, params: Params) -> Filtered:
        """The filters at ``params``, as arrays on the standardised data. ``smooth`` labels them."""
        model, values = self._resolve(params)
        return model._filter(values)

    def _loglike_terms(self, values: Array) -> Array:
        return self._filter(values).loglike_terms()

    def _results(self, values: Array, estimation: Estimation | None) -> TVPFactorResults:
        params = np.r_[values, list(self.settings.values())[len(values) :]]  # with any rounds
        return TVPFactorResults(self, params, estimation, self._filter(values))

    def _simulate(self, values: Array, periods: int, rng: np.random.Generator) -> Array:
        paths = self._filter(values).paths(self.online)
        rows = np.minimum(np.arange(periods), len(self._y) - 1)
        start = np.zeros((1, self.factors * self.lags))
        sample = simulate_paths(start, (path[rows, None] for path in paths), rng)[:, 0]
        return self.units.restored(sample)

    def fit(
        self, method: str = "two-step", *, maxiter: int = 500, tolerance: float = 1e-4
    ) -> TVPFactorResults:
        """Estimate the paths of the factors and parameters, at the model's discount factors.

        Parameters
        ----------
        method : {"two-step", "iterated"}
            Algorithm 1 once, or again and again with the last factors in place of the components.
            An iterated fit's ``params`` add ``rounds``, so that ``smooth`` can repeat it.
        maxiter : int
            The most rounds.
        tolerance : float
            Iteration stops when the factors, of unit variance, move by less than this (rms).

        Returns
        -------
        TVPFactorResults
        """
        if one_of(method, "method", ("two-step", "iterated")) == "two-step":
            done = Estimation(method="two steps", converged=True, iterations=1, free_parameters=0)
            return self.smooth(self.settings, estimation=done)
        if not isinstance(tolerance, Real) or not tolerance > 0:
            raise ValueError(f"tolerance must be a positive number. Got {tolerance!r}.")
        values, limit = self._resolve(self.settings)[1], whole_number(maxiter, "maxiter", 0)
        model, changes = self._iterated(values, limit, tolerance)
        if not (converged := bool(changes) and changes[-1] < tolerance):
            advice = "Try a larger maxiter, or forgetting and decay factors nearer one."
            warn_not_converged(f"the factors still moved after {limit} rounds", advice)
        note = "Step 1 regressed on smoothed factors, so the predictions have seen the future."
        estimation = Estimation(
            method=f"two steps, iterated {len(changes)} times",
            converged=converged,
            iterations=len(changes),
            free_parameters=0,
            notes=(note,),
        )
        return model._results(values, estimation)

    def sample(
        self,
        method: str = "monte-carlo",
        *,
        draws: int = 1000,
        chains: int | None = None,
        warmup: int | None = None,
        thin: int = 1,
        prior: GibbsPrior | None = None,
        seed: Seed = 0,
        burn: int | None = None,
    ) -> Posterior:
        """Draw whole paths of the factors and parameters from their posterior.

        Parameters
        ----------
        method : {"monte-carlo", "constant", "mcmc", "mcmc-forgetting"}
            The first is the sampler of Appendix A.2, whose draws are independent. The rest are
            Gibbs samplers: with no drift; with stochastic volatility and estimated drift; and with
            stochastic volatility and the drift set by the forgetting factors, as in the paper.
        draws, thin : int
            Each chain keeps every ``thin``-th draw until it has ``draws``.
        chains : int, optional
            By default two for a Gibbs sampler, and otherwise one.
        warmup, burn : int, optional
            Two names for the sweeps that each Gibbs chain discards first: 1,000 by default.
        prior : GibbsPrior, optional
            For the Gibbs samplers. With ``"mcmc"`` on persistent series, use ``for_spreads()``.
        seed : int or Generator
            The same seed gives the same draws.

        Returns
        -------
        Posterior
            If ``converged`` is false, there was one ``ConvergenceWarning``.
        """
        chained = one_of(method, "method", SAMPLERS) != "monte-carlo"
        count = 1 + chained if chains is None else whole_number(chains, "chains")
        if prior is not None and not (chained and isinstance(prior, GibbsPrior)):
            raise ValueError("Only the Gibbs samplers take a prior here, and it is a GibbsPrior.")
        discounts = self.filter(self.settings).discounts  # names the cause if these overflow
        forgetting = discounts if method == "mcmc-forgetting" else None
        streams = [
            gibbs(self.problem, method != "constant", prior or GibbsPrior(), forgetting, rng)
            if chained
            else monte_carlo(self.problem, discounts, rng)
            for rng in np.random.default_rng(seed).spawn(count)
        ]
        warmup = chained * whole_number(warmup_or_burn(warmup, burn, 1000), "warmup", 0)
        return Posterior(self, method, streams, draws, thin=thin, warmup=warmup)

    def search(self, *, memory: float = 1.0, **grid: Iterable[float]) -> GridResults:
        """Fit every combination of the discount factors given, and weigh them by their densities.

        Parameters
        ----------
        memory : float
            Below one, old densities count for less.
        **grid : iterable of float
            Values for any of ``forgetting``, ``var_forgetting``, ``decay`` and ``var_decay``. The
            rest stay as in the model. With none, it tries five μ₁ and four δ₁.

        Returns
        -------
        GridResults
        """
        grid = grid or {"forgetting": _FORGETTING_GRID, "decay": (0.83, 0.9, 0.96, 0.99)}
        return GridResults(self, grid, _discount(memory, "memory"))

    def forgetting_by_series(self, grid: Iterable[float] = _FORGETTING_GRID) -> pd.Series:
        """For each series, the μ₁ that best fits it, given its past and that period's components.

        Parameters
        ----------
        grid : iterable of float
            The values to try.

        Returns
        -------
        Series
            Chosen with the whole sample. Pass it to a model as ``forgetting``.
        """
        choices = np.array([_discount(value, "A forgetting factor") for value in grid])
        if not len(choices):
            raise ValueError("The grid of forgetting factors is empty.")
        decay = self.settings["decay"]
        best = np.argmax([series_scores(self.problem, mu, decay) for mu in choices], axis=0)
        return pd.Series(choices[best], self.data.columns, name="forgetting")

"""Draws from any of the samplers: bands, diagnostics and predictive densities."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from helpers.core.arrays import Array, Seed
from helpers.core.chains import Chains, mixing_failure, warmup_or_burn, warn_not_mixed
from helpers.core.checks import horizon, one_of, whole_number
from helpers.core.forecast import Forecast
from helpers.core.mcmc import chain_diagnostics
from helpers.core.tables import Table
from helpers.tvp_factor.factors import Paths
from helpers.tvp_factor.forecasting import factor_moments, scattered, simulate_paths, stacked_roots
from helpers.tvp_factor.labels import Units
from helpers.tvp_factor.monte_carlo import Draw
from helpers.tvp_factor.two_step import Prediction

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PATHS = ("factors", "loadings", "variances", "factor_variances", "coefficients", "common_component")
SAMPLERS = {
    "monte-carlo": "Time-varying factor model, by Monte Carlo",
    "mcmc": "Time-varying factor model with stochastic volatility, by MCMC",
    "mcmc-forgetting": "Factor model with forgetting and stochastic volatility, by MCMC",
    "constant": "Constant factor model, by Gibbs sampling",
}
_MOST_BYTES = 2e9
_ADVICE = (
    "Try a larger warmup and thin. If the series are persistent, model their changes, or hold the "
    "drift down with prior=GibbsPrior.for_spreads()."
)


def _future(last: Draw, h: int, chosen: Array, rng: np.random.Generator) -> Paths:
    """The chosen draws' parameters, walked on for h periods, as (h, draws, ...)."""
    (loadings, V, B, Q), N = (path[chosen] for path in last[1:5]), last.V.shape[1]

    def walk(roots: Array) -> Array:
        return scattered(np.broadcast_to(roots, (h, *roots.shape)), rng).cumsum(axis=0)

    lam, beta = (walk(stacked_roots(z[chosen].astype(float))) for z in last[5:7])
    swings = np.exp(walk(np.sqrt(last.volatility_drift[chosen, :, None, None]))[..., 0] / 2)
    shocks = Q * swings[..., N:, None] * swings[..., None, N:]
    return Paths(loadings + lam, V * swings[..., :N] ** 2, B + beta.reshape(h, *B.shape), shocks)


def _future_paths(last: Draw, h: int, n: int, rng: np.random.Generator) -> Array:
    chosen = rng.integers(len(last.states), size=n)
    return simulate_paths(last.states[chosen], _future(last, h, chosen, rng), rng).swapaxes(0, 1)


class Posterior:
    """Draws of the whole paths of the factors and parameters. ``TVPFactor.sample`` makes these.

    A path is ``"factors"``, ``"loadings"``, ``"variances"``, ``"factor_variances"``,
    ``"coefficients"`` or ``"common_component"``, as in ``TVPFactorResults``. Each is given all the
    data. Chains that have not mixed give one ``ConvergenceWarning``.

    Parameters
    ----------
    model : TVPFactor
        The model that was sampled.
    method : str
        The sampler's name, as in ``TVPFactor.sample``.
    streams : sequence of iterators
        One endless stream of draws a chain.
    draws, thin : int
        Each chain keeps every ``thin``-th draw until it has ``draws``.
    warmup, burn : int
        Two names for the number that each chain discards first.

    Attributes
    ----------
    chains, draws : int
        The number of chains, and of draws in each.
    """

    def __init__(
        self,
        model: Any,
        method: str,
        streams: Sequence[Iterator[Draw]],
        draws: int,
        burn: int | None = None,
        thin: int = 1,
        *,
        warmup: int | None = None,
    ) -> None:
        plan = Chains(draws, len(streams), warmup_or_burn(warmup, burn, 0), thin)
        self.model, self.method, self.chains, self.draws = model, method, len(streams), draws
        self._units: Units = model.units
        first, count = next(streams[0]), self.chains * draws  # only its shapes are used
        if (size := 4 * count * sum(part.size for part in first)) > _MOST_BYTES:
            raise ValueError(
                f"{count:,} draws of every path would take {size / 1e9:.1f} GB, and the limit is "
                f"{_MOST_BYTES / 1e9:.0f} GB. Ask for fewer draws, and raise thin instead."
            )
        # Single precision halves the memory, and its error is far below the Monte Carlo error.
        self._all = Draw(*(np.empty((count, *part.shape), np.float32) for part in first))
        for number, draw in zip(range(count), plan.run(streams), strict=True):
            for store, part in zip(self._all, draw, strict=True):
                store[number] = part
        # Gibbs sampling pins a factor's sign to one series; report it with the components' sign.
        mean = self._all.states[:, 1:, : model.factors].mean(axis=0)
        self._signs = np.copysign(1.0, np.nansum(mean * model.problem.proxy, axis=0))
        warn_not_mixed(self._failure, _ADVICE)

    def _path(self, name: str, rows: slice | list[int] = slice(None)) -> Array:
        signs, draws = self._signs.astype(np.float32), self._all
        factors = draws.states[:, 1:, : len(signs)][:, rows]
        match one_of(name, "The path", PATHS):
            case "factors":
                return factors * signs
            case "loadings":
                return draws.loadings[:, rows] * signs
            case "variances":
                return draws.V[:, rows]
            case "factor_variances":
                return np.asarray(np.einsum("staa->sta", draws.Q[:, rows]))
            case "coefficients":
                return draws.B[:, rows] * np.outer(signs, np.tile(signs, self.model.lags))
        return np.asarray(np.einsum("stia,sta->sti", draws.loadings[:, rows], factors))

    def mean(self, name: str = "factors") -> pd.DataFrame:
        """The posterior mean of the path ``name``, with one row a period."""
        return self._units.labelled(name, self._path(name).mean(axis=0, dtype=float))

    def quantile(self, name: str, p: float) -> pd.DataFrame:
        """The posterior ``p`` quantile of the path ``name``, period by period."""
        if np.ndim(p) or not 0 < p < 1:
            raise ValueError(f"p must be one probability strictly between 0 and 1. Got {p!r}.")
        return self._units.labelled(name, np.quantile(self._path(name), p, axis=0))

    def diagnostics(self, periods: int = 2) -> pd.DataFrame:
        """The worst R-hat and effective sample size in each path.

        Parameters
        ----------
        periods : int
            How many evenly spaced periods to check. Two are the sample's middle and its end.

        Returns
        -------
        DataFrame
            A row a path, with the columns ``largest rhat`` and ``smallest ess``.
        """
        T, tables = len(self.model.data), {}
        count = min(whole_number(periods, "periods"), T)
        for name in PATHS:
            values = self._path(name, [(T * j - 1) // count for j in range(1, count + 1)])
            values = values.reshape(self.chains, self.draws, -1)
            table = chain_diagnostics(values, range(values.shape[2]))
            tables[name] = {"largest rhat": table["rhat"].max(), "smallest ess": table["ess"].min()}
        return pd.DataFrame(tables).T

    @cached_property
    def _failure(self) -> str:
        is_independent = self.method == "monte-carlo"
        return "" if is_independent else mixing_failure(self.diagnostics()["largest rhat"])

    @property
    def converged(self) -> bool:
        """Whether every R-hat in ``diagnostics()`` is below 1.05. Monte Carlo draws always are."""
        return not self._failure

    def summary(self) -> Table:
        """The diagnostics, with a verdict."""
        notes = [f"{self.chains} × {self.draws:,} draws.", *self.model.data_notes]
        if self._failure:
            notes.append(f"NOT converged: {self._failure}. {_ADVICE}")
        return Table(self.diagnostics(), SAMPLERS[self.method], tuple(notes))

    def forecast(self, h: Any = 1, *, seed: Seed = 0) -> Forecast:
        """The predictive distribution: a mixture over the draws and their parameters' futures.

        Parameters
        ----------
        h : int, str or date
            How many periods, or the last one's date.
        seed : int or Generator
            For the parameters' future steps.

        Returns
        -------
        Forecast
        """
        h = horizon(self.model.data.index, h)
        ends = Draw(*[path[:, -1].astype(float) for path in self._all[:5]] + list(self._all[5:]))
        last = ends.states
        loadings, V, B, Q = _future(ends, h, np.arange(len(last)), np.random.default_rng(seed))
        moments = factor_moments(last, np.zeros((*last.shape, last.shape[1])), B, Q)
        ahead = Prediction(*(z.reshape(-1, *z.shape[2:]) for z in (loadings, *moments, V)))
        means, variances = (
            z.reshape(V.shape).swapaxes(0, 1) for z in (ahead.cell_means, ahead.cell_variances)
        )
        return self._units.forecast(means, variances, partial(_future_paths, ends, h))

    def plot(self) -> Figure:
        """The factors' medians, with 90% bands."""
        from helpers.display.figures import series_panels

        lower, median, upper = (self.quantile("factors", p) for p in (0.05, 0.5, 0.95))
        return series_panels(median, "Factors", bounds=(lower, upper), label="median")

    def __repr__(self) -> str:
        return f"<{SAMPLERS[self.method]}: {self.chains} × {self.draws:,} draws>"

    def _repr_html_(self) -> str:
        return self.summary().as_html()

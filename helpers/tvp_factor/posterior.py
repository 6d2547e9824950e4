"""Draws from any of the samplers: bands, diagnostics and predictive densities."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import chain, islice
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from helpers.core.arrays import Array, Seed
from helpers.core.checks import one_of, whole_number
from helpers.core.forecast import Forecast, NormalMixtureForecast
from helpers.core.mcmc import chain_diagnostics
from helpers.core.tables import Table
from helpers.tvp_factor.factors import Paths
from helpers.tvp_factor.forecasting import factor_moments, scattered, simulate_paths, stacked_roots
from helpers.tvp_factor.labels import labelled
from helpers.tvp_factor.monte_carlo import Draw
from helpers.tvp_factor.two_step import Prediction

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from helpers.tvp_factor.model import TVPFactor

PATHS = ("factors", "loadings", "variances", "factor_variances", "coefficients", "common_component")
SAMPLERS = {
    "monte-carlo": "Time-varying factor model, by Monte Carlo",
    "mcmc": "Time-varying factor model with stochastic volatility, by MCMC",
    "mcmc-forgetting": "Factor model with forgetting and stochastic volatility, by MCMC",
    "constant": "Constant factor model, by Gibbs sampling",
}
_MOST_BYTES, _LARGEST_RHAT = 2e9, 1.05


class Posterior:
    """Whole paths of the factors and parameters. A path's name is that of the two-step results."""

    def __init__(
        self,
        model: TVPFactor,
        method: str,
        streams: Sequence[Iterator[Draw]],
        draws: int,
        burn: int,
        thin: int,
    ) -> None:
        self.model, self.method, self.chains, self.draws = model, method, len(streams), draws
        first, count = next(streams[0]), self.chains * draws  # only its shapes are used
        if (size := 4 * count * sum(part.size for part in first)) > _MOST_BYTES:
            raise ValueError(
                f"{count:,} draws of every path would take {size / 1e9:.1f} GB, and the limit is "
                f"{_MOST_BYTES / 1e9:.0f} GB. Ask for fewer draws, and raise thin instead."
            )
        # Single precision halves the memory, and its error is far below the Monte Carlo error.
        self._all = Draw(*(np.empty((count, *part.shape), np.float32) for part in first))
        kept = (islice(stream, burn + thin - 1, burn + draws * thin, thin) for stream in streams)
        for number, draw in enumerate(chain(*kept)):
            for store, part in zip(self._all, draw, strict=True):
                store[number] = part
        # Gibbs sampling pins a factor's sign to one series; report it with the components' sign.
        mean = self._all.states[:, 1:, : model.factors].mean(axis=0)
        self._signs = np.copysign(1.0, np.nansum(mean * model._problem.proxy, axis=0))

    def _path(self, name: str, rows: slice = slice(None)) -> Array:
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
        """The posterior mean of a path."""
        return labelled(self.model, name, self._path(name).mean(axis=0, dtype=float))

    def quantile(self, name: str, p: float) -> pd.DataFrame:
        """A posterior quantile of a path, period by period."""
        if np.ndim(p) or not 0 < p < 1:
            raise ValueError(f"p must be one probability strictly between 0 and 1. Got {p!r}.")
        return labelled(self.model, name, np.quantile(self._path(name), p, axis=0))

    def diagnostics(self) -> pd.DataFrame:
        """R-hat and effective sample size of each path, at the sample's middle and at its end."""
        T, tables = len(self.model.data), {}
        for name in PATHS:
            values = self._path(name, slice((T - 1) // 2, T, T // 2))
            values = values.reshape(self.chains, self.draws, -1)
            table = chain_diagnostics(values, range(values.shape[2]))
            tables[name] = {"largest rhat": table["rhat"].max(), "smallest ess": table["ess"].min()}
        return pd.DataFrame(tables).T

    @property
    def converged(self) -> bool:
        """Whether every R-hat in ``diagnostics`` is below 1.05. Monte Carlo needs no burn-in."""
        if self.method == "monte-carlo":
            return True
        return bool(self.diagnostics()["largest rhat"].max() < _LARGEST_RHAT)

    def summary(self) -> Table:
        """The diagnostics, with a verdict."""
        notes = [f"{self.chains} × {self.draws:,} draws."]
        if not self.converged:
            notes.append(
                "NOT converged: the chains disagree. Try a larger burn and thin, or another method."
            )
        return Table(self.diagnostics(), SAMPLERS[self.method], tuple(notes))

    def _future(self, h: int, chosen: Array, rng: np.random.Generator) -> Paths:
        """The chosen draws' parameters, walked on for h periods, as (h, draws, ...)."""
        draws, N = self._all, self.model.data.shape[1]
        loadings, V, B, Q = (path[chosen, -1].astype(float) for path in draws[1:5])

        def walk(roots: Array) -> Array:
            return scattered(np.broadcast_to(roots, (h, *roots.shape)), rng).cumsum(axis=0)

        lam, beta = (walk(stacked_roots(z[chosen].astype(float))) for z in draws[5:7])
        swings = np.exp(walk(np.sqrt(draws.volatility_drift[chosen, :, None, None]))[..., 0] / 2)
        shocks = Q * swings[..., N:, None] * swings[..., None, N:]
        return Paths(
            loadings + lam, V * swings[..., :N] ** 2, B + beta.reshape(h, *B.shape), shocks
        )

    def forecast(self, h: int = 1, *, seed: Seed = 0) -> Forecast:
        """The predictive distribution: a mixture over the draws and their parameters' futures."""
        h, model = whole_number(h, "The horizon h"), self.model
        last = self._all.states[:, -1].astype(float)
        loadings, V, B, Q = self._future(h, np.arange(len(last)), np.random.default_rng(seed))
        moments = factor_moments(last, np.zeros((*last.shape, last.shape[1])), B, Q)
        ahead = Prediction(*(z.reshape(-1, *z.shape[2:]) for z in (loadings, *moments, V)))
        means, variances = (
            z.reshape(V.shape).swapaxes(0, 1) for z in (ahead.cell_means, ahead.cell_variances)
        )

        def sampler(n: int, rng: np.random.Generator) -> Array:
            chosen = rng.integers(len(last), size=n)
            sample = simulate_paths(last[chosen], self._future(h, chosen, rng), rng)
            return np.asarray(model._mean + model._scale * sample.swapaxes(0, 1))

        return NormalMixtureForecast(
            model.data, model._mean + model._scale * means, model._scale**2 * variances, sampler
        )

    def plot(self) -> Figure:
        """The factors' medians, with 90% bands."""
        from helpers.display.figures import series_panels

        lower, median, upper = (self.quantile("factors", p) for p in (0.05, 0.5, 0.95))
        return series_panels(median, "Factors", bounds=(lower, upper), label="median")

    def __repr__(self) -> str:
        return f"<{SAMPLERS[self.method]}: {self.chains} × {self.draws:,} draws>"

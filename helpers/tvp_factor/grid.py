"""Choosing the discount factors by predictive likelihood, which the paper leaves for later."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from helpers.core.arrays import Array, Seed
from helpers.core.checks import horizon, one_of
from helpers.core.estimation import Estimation
from helpers.core.forecast import Forecast, NormalMixtureForecast
from helpers.core.progress import progress
from helpers.tvp_factor.results import TVPFactorResults
from helpers.tvp_factor.settings import Discounts

_NEGLIGIBLE_WEIGHT = 1e-8


def log_weights(terms: Array, memory: float) -> Array:
    """Log model probabilities before each period, and after the last (Raftery et al. 2010).

    ``terms`` holds one column of predictive log densities a model.
    """
    scores = np.zeros((len(terms) + 1, terms.shape[1]))
    for t, row in enumerate(terms):
        scores[t + 1] = memory * (scores[t] + row)
    return np.asarray(special.log_softmax(scores, axis=1))


def _mixed_draws(parts: list[Forecast], weights: Array, n: int, rng: np.random.Generator) -> Array:
    counts = zip(parts, rng.multinomial(n, weights), strict=True)
    return rng.permutation(np.vstack([part.draws(count, rng) for part, count in counts if count]))


class GridResults:
    """One model at many discount factors, weighted by their one-step densities so far.

    ``TVPFactor.search`` makes these. The densities rest on a scaling and on components that saw the
    whole sample, so only ``forecast`` is a real forecast: in a backtest, search at each origin.

    Parameters
    ----------
    model : TVPFactor
        Its other settings stay as they are.
    grid : mapping
        The values of each discount factor to try.
    memory : float
        The share of the past's log densities that each period's weights keep.

    Attributes
    ----------
    table : DataFrame
        Each combination's ``loglike`` and final ``weight``.
    loglike_terms, weights : DataFrame
        A row a period and a column a combination. A period's weights use only earlier densities.
    averaged_loglike, selected_loglike : float
        The log-likelihood of the weighted mixture, and of each period's leader.

    References
    ----------
    Raftery, Kárný and Ettler (2010), "Online prediction under model uncertainty via dynamic model
    averaging".
    """

    converged = True

    def __init__(self, model: Any, grid: Mapping[str, Iterable[float]], memory: float):
        self.model, axes = model, {}
        for name, values in grid.items():
            one_of(name, "A discount factor", Discounts._fields)
            axes[name] = list(dict.fromkeys(values if isinstance(values, Iterable) else [values]))
            if not axes[name]:
                raise ValueError(f"The grid for {name} is empty.")
        points = pd.MultiIndex.from_product(list(axes.values()), names=list(axes))
        self._params = [  # "forgetting" stands for every series' own, if they differ
            {name: point.get(name.partition("[")[0], own) for name, own in model.settings.items()}
            for point in points.to_frame().to_dict("records")
        ]
        terms = np.empty((len(model.data), len(points)))
        with progress("Searching", len(points)) as advance:
            for column, params in enumerate(self._params):
                terms[:, column] = model.loglike_terms(params)
                advance()
        logs = log_weights(terms, memory)
        self.loglike_terms = pd.DataFrame(terms, model.data.index, points)
        self.weights = pd.DataFrame(np.exp(logs[:-1]), model.data.index, points)
        self.table = pd.DataFrame(
            {"loglike": terms.sum(axis=0), "weight": np.exp(logs[-1])}, points
        )
        self.averaged_loglike = float(special.logsumexp(logs[:-1] + terms, axis=1).sum())
        self.selected_loglike = float(terms[np.arange(len(terms)), logs[:-1].argmax(axis=1)].sum())

    def _results(self, position: int) -> TVPFactorResults:
        method = f"two steps, at one of {len(self._params)} points on a grid"
        chosen = Estimation(method=method, converged=True, iterations=1, free_parameters=0)
        results: TVPFactorResults = self.model.smooth(self._params[position], estimation=chosen)
        return results

    @cached_property
    def best(self) -> TVPFactorResults:
        """The results of the combination with the largest final weight."""
        return self._results(int(self.table["weight"].argmax()))

    def forecast(self, h: Any = 1, *, seed: Seed = 0) -> Forecast:
        """The mixture of the combinations' forecasts, at the final weights.

        Parameters
        ----------
        h : int, str or date
            How many periods, or the last one's date.
        seed : int or Generator
            Unused: nothing is simulated until ``draws`` is called.

        Returns
        -------
        Forecast
        """
        h = horizon(self.model.data.index, h)
        weights = self.table["weight"].to_numpy()
        used = np.flatnonzero(weights > _NEGLIGIBLE_WEIGHT)
        parts = [self._results(row).forecast(h, seed=seed) for row in used.tolist()]
        weights = weights[used] / weights[used].sum()
        sampler = partial(_mixed_draws, parts, weights)
        means, variances = (np.array([getattr(p, z) for p in parts]) for z in ("mean", "variance"))
        return NormalMixtureForecast(self.model.data, means, variances, sampler, weights)

    def __repr__(self) -> str:
        best = self.table.sort_values("weight", ascending=False).head().round(2)
        return f"The best of {len(self.table)} combinations:\n{best}"

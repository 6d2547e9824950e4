"""Choosing the discount factors by predictive likelihood, which the paper leaves for later."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import special

from helpers.core.arrays import Array, Seed
from helpers.core.checks import one_of
from helpers.core.estimation import Estimation
from helpers.core.forecast import Forecast, NormalMixtureForecast
from helpers.tvp_factor.results import TVPFactorResults
from helpers.tvp_factor.settings import Discounts
from helpers.tvp_factor.two_step import Problem, filter_loadings

if TYPE_CHECKING:
    from helpers.tvp_factor.model import TVPFactor

_NEGLIGIBLE_WEIGHT = 1e-8


def series_scores(problem: Problem, mu: float, delta: float) -> Array:
    """Each series' sum of log densities given the proxy and its own past, less a constant."""
    loadings, f = filter_loadings(problem, np.full(problem.x.shape[1], mu), delta), problem.proxy
    errors = problem.x - np.einsum("tia,ta->ti", loadings.mean[:-1], f)
    variances = loadings.variance[:-1] + np.einsum("ta,tiab,tb->ti", f, loadings.P[:-1], f) / mu
    return np.asarray(-0.5 * np.nansum(np.log(variances) + errors**2 / variances, axis=0))


def log_weights(terms: Array, memory: float) -> Array:
    """Log model probabilities before each period, and after the last (Raftery et al. 2010).

    ``terms`` holds one column of predictive log densities a model.
    """
    scores = np.zeros((len(terms) + 1, terms.shape[1]))
    for t, row in enumerate(terms):
        scores[t + 1] = memory * (scores[t] + row)
    return np.asarray(special.log_softmax(scores, axis=1))


class GridResults:
    """One model at many discount factors, weighted by how well each has predicted so far.

    ``loglike_terms`` and ``weights`` have one column a combination. A period's weights use only
    earlier densities, so ``averaged_loglike`` and ``selected_loglike`` have no hindsight in them.
    """

    converged = True

    def __init__(self, model: TVPFactor, grid: Mapping[str, Iterable[float]], memory: float):
        self.model, axes = model, {}
        for name, values in grid.items():
            one_of(name, "A discount factor", Discounts._fields)
            axes[name] = list(dict.fromkeys(values if isinstance(values, Iterable) else [values]))
            if not axes[name]:
                raise ValueError(f"The grid for {name} is empty.")
        points = pd.MultiIndex.from_product(list(axes.values()), names=list(axes))
        kinds = np.array([name.partition("[")[0] for name in model.param_names])
        self._values = np.tile(model._settings, (len(points), 1))
        for name in axes:
            self._values[:, kinds == name] = points.get_level_values(name).to_numpy()[:, None]
        terms = np.column_stack([model._loglike_terms(values) for values in self._values])
        logs = log_weights(terms, memory)
        self.loglike_terms = pd.DataFrame(terms, model.data.index, points)
        self.weights = pd.DataFrame(np.exp(logs[:-1]), model.data.index, points)
        self.table = pd.DataFrame(
            {"loglike": terms.sum(axis=0), "weight": np.exp(logs[-1])}, points
        )
        self.averaged_loglike = float(special.logsumexp(logs[:-1] + terms, axis=1).sum())
        self.selected_loglike = float(terms[np.arange(len(terms)), logs[:-1].argmax(axis=1)].sum())

    def _results(self, position: int) -> TVPFactorResults:
        method = f"two steps, at one of {len(self._values)} points on a grid"
        chosen = Estimation(method=method, converged=True, iterations=1, free_parameters=0)
        return self.model._results(self._values[position], chosen)

    @cached_property
    def best(self) -> TVPFactorResults:
        """The results of the combination with the largest final weight."""
        return self._results(int(self.table["weight"].argmax()))

    def forecast(self, h: int = 1, *, seed: Seed = 0) -> Forecast:
        """The mixture of the combinations' forecasts, at the final weights."""
        weights = self.table["weight"].to_numpy()
        used = np.flatnonzero(weights > _NEGLIGIBLE_WEIGHT)
        parts = [self._results(row).forecast(h, seed=seed) for row in used.tolist()]
        weights = weights[used] / weights[used].sum()

        def sampler(n: int, rng: np.random.Generator) -> Array:
            counts = zip(parts, rng.multinomial(n, weights), strict=True)
            return rng.permutation(np.vstack([p.draws(count, rng) for p, count in counts if count]))

        means, variances = (np.array([getattr(p, z) for p in parts]) for z in ("mean", "variance"))
        return NormalMixtureForecast(self.model.data, means, variances, sampler, weights)

    def __repr__(self) -> str:
        best = self.table.sort_values("weight", ascending=False).head().round(2)
        return f"The best of {len(self.table)} combinations:\n{best}"

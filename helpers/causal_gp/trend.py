"""BCI: a local linear trend with a regression (Brodersen et al. 2015), on the flexible filter.

    y_t = μ_t + x_t'β + ε_t,    μ_t = μ_{t-1} + δ_{t-1} + η_t,    δ_t = δ_{t-1} + ζ_t.

β sits in the state, so the filter integrates it out along with μ and δ. That leaves three
variances, which a Metropolis chain samples. Everything is standardised before the intervention.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from itertools import count

import numpy as np

from helpers.causal_gp.hmc import Move
from helpers.causal_gp.method import Method, Mixture
from helpers.causal_gp.sample import Sample, complete, standardised
from helpers.core.arrays import Array
from helpers.flexible import kalman
from helpers.flexible.system import Equations, Gaussian, System, sample_paths, stack_unobserved

_PRIOR_WIDTHS = np.array([0.25, 0.025, 1.0])  # half-normal, for the deviations of η, ζ and ε
_FIRST_LEVEL, _FIRST_SLOPE = 10.0, 0.05  # prior standard deviations
_ALL_SLOPES = 4.0  # the prior variance of β, summed over the regressors
MOST_REGRESSORS = 100


class LocalLinearTrend(Method):
    """The Bayesian causal-impact model. The slopes have a normal prior, with no spike at zero."""

    param_names = positive_names = ("level", "slope", "noise")

    def __init__(self, sample: Sample) -> None:
        super().__init__(sample)
        regressors = sample.regressors()[0]
        if (width := regressors.shape[1]) > MOST_REGRESSORS:
            raise ValueError(
                f"BCI takes at most {MOST_REGRESSORS} controls and covariates, and the data have "
                f"{width}. Use fewer: closest_controls ranks them."
            )
        self._has_inputs = complete(regressors)
        rows = self._set_rows(self._has_inputs)
        self._x = np.nan_to_num(standardised(regressors, sample.start)[0])
        outcomes = sample.y[rows, sample.treated]
        self._centre, self._scale = outcomes.mean(), outcomes.std()
        y = np.full((sample.start, 1), np.nan)
        y[rows, 0] = (outcomes - self._centre) / self._scale
        size = width + 2
        self._B = np.tile(np.eye(size + 1, size), (len(regressors), 1, 1))
        self._B[:, 0, 1] = self._B[:, size, 0] = self._B[:, size, 1] = 1.0
        self._B[:, size, 2:] = self._x
        self._layout = stack_unobserved(np.full((len(y) + 1, size), np.nan), y)
        variances = np.r_[_FIRST_LEVEL**2, _FIRST_SLOPE**2, np.full(width, _ALL_SLOPES / width)]
        self._initial = Gaussian(np.zeros(size), np.diag(variances))

    def _system(self, values: Array, periods: int | None = None) -> System:
        level, slope, noise = values / self._scale**2
        B = self._B[: periods or self.sample.start]
        Omega = np.zeros((len(B), B.shape[1], B.shape[1]))
        Omega[:, 0, 0] = Omega[:, 0, -1] = Omega[:, -1, 0] = level
        Omega[:, 1, 1], Omega[:, -1, -1] = slope, level + noise
        return System(Equations(np.zeros((1, B.shape[1])), B, Omega), self._layout, self._initial)

    def one_step(self, values: Array) -> tuple[Array, Array, Array]:
        self._require_positive(values, np.array([False, False, True]), np.ones(3, dtype=bool))
        terms, filtered = kalman.kalman_filter(self._system(values))
        terms = terms - self._layout.n * np.log(self._scale)
        return (
            np.pad(terms, (0, len(self._x) - len(terms))),
            self._treated_only(filtered.errors[:, 0] * self._scale),
            self._treated_only(filtered.error_variances[:, 0] * self._scale**2),
        )

    def counterfactual(self, draws: Array) -> Mixture:
        h = self.target - self.sample.start + 1
        design = self._scale * np.column_stack([np.ones(len(h)), h, self._x[self.target]])
        age = h[:, None] - np.arange(1, h[-1] + 1)  # of each shock since the intervention
        shocks = np.array([np.minimum.outer(h, h), age.clip(0) @ age.clip(0).T, np.eye(len(h))])
        means, covariances = [], []
        for values in draws:
            filtered = kalman.kalman_filter(self._system(values))[1]
            means.append(self._centre + design @ filtered.means[-1])
            known = design @ filtered.variances[-1] @ design.T
            covariances.append(known + np.tensordot(values, shocks, 1))
        return Mixture(np.array(means), np.array(covariances), draws[:, 2])

    def fitted(self, values: Array) -> Array:
        system, start = self._system(values), self.sample.start
        states = kalman.kalman_smoother(system, kalman.kalman_filter(system)[1]).means[1:]
        signal = states[:, 0] + np.sum(states[:, 2:] * self._x[:start], axis=1)
        return np.where(self._has_inputs[:start], self._centre + self._scale * signal, np.nan)

    def simulate(self, values: Array, rng: np.random.Generator) -> Array:
        self.one_step(values)
        periods = len(self._x)
        path = sample_paths(self._system(values, periods).equations, self._initial, periods, 1, rng)
        column = self._centre + self._scale * path.ravel()
        return self._with_treated(np.where(self._has_inputs, column, np.nan))

    def variances(self, x: Array) -> Array:
        """The parameters, from deviations in prior widths."""
        return (self._scale * _PRIOR_WIDTHS * x) ** 2 + 1e-9 * self._scale**2

    def log_posterior(self, x: Array, fixed: Mapping[int, float] | None = None) -> float:
        terms = kalman.loglike_terms(self._system(self._holding(x, fixed or {})))
        return float(terms.sum() - 0.5 * x @ x)

    def _holding(self, x: Array, fixed: Mapping[int, float]) -> Array:
        values = self.variances(x)
        values[list(fixed)] = list(fixed.values())
        return values

    def moves(
        self, warmup: int, fixed: Mapping[int, float], rng: np.random.Generator
    ) -> Iterator[Move]:
        """Random-walk Metropolis on the deviations, with its proposal tuned in the warm-up."""
        x, is_free = np.array([0.6, 0.6, 0.3]), ~np.isin(range(3), list(fixed))
        x *= np.exp(0.3 * rng.standard_normal(3))
        self.one_step(self._holding(x, fixed))  # refuses a negative variance
        height, size, widths = self.log_posterior(x, fixed), 1.0, np.array([0.3, 0.5, 0.1])
        path = np.empty((warmup, 3))
        for i in count():
            accepted = 0
            for _ in range(2):  # two moves for each draw kept
                step = size * widths * rng.standard_normal(3) * is_free
                trial = np.abs(x + step)  # reflected at zero
                gain = self.log_posterior(trial, fixed) - height
                if gain > -rng.standard_exponential():
                    x, height, accepted = trial, height + gain, accepted + 1
                if i < warmup:
                    size *= np.exp((np.exp(min(gain, 0.0)) - 0.3) / np.sqrt(i + 1))
            if i < warmup:
                path[i] = x
            if i == warmup // 2 and i >= 20:
                widths, size = path[i // 3 : i].std(axis=0) + 1e-4, 1.0
            yield Move(self._holding(x, fixed), accepted / 2, float(size))

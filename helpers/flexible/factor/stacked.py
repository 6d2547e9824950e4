"""Qian's own form, equation (6): the state is the factors and this period's missing cells.

It allows any Φ. A period costs O(N³), so ``collapsed`` is the default when Φ is diagonal.
"""

from __future__ import annotations

from functools import partial

import numpy as np
from scipy import linalg

from helpers.core.arrays import Array
from helpers.core.forecast import Sampler
from helpers.flexible import kalman
from helpers.flexible.factor.parameters import (
    FactorParameters,
    FactorSmooth,
    Moments,
    with_constant,
)
from helpers.flexible.factor.updates import PairMoments
from helpers.flexible.system import (
    Equations,
    Gaussian,
    System,
    project,
    sample_paths,
    stack_unobserved,
)


class StackedForm:
    """W_t = (f_t, ..., f_{t-depth+1}, Y_t), of which the observed cells leave the state."""

    def __init__(self, y: Array, weights: Array, factors: int, lags: int) -> None:
        self.y, self.weights = y, weights
        self._depth = max(lags, weights.shape[1])
        self._k = factors * self._depth
        W = np.full((len(y) + 1, self._k + y.shape[1]), np.nan)
        W[1:, self._k :] = y
        self._layout = stack_unobserved(W, y)

    def _system(self, parameters: FactorParameters) -> System:
        parameters.check()
        (F, Q), Phi = parameters.factor_form(self._depth), parameters.full_Phi
        Lambda, k, n = parameters.lag_loadings(self.weights, self._depth), self._k, len(Phi)
        G = Lambda @ F - Phi @ Lambda
        B = np.block([[F, np.zeros((k, n))], [G, Phi]])
        mix = np.block([[np.eye(k), np.zeros((k, n))], [Lambda, np.eye(n)]])  # (f, v) to (f, Y)
        Omega = mix @ linalg.block_diag(Q, np.diag(parameters.R)) @ mix.T
        mean = np.r_[np.zeros(k), parameters.mean]
        parts = parameters.factor_variance(self._depth), parameters.idiosyncratic_variance()
        initial = Gaussian(mean, mix @ linalg.block_diag(*parts) @ mix.T)
        rows = np.r_[0 : k + n, k : k + n]  # Y_t is both a candidate state and the observation
        b, B, Omega = (mean - B @ mean)[rows], B[rows], Omega[np.ix_(rows, rows)]
        return System(Equations(b[None], B[None], Omega[None]), self._layout, initial)

    def loglike_terms(self, parameters: FactorParameters) -> Array:
        """Each period's log predictive density."""
        return kalman.loglike_terms(self._system(parameters))

    def _both_passes(
        self, parameters: FactorParameters
    ) -> tuple[Array, kalman.Filtered, kalman.Smoothed]:
        system = self._system(parameters)
        terms, filtered = kalman.kalman_filter(system)
        return terms, filtered, kalman.kalman_smoother(system, filtered)

    def smooth(self, parameters: FactorParameters) -> FactorSmooth:
        """Factors, errors and missing cells."""
        _, filtered, smoothed = self._both_passes(parameters)
        W, r = (
            kalman.spread(self._layout, smoothed.means, self._layout.known)[1:],
            len(parameters.Q),
        )
        return FactorSmooth(
            filtered.means[1:, :r],
            W[:, : self._k].reshape(len(W), -1, r),
            np.einsum("tii->ti", smoothed.variances)[1:, :r],
            filtered.errors,
            filtered.error_variances,
            W[:, self._k :],
            self._layout.m[1:],
        )

    def expectations(self, parameters: FactorParameters) -> tuple[float, PairMoments, Moments]:
        """The E-step: the log-likelihood, and the moments of the series and of the factors."""
        terms, _, smoothed = self._both_passes(parameters)
        layout, r, k = self._layout, len(parameters.Q), self._k
        W = kalman.spread(layout, smoothed.means, layout.known)
        size = W.shape[1]
        variance = np.zeros((2 * size, 2 * size))  # of (W_t, W_{t-1}), summed over t
        now, before = layout.states[1:], size + layout.states[:-1]
        for rows, columns, blocks in (
            (now, now, smoothed.variances[1:]),
            (before, before, smoothed.variances[:-1]),
            (now, before, smoothed.lag_covariances),
        ):  # the padding of each block is zero, so it may be added anywhere
            np.add.at(variance, (rows[:, :, None], columns[:, None, :]), blocks)
        variance[size:, :size] = variance[:size, size:].T
        pairs = Moments(
            with_constant(np.hstack([W[1:], W[:-1]]), variance),
            with_constant(W[:1], smoothed.variances[0]),
        )
        rows, first = np.r_[0:r, size : size + k, -1], np.r_[0:k, -1]
        factors = Moments(pairs.transitions[np.ix_(rows, rows)], pairs.first[np.ix_(first, first)])
        return float(terms.sum()), PairMoments(self.weights, pairs), factors

    def forecast(self, parameters: FactorParameters, h: int) -> tuple[Array, Array, Sampler]:
        """The mean and variance of each future cell, and a sampler of joint paths."""
        system = self._system(parameters)
        last = kalman.final_law(self._layout, kalman.kalman_filter(system)[1])
        return *project(system.equations, last, h), partial(sample_paths, system.equations, last, h)

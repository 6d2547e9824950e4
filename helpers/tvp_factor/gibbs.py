"""The benchmarks of section 5.2: the constant and the stochastic-volatility model, by MCMC."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from helpers.core.arrays import Array
from helpers.tvp_factor import drift
from helpers.tvp_factor.factors import Paths, initial_states
from helpers.tvp_factor.monte_carlo import Draw, draw_states
from helpers.tvp_factor.random_walks import (
    MIXTURE_MEANS,
    MIXTURE_VARIANCES,
    draw_components,
    draw_random_walks,
)
from helpers.tvp_factor.settings import Discounts, GibbsPrior
from helpers.tvp_factor.two_step import Problem


class RandomWalks:
    """One regression a column, y_it = z_t'θ_it + noise, whose coefficients take random steps.

    Each step variance has an inverse gamma prior about ``scale``, and stays zero where that is.
    """

    def __init__(self, mean: Array, spread: Array, scale: Array, degrees: float) -> None:
        self.mean, self.spread, self.scale, self.degrees = mean, spread, scale, degrees
        self.steps = scale

    def draw(self, y: Array, z: Array, noise: Array, rng: Generator) -> Array:
        """θ_0, ..., θ_T given the step variances, and then those given θ."""
        normals = rng.standard_normal((len(y) + 1, y.shape[1], z.shape[1] + 1))
        y, z, noise = map(np.ascontiguousarray, (y, z, noise))
        path = draw_random_walks(y, z, noise, self.mean, self.spread, self.steps, normals)
        if self.scale.any():
            moves = path[1:] - path[:-1]
            squares = self.degrees * self.scale + np.einsum("tia,tia->ia", moves, moves)
            self.steps = squares / rng.chisquare(self.degrees + len(y), squares.shape)
        return path

    def shrink_steps(self, ratio: float) -> None:
        """Divide the step variances by ``ratio``."""
        self.steps = self.steps / ratio

    @property
    def next_step(self) -> Array:
        """The variance matrix of each column's next step."""
        return np.asarray(self.steps[:, :, None] * np.eye(self.steps.shape[1]))


class ForgettingWalks:
    """The same regressions with the step variances (5) and (6), as in the paper's Table XX.

    These depend on the current draw of the factors and volatilities, whose own steps ignore that.
    So a chain that uses them is not exactly the posterior of any model.
    """

    def __init__(self, mean: Array, spread: Array, mu: Array) -> None:
        self.mu, ones = mu, np.ones((1, len(mean)))
        P = spread[:, :, None] * np.eye(spread.shape[1])
        self._start = drift.Drift(mean[None], P[None], ones, ones, ones)
        self.next_step = np.zeros_like(P)

    def draw(self, y: Array, z: Array, noise: Array, rng: Generator) -> Array:
        """θ_0, ..., θ_T."""
        out, (y, z) = self._start.extended(len(y)), map(np.ascontiguousarray, (y, z))
        out.variance[1:], no_doubt, cap = noise, np.empty((0, 0, 0)), self._start.P.max()
        drift.filter_loadings(y, z, no_doubt, self.mu, 1.0, drift.GIVEN, cap, out)
        self.next_step = (1 / self.mu - 1)[:, None, None] * out.P[-1]
        return drift.draw_backwards(out.mean, out.P, out.kept, rng.standard_normal(out.mean.shape))

    def shrink_steps(self, ratio: float) -> None:
        """Divide the step variances by ``ratio``."""
        self.next_step = self.next_step / ratio


class Gibbs:
    """The factor model by MCMC: constant, or with random walks in everything if ``varying``.

    Q is diagonal. The first k series identify the factors: their loadings form a triangle with
    ones on the diagonal. With ``discounts``, forgetting sets the drift of loadings and VAR.
    """

    def __init__(
        self,
        states: Array,
        series: int,
        k: int,
        varying: bool,
        prior: GibbsPrior,
        discounts: Discounts | None = None,
    ) -> None:
        self.states, self.varying, self.prior = states, varying, prior
        self.start = initial_states(states.shape[1], prior.factors)
        free, slopes = np.tri(series, k, -1), np.ones((k, states.shape[1]))
        self.free = free
        loadings = np.eye(series, k), prior.loadings * free
        coefficients = 0 * slopes, prior.coefficients * slopes
        self.loadings: RandomWalks | ForgettingWalks
        self.coefficients: RandomWalks | ForgettingWalks
        degrees, ones = prior.drift_degrees, np.ones((series + k, 1))
        if discounts is None:
            self.loadings = RandomWalks(*loadings, varying * prior.loading_drift * free, degrees)
            scale = varying * prior.coefficient_drift * slopes
            self.coefficients = RandomWalks(*coefficients, scale, degrees)
        else:
            self.loadings = ForgettingWalks(*loadings, discounts.forgetting)
            self.coefficients = ForgettingWalks(*coefficients, np.full(k, discounts.var_forgetting))
        first = np.log(prior.initial_variance) * ones
        scale = varying * prior.volatility_drift * ones
        self.volatilities = RandomWalks(first, 0 * ones, scale, degrees)
        self.variances = np.full((len(states) - 1, series + k), prior.initial_variance)

    def _draw_variances(self, errors: Array, rng: Generator) -> Array:
        if not self.varying:
            shape = self.prior.variance_shape + np.sum(~np.isnan(errors), axis=0) / 2
            scale = self.prior.variance_scale + np.nansum(errors**2, axis=0) / 2
            return np.tile(scale / rng.gamma(shape), (len(errors), 1))
        # The labels come just before the volatilities (Del Negro and Primiceri 2015).
        logs = np.log(errors**2 + 1e-12)
        gaps = (logs - np.log(self.variances)).ravel()
        labels = draw_components(gaps, rng.random(gaps.size)).reshape(logs.shape)
        y, ones = logs - MIXTURE_MEANS[labels], np.ones((len(logs), 1))
        return np.exp(self.volatilities.draw(y, ones, MIXTURE_VARIANCES[labels], rng)[1:, :, 0])

    def _draw_scale(self, x: Array, lam: Array, rng: Generator) -> float:
        """c, for the move f → cf, Q → c²Q, free loadings → λ/c, by Metropolis steps on u = ln c.

        Only the first k series and the priors can tell these apart. The other blocks, each given
        the rest, cross that ridge very slowly. The log density, Jacobian included, is
        a c - b c² - d / c² + e u - g u².
        """
        prior, (N, k), first = self.prior, self.free.shape, self.states[0]
        f, free = self.states[1:, :k], self.free > 0
        rest = x[:, :k] - np.einsum("tia,ta->ti", lam[1:, :k] * free[:k], f)
        weighted = np.where(np.isnan(rest), 0.0, f / self.variances[:, :k])
        a = float(np.nansum(weighted * rest))
        b = float(np.sum(weighted * f) + first @ first / prior.factors) / 2
        d = float(np.sum(lam[0, free] ** 2)) / (2 * prior.loadings)
        e, g, Q = float(len(first) - free.sum()), 0.0, self.variances[0, N:]
        if self.varying:
            steps = self.volatilities.steps[N:, 0]
            e -= 2 * float(np.sum(np.log(Q / prior.initial_variance) / steps))
            g = 2 * float(np.sum(1 / steps))
        else:
            d += prior.variance_scale * float(np.sum(1 / Q))
            e -= 2 * k * prior.variance_shape
        if self.varying and isinstance(self.loadings, RandomWalks):
            b += prior.drift_degrees * prior.loading_drift * np.sum(0.5 / self.loadings.steps[free])
            e += prior.drift_degrees * free.sum()

        def density(u: float) -> float:
            c = math.exp(u)
            return float(a * c - b * c**2 - d / c**2 + e * u - g * u**2)

        u, moves = 0.0, rng.normal(size=8) * 10 ** rng.uniform(-3, -0.5, 8)
        for move, slack in zip(moves.tolist(), rng.exponential(size=8).tolist(), strict=True):
            u += move * (density(u + move) - density(u) > -slack)
        return math.exp(u)

    def step(self, x: Array, rng: Generator) -> Draw:
        """One sweep, each block given the rest: loadings, VAR, variances, scale, factors."""
        N, k = x.shape[1], self.variances.shape[1] - x.shape[1]
        f, past = self.states[1:, :k], self.states[:-1]
        lam = self.loadings.draw(x, f, self.variances[:, :N], rng)
        B = self.coefficients.draw(f, past, self.variances[:, N:], rng)[1:]
        fitted = np.einsum("tia,ta->ti", lam[1:], f), np.einsum("tam,tm->ta", B, past)
        self.variances = self._draw_variances(np.hstack([x - fitted[0], f - fitted[1]]), rng)
        c = self._draw_scale(x, lam, rng)  # the factors need no scaling: they are drawn next
        lam = lam[1:] / np.where(self.free, c, 1.0)
        self.variances[:, N:] *= c**2
        self.loadings.shrink_steps(c**2)
        V, Q = self.variances[:, :N].copy(), self.variances[:, N:, None] * np.eye(k)
        self.states = draw_states(x, Paths(lam, V, B, Q), self.start, rng)
        by_equation = np.einsum("acd,ab->acbd", self.coefficients.next_step, np.eye(k))
        steps = self.loadings.next_step, by_equation.reshape(B[0].size, -1)
        return Draw(self.states, lam, V, B, Q, *steps, self.volatilities.next_step[:, 0, 0])


def gibbs(
    problem: Problem, varying: bool, prior: GibbsPrior, discounts: Discounts | None, rng: Generator
) -> Iterator[Draw]:
    """A chain that starts from the proxy, turned to fit the first k series and then disturbed."""
    x, (T, k) = problem.x, problem.proxy.shape
    proxy, lagged = np.nan_to_num(problem.proxy), np.nan_to_num(problem.lagged)
    turn = np.linalg.lstsq(proxy, np.nan_to_num(x[:, :k]))[0]
    states = (lagged.reshape(T + 1, -1, k) @ turn).reshape(lagged.shape)
    states = states * rng.uniform(0.5, 2) + rng.normal(scale=0.1, size=states.shape)
    sampler = Gibbs(states, x.shape[1], k, varying, prior, discounts)
    while True:
        yield sampler.step(x, rng)

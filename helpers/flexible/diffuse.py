"""The exact diffuse start, by de Jong's (1991) augmentation of the filter in ``kalman.py``.

Write ξ_0 = a_0 + Aδ + noise. Given δ the ordinary filter applies, its variances do not depend on δ,
and its means are linear in δ. So each prediction error is one row of a regression on δ, which is
solved as the rows arrive. Every moment is then its value at the estimate, plus the spread that the
estimate's own variance causes. A large but finite initial variance takes the same route, with a
prior on δ, since the ordinary recursions would lose their digits to it.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from helpers.core.arrays import Array, Indices, compiled
from helpers.core.stationary import matrix_root
from helpers.flexible import kalman
from helpers.flexible.kalman import LOG_2PI, Filtered, Score, Smoothed
from helpers.flexible.system import Gaussian, Layout, System

_ROUNDING = 1e-10  # what is left of a sum is taken for zero below this share of its terms
_VAGUE = 1e3  # an initial variance this many times a shock's is handled as part of δ


class Regression(NamedTuple):
    """What is known of δ: R δ = z + independent errors, with R unit upper triangular.

    A row's variance is infinite until an observation fills it. R's columns are in δ's ``order``.
    """

    Rz: Array
    variances: Array
    order: Indices
    sizes: Array  # the largest loading met on each element of δ, which measures its units


class Slopes(NamedTuple):
    """The filter's derivatives in δ, and the regression after each period. Any may be empty."""

    surprises: Array  # of each observation's prediction, given the observations before it
    states: Array
    predictions: Array  # by column of the data
    Rz: Array  # with δ in its own order
    variances: Array


_NO_SLOPES = Slopes(*(np.zeros((0,) * dimensions) for dimensions in (3, 3, 3, 3, 2)))


@compiled
def regress(
    B: Array, layout: Layout, filtered: Filtered, A0: Array, priors: int, stored: Slopes
) -> tuple[Array, Array, int, tuple]:
    """The twin of ``textbook.diffuse_start``, by Gentleman's (1973) rotations, which allow D = 0.

    G is the slope in δ of the period's (Y_t, ξ_t). δ's first ``priors`` elements are N(0, 1).
    Returns the log densities, the periods that fill a row, a failing row or −1, and the regression.
    """
    states, m, known, seen, n, _, _ = layout
    elimination, surprises = filtered.elimination, filtered.surprises
    T, size, d, rank = len(n), known.shape[1], A0.shape[1], priors
    A, G = np.zeros((states.shape[1], d)), np.zeros((elimination.shape[1], d))
    Rz, s, order, sizes = np.zeros((d, d + 1)), np.ones(d), np.arange(d), np.zeros(d)
    terms, fills, row, largest = np.zeros(T), np.zeros(T), np.zeros(d + 1), np.zeros(d)
    found = Rz, s, order, sizes  # a plain tuple is quicker to hand back
    for c in range(d):
        Rz[c, c], s[c] = 1.0, (1.0 if c < priors else np.inf)
        for i in range(m[0]):
            A[i, c] = A0[i, c]
    for t in range(T + 1):
        if len(stored.states) > 0:
            for c in range(d):
                for i in range(m[t]):
                    stored.states[t, i, c] = A[i, c]
        if len(stored.Rz) > 0:
            for i in range(d):
                stored.variances[t, i], stored.Rz[t, i, d] = s[i], Rz[i, d]
                for c in range(d):
                    stored.Rz[t, i, order[c]] = Rz[i, c]
        if t == T:
            break
        k, nt, total = min(t, len(B) - 1), n[t], n[t] + m[t + 1]
        for i in range(total):
            place = np.uint64(size + seen[t, i] if i < nt else states[t + 1, i - nt])
            for c in range(d):
                G[i, c] = 0.0
            for h in range(m[t]):
                weight = B[k, place, np.uint64(states[t, h])]
                if weight != 0.0:
                    for c in range(d):
                        G[i, c] += weight * A[h, c]
                    for c in range(rank, d):
                        largest[c] = max(largest[c], abs(weight * A[h, order[c]]))
            for c in range(rank, d):  # rounding must not pass for news about δ
                if abs(G[i, order[c]]) < 1e-14 * largest[c]:
                    G[i, order[c]] = 0.0
                if i < nt:
                    sizes[order[c]] = max(sizes[order[c]], largest[c])
                largest[c] = 0.0
            if i < nt and len(stored.predictions) > 0:
                for c in range(d):
                    stored.predictions[t, seen[t, i], c] = G[i, c]
        for j in range(nt):
            D, row[d] = elimination[t, j, j], surprises[t, j] * elimination[t, j, j]
            if np.isinf(D):
                D, row[d] = 0.0, surprises[t, j]
            for c in range(d):
                row[c], sizes[c] = G[j, order[c]], max(sizes[c], abs(G[j, c]))
                if len(stored.surprises) > 0:
                    stored.surprises[t, j, c] = G[j, c]
            for i in range(np.uint64(j + 1), np.uint64(total)):
                multiplier = elimination[t, i, j]
                for c in range(d):
                    G[i, c] -= multiplier * G[j, c]
            for i in range(rank):  # the error given the estimate so far, and its variance D
                loading, gain = row[i], 0.0
                if loading == 0.0:
                    continue
                for c in range(rank, d):
                    sizes[order[c]] = max(sizes[order[c]], abs(loading * Rz[i, c]))
                if s[i] > 0 and (D > 0 or abs(loading) > _ROUNDING * sizes[order[i]]):
                    wider = D + loading * loading * s[i]
                    share = s[i] / wider
                    gain, s[i], D = loading * share, D * share, wider
                for c in range(np.uint64(i + 1), np.uint64(d + 1)):
                    row[c] -= loading * Rz[i, c]
                    Rz[i, c] += gain * row[c]
            best = -1
            for c in range(rank, d):
                if abs(row[c]) <= _ROUNDING * sizes[order[c]]:
                    row[c] = 0.0
                elif best < 0 or abs(row[c]) > 1.01 * abs(row[best]):  # rounding breaks no tie
                    best = c
            if best >= 0:  # the observation is spent on a direction of δ that was still unknown
                order[rank], order[best] = order[best], order[rank]
                row[rank], row[best] = row[best], row[rank]
                for i in range(rank):
                    Rz[i, rank], Rz[i, best] = Rz[i, best], Rz[i, rank]
                for c in range(rank, d + 1):
                    Rz[rank, c] = row[c] / row[rank]
                terms[t] -= 0.5 * LOG_2PI + np.log(abs(row[rank]))
                s[rank], fills[t], rank = D / row[rank] ** 2, 1.0, rank + 1
            elif D > 0:
                terms[t] -= 0.5 * (LOG_2PI + np.log(D) + row[d] ** 2 / D)
            else:
                return terms, fills, t, found
        for i in range(m[t + 1]):
            below = np.uint64(nt + i)
            for c in range(d):  # slopes die away, and subnormal numbers are slow
                A[i, c] = G[below, c] * (abs(G[below, c]) > 1e-100)
    return terms, fills, -1, found


@compiled
def smooth_slopes(
    B: Array, layout: Layout, elimination: Array, slopes: Array, d_Omega: Array
) -> tuple[Array, Array]:
    """The recursion for r_t in ``textbook.smoother``, run on several columns of ``slopes`` at once.

    Returns r, and u: the gradient in the mean of (ξ_t, Y_t), by row of B. If ``d_Omega`` has
    an entry a period, u u' / 2 is added to it.
    """
    states, m, known, seen, n, _, _ = layout
    T, size, d = len(n), known.shape[1], slopes.shape[2]
    r, u = np.zeros((T + 1, states.shape[1], d)), np.zeros((T, B.shape[1], d))
    rows = np.zeros(elimination.shape[1], np.uint64)
    for t in range(T - 1, -1, -1):
        k, nt, total = min(t, len(B) - 1), n[t], n[t] + m[t + 1]
        for i in range(total - 1, -1, -1):
            rows[i] = place = np.uint64(size + seen[t, i] if i < nt else states[t + 1, i - nt])
            if i < nt:
                for c in range(d):
                    u[t, place, c] = -slopes[t, i, c] / elimination[t, i, i]
            else:
                for c in range(d):
                    u[t, place, c] = r[t + 1, i - nt, c]
            for h in range(i + 1, total if i < nt else 0):
                for c in range(d):
                    u[t, place, c] -= elimination[t, h, i] * u[t, rows[h], c]
            for j in range(m[t]):
                weight = B[k, place, np.uint64(states[t, j])]
                if weight != 0.0:
                    for c in range(d):
                        r[t, j, c] += weight * u[t, place, c]
        for i in range(total if len(d_Omega) > 1 else 0):
            for j in range(total):
                cell = 0.0
                for c in range(d):
                    cell += u[t, rows[i], c] * u[t, rows[j], c]
                d_Omega[t, rows[i], rows[j]] += cell / 2
    return r, u


def _excess(system: System) -> float:
    """The largest initial variance, as a multiple of the least that a period adds to a series."""
    if not (largest := max(system.initial.variance.diagonal().tolist(), default=0.0)):
        return 0.0
    added = system.equations.Omega[0].diagonal().tolist()
    series = [v for v in added[system.equations.B.shape[2] :] if v > 0]
    return float(largest / (min(series, default=max(added)) or np.inf))


def with_care(system: System) -> System:
    """The system, marked for this file's filter if it has a very large initial variance."""
    if system.diffuse is None and _excess(system) > _VAGUE:
        return system._replace(diffuse=np.zeros((len(system.initial.mean), 0)))
    return system


def _split(system: System) -> tuple[System, Array, int]:
    """The system given δ = 0, then A, and how many of δ's elements stand for a finite variance."""
    equations, layout, (mean, variance), flat, _ = system
    A = flat = np.zeros((len(mean), 0)) if flat is None else flat
    if (excess := _excess(system)) > _VAGUE:
        scale = np.sqrt(variance.diagonal())
        some = scale > 0
        root = np.zeros((len(mean), some.sum()))
        root[some] = matrix_root(variance[some][:, some] / np.outer(scale[some], scale[some]))
        A, variance = (
            np.hstack([root * scale[:, None] * (1 - 1 / excess) ** 0.5, A]),
            variance / excess,
        )
    # Noise added to what is unknown changes nothing, and keeps the filter given δ well behaved.
    own = equations.Omega[0].diagonal()[layout.states[0, : len(mean)]]
    initial = Gaussian(mean, variance + (flat * own.dot(flat * flat)).dot(flat.T))
    return System(equations, layout, initial), A, A.shape[1] - flat.shape[1]


def _times(stack: Array, matrix: Array) -> Array:
    """``stack @ matrix``, as one large product rather than many small ones."""
    rows = stack.reshape(stack.shape[0] * stack.shape[1], stack.shape[2])
    return np.asarray(rows @ matrix).reshape(*stack.shape[:2], *matrix.shape[1:])


def _outer(slopes: Array, others: Array) -> Array:
    return np.asarray(slopes @ others.swapaxes(-1, -2))


class Augmented:
    """The filter on a system with an unknown start, and all that follows from it.

    ``depth`` says how much to keep: 0 for the likelihood alone, 1 for its score in b and Ω too,
    and 2 for everything. Where δ is never identified, its spare directions are held at zero.
    """

    def __init__(self, system: System, depth: int = 2) -> None:
        self.system, A, priors = _split(system)
        layout, d, self._flat = system.layout, A.shape[1], A[:, priors:]
        (T, width), longest = layout.y.shape, layout.states.shape[1]
        _, self._given = kalman.kalman_filter(self.system, moments=depth > 1, lenient=True)
        self._slopes = _NO_SLOPES
        if depth > 0:
            self._slopes = Slopes(np.zeros((*self._given.surprises.shape, d)), *_NO_SLOPES[1:])
        if depth > 1:
            shapes = (T + 1, longest, d), (T, width, d), (T + 1, d, d + 1), (T + 1, d)
            self._slopes = Slopes(self._slopes.surprises, *map(np.zeros, shapes))
        self.terms, self.fills, failed, found = regress(
            system.equations.B, layout, self._given, A, priors, self._slopes
        )
        if failed >= 0:
            raise kalman.singular(failed)
        self._regression = Regression(*found)

    @cached_property
    def _delta(self) -> tuple[Array, Array, Array]:
        """δ's estimate, a root of its variance, and the directions that are not identified."""
        Rz, s, order, _ = self._regression
        inverse, filled = np.empty((len(s), len(s))), s < np.inf
        inverse[order] = np.linalg.inv(Rz[:, :-1])
        return inverse @ Rz[:, -1], inverse[:, filled] * np.sqrt(s[filled]), inverse[:, ~filled]

    def _depends(self, slopes: Array, directions: Array) -> np.ndarray:
        """Which rows of ``slopes`` move with any of these directions of δ, beyond rounding."""
        sizes = self._regression.sizes
        reach = np.abs(slopes) @ np.divide(1.0, sizes, np.zeros(len(sizes)), where=sizes > 0)
        lengths = np.abs(directions * sizes[:, None]).max(axis=-2, initial=0.0)
        floor = 1e-8 * reach[..., None] * lengths[..., None, :]
        return np.asarray((np.abs(slopes @ directions) > floor).any(axis=-1))

    @cached_property
    def _so_far(self) -> tuple[Array, Array, Array]:
        """Like ``_delta``, after each period. Columns that do not apply are zero."""
        Rz, s, order = self._slopes.Rz, self._slopes.variances, self._regression.order
        filled = (s < np.inf)[:, None]
        inverse = np.empty_like(Rz[:, :, :-1])
        inverse[:, order] = np.linalg.inv(np.where(filled.mT, Rz[:, :, order], np.eye(len(order))))
        root = inverse * np.sqrt(np.where(filled, s[:, None], 0.0))
        return inverse @ Rz[:, :, -1:], root, inverse * ~filled

    @cached_property
    def filtered(self) -> Filtered:
        """Moments given the data so far. An error is NaN while its prediction is not identified."""
        (estimate, root, spare), given = self._so_far, self._given
        states, predictions = self._slopes.states, self._slopes.predictions
        errors = given.errors - (predictions @ estimate[:-1])[..., 0]
        error_variances = given.error_variances + np.sum((predictions @ root[:-1]) ** 2, axis=-1)
        unknown = self._depends(predictions, spare[:-1])
        errors[unknown] = error_variances[unknown] = np.nan
        return given._replace(
            means=given.means + (states @ estimate)[..., 0],
            variances=given.variances + _outer(states @ root, states @ root),
            errors=errors,
            error_variances=error_variances,
        )

    def unknown(self, smoothed: bool, weights: Array | None = None) -> np.ndarray:
        """Which states have an infinite variance, or which sums of them from period one on."""
        slopes, spare = self._slopes.states, (self._delta if smoothed else self._so_far)[2]
        if weights is None:
            return self._depends(slopes, spare)
        return self._depends(weights @ slopes[1:], spare if smoothed else spare[1:])

    @property
    def spare_directions(self) -> Array:
        """The last state's slopes in the directions of δ that are not identified."""
        unknown = self.unknown(smoothed=True)[-1]
        return np.asarray(self._slopes.states[-1] @ self._delta[2] * unknown[:, None])

    @property
    def is_identified(self) -> bool:
        """Whether the data determine the whole of δ."""
        return bool(self._regression.variances.max(initial=0.0) < np.inf)

    @property
    def start(self) -> Array:
        """The estimate of the diffuse part of ξ_0."""
        return np.asarray(self._flat @ self._delta[0][len(self._delta[0]) - self._flat.shape[1] :])

    @cached_property
    def _inverse_pivots(self) -> Array:
        pivots = self._given.elimination.diagonal(axis1=1, axis2=2)
        return 1.0 / np.where(pivots > 0, pivots, np.inf)

    @cached_property
    def at_estimate(self) -> Filtered:
        """The ordinary filter, had δ been known to equal its estimate."""
        given, estimate, weights = self._given, self._delta[0], self._inverse_pivots
        surprises = (
            given.surprises * (weights > 0) - _times(self._slopes.surprises, estimate) * weights
        )
        means = given.means + self._slopes.states @ estimate if len(given.means) else given.means
        return Filtered(means, *given[1:5], surprises)

    def _gradients(self, d_Omega: Array = _NO_SLOPES.states) -> tuple[Array, Array]:
        """How r and u move with each independent error in the estimate of δ."""
        slopes, system = _times(self._slopes.surprises, self._delta[1]), self.system
        return smooth_slopes(
            system.equations.B, system.layout, self._given.elimination, slopes, d_Omega
        )

    @cached_property
    def spread(self) -> Array:
        """How the smoothed states move with each independent error in the estimate of δ."""
        return (
            _times(self._slopes.states, self._delta[1])
            + self._given.variances @ self._gradients()[0]
        )

    @cached_property
    def smoothed(self) -> Smoothed:
        """Moments given all the data."""
        means, variances, lagged = kalman.kalman_smoother(self.system, self.at_estimate)
        spread = self.spread
        return Smoothed(
            means, variances + _outer(spread, spread), lagged + _outer(spread[1:], spread[:-1])
        )

    @property
    def is_stiff(self) -> bool:
        """Whether an observation is (nearly) noiseless given δ, which spoils ``derivatives``."""
        weights, n = self._inverse_pivots, self.system.layout.n
        if np.count_nonzero(weights) < n.sum():
            return True
        least = weights.min(axis=0, where=weights > 0, initial=np.inf)
        return bool((weights.max(axis=0) > 1e8 * least).any())

    def derivatives(self, entries: tuple[int, int, int]) -> Score:
        """As ``kalman.derivatives``: the score given δ, averaged over δ's law given the data."""
        score, layout = (
            kalman.derivatives(self.system, self.at_estimate, entries),
            self.system.layout,
        )
        r, u = self._gradients(score.Omega)
        if entries[2] == 1:
            columns = u.transpose(1, 0, 2).reshape(u.shape[1], -1)
            score.Omega[0] += columns @ columns.T / 2
        if entries[1]:
            W = kalman.spread(layout, self.spread.transpose(2, 0, 1), 0.0)
            products = u @ W[:, :-1].transpose(1, 0, 2)
            score.B[:] += products if entries[1] > 1 else products.sum(axis=0)
        first = r[0, : layout.m[0]]
        return Score(*score[:4], score.variance + first @ first.T / 2)

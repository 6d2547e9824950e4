"""Two filters for h_t = ln σ²_t in r_t = σ_t z_t, h_t = f_t + γ h_{t-1} + N(0, λ²).

``f`` has an entry for each row and one for the row after, all known once the returns are. h_0 is
stationary about f_1 / (1 − γ). Both filters answer the same questions, so the model can use either.
"""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
from scipy import special

from helpers.core.arrays import Array, Indices, compiled
from helpers.core.errors import ParameterError
from helpers.flexible import kalman
from helpers.flexible.system import Equations, Gaussian, Layout, System

# The mean and variance of ln z² for a standard normal z: the -1.27 and π²/2 of (9).
LOG_CHI2_MEAN = float(special.digamma(0.5) + np.log(2))
LOG_CHI2_VARIANCE = np.pi**2 / 2
_REACH = 8  # standard deviations that the grid, and one step on it, cover
_MOST_POINTS_A_SIDE = 600  # reached beyond γ = 0.9999, where the grid becomes an approximation


class QuasiFilter:
    """Qian's: the Kalman filter on ln r², with ln z² treated as normal as in (9).

    The twin of ``textbook.quasi_volatility_filter``. ``layout.y`` holds ln r².
    """

    def __init__(self, layout: Layout, f: Array, gamma: float, lambda2: float) -> None:
        self._step, self.mean = (f[-1], gamma, lambda2), f[0] / (1 - gamma)
        b = np.column_stack([f[:-1], f[:-1] + LOG_CHI2_MEAN])
        Omega = np.array([[[lambda2, lambda2], [lambda2, lambda2 + LOG_CHI2_VARIANCE]]])
        initial = Gaussian(f[:1] / (1 - gamma), np.array([[lambda2 / (1 - gamma**2)]]))
        self._system = System(Equations(b, np.full((1, 2, 1), gamma), Omega), layout, initial)

    @cached_property
    def _forward(self) -> kalman.Filtered:
        return kalman.kalman_filter(self._system)[1]

    def loglike_terms(self) -> Array:
        """The quasi-likelihood of each ln r²."""
        return kalman.loglike_terms(self._system)

    def moments(self, smoothed: bool) -> tuple[Array, Array]:
        """The mean and variance of each h_t."""
        law = kalman.kalman_smoother(self._system, self._forward) if smoothed else self._forward
        return law.means[1:, 0], law.variances[1:, 0, 0].clip(min=0.0)

    def scores(self) -> Array:
        """Standardised one-step errors of ln r². They are uncorrelated, but far from normal."""
        return np.asarray(self._forward.errors / np.sqrt(self._forward.error_variances))[:, 0]

    def next_quantiles(self, p: Array) -> Array:
        """Quantiles of h_{T+1}."""
        f, gamma, lambda2 = self._step
        deviation = np.sqrt(gamma**2 * self._forward.variances[-1].item() + lambda2)
        return np.asarray(f + gamma * self._forward.means[-1].item() + deviation * special.ndtri(p))


@compiled
def _grid_forward(
    squares: Array, limits: Array, level: Array, x: Array, prior: Array, first: Indices,
    moves: Array, predicted: Array, filtered: Array,
) -> Array:  # fmt: skip
    terms, now, ahead = np.zeros(len(squares)), prior.copy(), np.zeros(len(x))
    precisions, logs = np.exp(-x), np.zeros(len(x))
    for t in range(len(squares)):
        if len(predicted) > 0:
            for i in range(len(x)):
                predicted[t, i] = now[i]
        if not np.isnan(squares[t]):
            scaled, top, total = squares[t] * np.exp(-level[t]), -np.inf, 0.0
            for i in range(len(x)):
                logs[i] = -0.5 * (x[i] + scaled * precisions[i]) if now[i] > 1e-40 else -np.inf
                if limits[t] > 0.0 and now[i] > 1e-40:  # the mean density between ± the limit
                    reach = limits[t] * np.sqrt(precisions[i] * np.exp(-level[t]) / 2)
                    logs[i] = np.log(math.erf(reach) * np.sqrt(np.pi) / (2 * reach)) - 0.5 * x[i]
                top = max(top, logs[i])
            for i in range(len(x)):
                now[i] = now[i] * np.exp(logs[i] - top) if logs[i] - top > -200 else 0.0
                total += now[i]
            for i in range(len(x)):
                now[i] /= total
            terms[t] = top + np.log(total) - 0.5 * (level[t] + np.log(2 * np.pi))
        for i in range(len(x)):
            if len(filtered) > 0:
                filtered[t, i] = now[i]
            if now[i] > 0.0:
                weight, reached = now[i], ahead[first[i] :]
                for j in range(moves.shape[1]):
                    reached[j] += weight * moves[i, j]
            now[i] = 0.0
        now, ahead = ahead, now
    return terms


class GridFilter:
    """The exact filter, by quadrature.

    Write h_t = d_t + x_t with d_t = f_t + γ d_{t-1}. Given the returns, d_t is known and x_t is a
    plain AR(1), so one fixed grid serves every period. With points no more than 0.8 λ apart, the
    trapezoid rule integrates a step of x to about twelve digits.

    The twin of ``textbook.exact_volatility_filter``. ``squares`` holds r². Where ``limits`` is
    positive, all that is known is that |r| was below it.
    """

    def __init__(
        self, squares: Array, limits: Array, f: Array, gamma: float, lambda2: float
    ) -> None:
        from scipy import signal  # slow to import

        self._squares, self._limits, self.mean = squares, limits, f[0] / (1 - gamma)
        self._level = signal.lfilter([1.0], [1.0, -gamma], f, zi=[gamma * f[0] / (1 - gamma)])[0]
        shock = np.sqrt(1 - gamma**2)  # the grid is laid out in standard deviations of x
        deviation = np.sqrt(lambda2) / shock
        spacing = 0.8 * shock / np.sqrt(1 + 4 * lambda2)  # a large λ must still resolve ln z²
        spacing = max(spacing, _REACH / _MOST_POINTS_A_SIDE)
        side, band = int(np.ceil(_REACH / spacing)), int(np.ceil(_REACH * shock / spacing))
        points = np.arange(-side, side + 1) * spacing
        nearest = np.rint(gamma * points / spacing).astype(np.int64) + side
        self._first = np.clip(nearest - band, 0, 2 * (side - band))
        self._targets = self._first[:, None] + np.arange(2 * band + 1)
        steps = (points[self._targets] - gamma * points[:, None]) / shock
        self._moves = special.softmax(-0.5 * steps**2, axis=1)
        self._x, self._prior = deviation * points, special.softmax(-0.5 * points**2)

    def _run(self, rows: int) -> tuple[Array, Array, Array]:
        predicted, filtered = np.zeros((2, rows, len(self._x)))
        grid = self._x, self._prior, self._first, self._moves
        terms = _grid_forward(self._squares, self._limits, self._level, *grid, predicted, filtered)
        if not np.isfinite(terms).all():
            raise ParameterError("The variance leaves the range of floating point numbers.")
        return terms, predicted, filtered

    @cached_property
    def _forward(self) -> tuple[Array, Array]:
        return self._run(len(self._squares))[1:]

    def loglike_terms(self) -> Array:
        """The log density of each return."""
        return self._run(0)[0]

    def moments(self, smoothed: bool) -> tuple[Array, Array]:
        """The mean and variance of each h_t."""
        predicted, weights = self._forward[0], self._forward[1].copy()
        for t in range(len(weights) - 2, -1, -1) if smoothed else ():
            revision = weights[t + 1] / np.maximum(predicted[t + 1], 1e-300)
            weights[t] *= (self._moves * revision[self._targets]).sum(axis=1)
        mean = weights @ self._x
        return self._level[:-1] + mean, (weights @ self._x**2 - mean**2).clip(min=0.0)

    def scores(self) -> Array:
        """|Φ⁻¹| of each return's predictive probability. With the sign of r, it is N(0, 1)."""
        sizes = np.sqrt(self._squares[:, None] * np.exp(-self._level[:-1, None] - self._x))
        tails = np.sum(self._forward[0] * special.ndtr(-sizes), axis=1)
        return np.asarray(-special.ndtri(np.maximum(tails, 1e-300)))

    def next_quantiles(self, p: Array) -> Array:
        """Quantiles of h_{T+1}."""
        flows = self._forward[1][-1][:, None] * self._moves
        cumulative = np.bincount(self._targets.ravel(), flows.ravel()).cumsum()
        return np.asarray(self._level[-1] + self._x[np.searchsorted(cumulative[:-1], p)])

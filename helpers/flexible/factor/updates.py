"""The M-steps, and the score. Both come from the expected log-likelihood of data and factors.

An M-step raises it, the stationary first period included. Leaving that period out is usual and
gives closed forms, but EM then stops short of the maximum. By Fisher's identity, its gradient at
the E-step's own parameters is the exact score. ``free`` marks the parameters that may move.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import linalg

from helpers.core.arrays import Array, Indices
from helpers.core.errors import ParameterError
from helpers.core.stationary import companion, stationary_variance, top_left
from helpers.flexible.factor.parameters import FactorParameters, Moments

# For standardised data. A series that the factors fit exactly stops here.
SMALLEST_VARIANCE = 1e-8
LARGEST_PHI = 1 - 1e-6


def _residual_moment(A: Array, transitions: Array) -> Array:
    pick = np.hstack([np.eye(len(A)), -A, np.zeros((len(A), len(transitions) - sum(A.shape)))])
    return np.asarray(pick @ transitions @ pick.T)


def _gaussian_fit(variance: Array, moment: Array, count: float) -> float:
    root = linalg.cho_factor(variance, check_finite=False)
    log_determinant = 2 * np.log(root[0].diagonal()).sum()
    return float(-0.5 * (count * log_determinant + linalg.cho_solve(root, moment).trace()))


def _nearest(metric: Array, old: Array, target: Array, free: Array) -> Array:
    """The peak of a quadratic that peaks at ``target``, if only the free elements may move."""
    moved, chosen = old.flatten(), free.ravel()
    pull = metric[chosen] @ (target - old).ravel()
    moved[chosen] += np.linalg.solve(metric[np.ix_(chosen, chosen)], pull)
    return moved.reshape(old.shape)


def _presample_variance(A: Array, Q: Array, size: int) -> Array:
    return stationary_variance(companion(A, size // len(Q)), top_left(Q, size))


def _presample_score(A: Array, Q: Array, first: Array) -> tuple[Array, Array]:
    """The gradients in A and Q of the stationary first period's expected log density."""
    r, width = A.shape
    F, V = companion(A, len(first) // r), _presample_variance(A, Q, len(first))
    precision = np.linalg.inv(V)
    adjoint = stationary_variance(F.T, (precision @ first @ precision - precision) / 2)
    return 2 * (adjoint @ F @ V)[:r, :width], adjoint[:r, :r]


def var_score(A: Array, Q: Array, moments: Moments) -> tuple[Array, Array]:
    """The gradients in A and Q for a zero-mean stationary VAR."""
    (r, width), S, precision = A.shape, moments.transitions, np.linalg.inv(Q)
    in_A, in_Q = _presample_score(A, Q, moments.first[:-1, :-1])
    lags = slice(r, r + width)
    excess = _residual_moment(A, S) - S[-1, -1] * Q
    return (
        in_A + precision @ (S[:r, lags] - A @ S[lags, lags]),
        in_Q + precision @ excess @ precision / 2,
    )


def update_var(
    A: Array, Q: Array, moments: Moments, free_A: Array, free_Q: Array
) -> tuple[Array, Array]:
    """Better coefficients and shock variance. ``free_Q`` is a vector if Q is diagonal.

    Solves the first-order conditions with the first period's gradient held at the old values,
    then shortens the step until it is an improvement.
    """
    (r, width), count = A.shape, moments.transitions[-1, -1]
    S, first, lags = moments.transitions, moments.first[:-1, :-1], slice(r, r + width)

    def objective(A: Array, Q: Array) -> float:
        try:
            start = _gaussian_fit(_presample_variance(A, Q, len(first)), first, 1)
            return start + _gaussian_fit(Q, _residual_moment(A, S), count)
        except (ParameterError, linalg.LinAlgError):
            return -np.inf

    in_A, in_Q = _presample_score(A, Q, first)
    new_A = np.linalg.solve(S[lags, lags], (S[:r, lags] + Q @ in_A).T).T
    if not free_A.all():
        new_A = _nearest(np.kron(np.linalg.inv(Q), S[lags, lags]), A, new_A, free_A)
    new_Q = (_residual_moment(new_A, S) + 2 * Q @ in_Q @ Q) / count
    if free_Q.ndim == 1:
        new_Q = np.diag(np.where(free_Q, new_Q.diagonal().clip(SMALLEST_VARIANCE), Q.diagonal()))
    elif not free_Q.all():
        new_Q = _nearest(np.linalg.inv(np.kron(Q, Q)), Q, new_Q, free_Q)
    new_Q = (new_Q + new_Q.T) / 2
    before = objective(A, Q)
    for step in 0.5 ** np.arange(12):
        trial = A + step * (new_A - A), Q + step * (new_Q - Q)
        if objective(*trial) >= before:
            return trial
    return A, Q


def _centred(moment: Array, level: Array) -> Array:
    shift = np.eye(len(moment))
    shift[:-1, -1] = -np.resize(level, len(moment) - 1)
    return np.asarray(shift @ moment @ shift.T)


def update_factors(
    parameters: FactorParameters, weights: Array, moments: Moments, free: FactorParameters
) -> FactorParameters:
    """A better factor VAR.

    It is first given a mean of its own, which then moves into the series' means. This parameter
    expansion changes no maximum, and removes EM's slowest direction.
    """
    A, Q, (S, first) = parameters.A, parameters.Q, moments
    r, depth = len(Q), (len(first) - 1) // len(Q)
    stack = np.tile(np.eye(r), (depth, 1))
    weighted = np.linalg.solve(parameters.factor_variance(depth), stack).T
    gap = np.eye(r) - A @ stack[: A.shape[1]]
    pull = np.linalg.solve(Q, gap).T
    level = np.linalg.solve(
        weighted @ stack + S[-1, -1] * pull @ gap,
        weighted @ first[:-1, -1] + pull @ (S[:r, -1] - A @ S[r : r + A.shape[1], -1]),
    )
    level *= free.mean.all()  # a mean that is held cannot absorb it
    centred = Moments(_centred(S, level), _centred(first, level))
    A, Q = update_var(A, Q, centred, free.A, free.Q)
    mean = parameters.mean + weights.sum(axis=1) * (parameters.Lambda @ level)
    return parameters._replace(mean=mean, A=A, Q=Q)


def _coefficients(parameters: FactorParameters) -> Array:
    """Each series' coefficients on (g_t, 1)."""
    return np.column_stack([parameters.Lambda, parameters.mean])


def _with_coefficients(parameters: FactorParameters, rows: Array) -> FactorParameters:
    return parameters._replace(Lambda=rows[:, :-1], mean=rows[:, -1])


class PairMoments(NamedTuple):
    """For a full Φ: the moments of (W_t, W_{t-1}, 1) and (W_0, 1), W = (f and its lags, Y)."""

    weights: Array
    moments: Moments

    def _normal_equations(self, parameters: FactorParameters) -> tuple[Array, Array]:
        """Of the GLS regression of all series on (g_t, 1)."""
        weights, moments = self
        (n, r), size = parameters.Lambda.shape, len(moments.first) - 1
        k, Phi = size - n, parameters.Phi
        # design[i] maps (f and its lags, 1) to series i's regressors (g_t, 1).
        design = np.zeros((n, r + 1, k + 1))
        design[:, :r, : r * weights.shape[1]] = np.kron(weights[:, None, :], np.eye(r))
        design[:, r, k] = 1.0
        design = design.reshape(-1, k + 1)
        owner = np.repeat(np.arange(n), r + 1)
        now, before, start = np.r_[0:size, -1], np.r_[size : 2 * size, -1], np.r_[0:size, -1]
        S, inverse_R = moments.transitions, np.diag(1 / parameters.R)
        terms = [  # the quadratic form in (v_t, v_{t-1}) block by block, and the one in v_0
            (inverse_R, S[np.ix_(now, now)]),
            (-inverse_R @ Phi, S[np.ix_(now, before)]),
            (-Phi.T @ inverse_R, S[np.ix_(before, now)]),
            (Phi.T @ inverse_R @ Phi, S[np.ix_(before, before)]),
            (
                np.linalg.inv(parameters.idiosyncratic_variance()),
                moments.first[np.ix_(start, start)],
            ),
        ]
        x, y = np.r_[0:k, size], np.arange(k, size)
        lhs = sum(W[np.ix_(owner, owner)] * (design @ M[np.ix_(x, x)] @ design.T) for W, M in terms)
        rhs = sum((W[owner] * (design @ M[np.ix_(x, y)])).sum(axis=1) for W, M in terms)
        return np.asarray(lhs), np.asarray(rhs)

    def _of_v(self, parameters: FactorParameters) -> Moments:
        (S, first), (n, r) = self.moments, parameters.Lambda.shape
        loadings = parameters.lag_loadings(self.weights, (len(first) - 1 - n) // r)
        pick = np.hstack([-loadings, np.eye(n)])  # W_t to v_t + mean
        both, one = linalg.block_diag(pick, pick, 1.0), linalg.block_diag(pick, 1.0)
        return Moments(
            _centred(both @ S @ both.T, parameters.mean),
            _centred(one @ first @ one.T, parameters.mean),
        )

    def update(self, parameters: FactorParameters, free: FactorParameters) -> FactorParameters:
        """Better means and loadings by GLS, then a better Φ and R."""
        (lhs, rhs), old = self._normal_equations(parameters), _coefficients(parameters)
        new = np.linalg.solve(lhs, rhs).reshape(old.shape)
        if not _coefficients(free).all():
            new = _nearest(lhs, old, new, _coefficients(free))
        parameters = _with_coefficients(parameters, new)
        Phi, R = update_var(
            parameters.Phi, np.diag(parameters.R), self._of_v(parameters), free.Phi, free.R
        )
        return parameters._replace(Phi=Phi, R=R.diagonal().copy())

    def score(self, parameters: FactorParameters) -> FactorParameters:
        """The gradients in the means, loadings, Φ and R."""
        (lhs, rhs), old = self._normal_equations(parameters), _coefficients(parameters)
        Phi, R = var_score(parameters.Phi, np.diag(parameters.R), self._of_v(parameters))
        slopes = (rhs - lhs @ old.ravel()).reshape(old.shape)
        return _with_coefficients(parameters, slopes)._replace(Phi=Phi, R=R.diagonal())


class CellMoments:
    """For a diagonal Φ, in which no missing cell is filled and each series stands alone.

    ``moments[j]`` sums E[z z'], z = (y_t, g_t, 1, y_s, g_s, 1), over the cells of series
    ``owner[j]`` whose previous observation was ``gaps[j]`` = t − s rows back (inf for the first).
    Then v_t − decay v_s has variance σ² spread, where decay is φ^gap.
    """

    def __init__(self, owner: Indices, gaps: Array, moments: Array) -> None:
        self._owner, self._gaps, half = owner, gaps, moments.shape[1] // 2
        self._blocks = moments.reshape(-1, 2, half, 2, half)
        self._counts = self._blocks[:, 0, -1, 0, -1]
        self._starts = np.searchsorted(owner, np.arange(owner[-1] + 1))
        self._cells = self._by_series(self._counts)

    def _by_series(self, terms: Array) -> Array:
        return np.add.reduceat(terms, self._starts)

    def _decay_and_spread(self, phi: Array) -> tuple[Array, Array]:
        decay = phi[self._owner] ** self._gaps
        return decay, (1 - decay**2) / (1 - phi[self._owner] ** 2)

    def _normal_equations(self, phi: Array) -> tuple[Array, Array]:
        """Of each series' GLS regression on (g_t, 1)."""
        decay, spread = self._decay_and_spread(phi)
        difference = np.column_stack([np.ones(len(decay)), -decay])
        weighted = difference / spread[:, None]
        S = self._by_series(np.einsum("ja,jaxby,jb->jxy", weighted, self._blocks, difference))
        return S[:, 1:, 1:], S[:, 1:, 0]

    def _of_v(self, coefficients: Array) -> Array:
        """The moments of (v_t, v_s)."""
        pick = np.column_stack([np.ones(len(coefficients)), -coefficients])[self._owner]
        return np.asarray(np.einsum("jx,jaxby,jy->abj", pick, self._blocks, pick))

    def update(self, parameters: FactorParameters, free: FactorParameters) -> FactorParameters:
        """Better means and loadings by GLS, then a better φ and σ²."""
        (lhs, rhs), moves = self._normal_equations(parameters.Phi), _coefficients(free)
        old = _coefficients(parameters)
        # The equation of a coefficient that is held says only that.
        lhs, rhs = np.where(moves[:, :, None], lhs, np.eye(old.shape[1])), np.where(moves, rhs, old)
        new = np.where(moves, np.linalg.solve(lhs, rhs[:, :, None])[:, :, 0], old)
        v, cells = self._of_v(new), self._cells

        def profile(phi: Array) -> tuple[Array, Array]:
            """Minus twice each series' expected log-likelihood at its best σ², and that σ²."""
            decay, spread = self._decay_and_spread(phi)
            squares = self._by_series((v[0, 0] - 2 * decay * v[0, 1] + decay**2 * v[1, 1]) / spread)
            R = np.where(free.R, np.maximum(squares / cells, SMALLEST_VARIANCE), parameters.R)
            widths = self._by_series(self._counts * np.log(spread))
            return cells * np.log(R) + squares / R + widths, R

        phi = parameters.Phi
        if free.Phi.any():  # one Newton step in artanh φ, halved until it helps
            angle, here = np.arctanh(phi), profile(phi)[0]
            ahead, behind = (profile(np.tanh(angle + step))[0] for step in (1e-4, -1e-4))
            curvature = np.maximum(np.abs(ahead - 2 * here + behind), 1e-10)
            step = np.clip(-0.5e-4 * (ahead - behind) / curvature, -1, 1)
            for _ in range(8):
                trial = np.tanh(angle + step).clip(-LARGEST_PHI, LARGEST_PHI)
                worse = profile(trial)[0] > here + 1e-10
                if not worse.any():
                    break
                step[worse] /= 2
            phi = np.where(worse | ~free.Phi, phi, trial)
        return _with_coefficients(parameters, new)._replace(Phi=phi, R=profile(phi)[1])

    def score(self, parameters: FactorParameters) -> FactorParameters:
        """The gradients in the means, loadings, φ and σ²."""
        phi, R, old = parameters.Phi[self._owner], parameters.R, _coefficients(parameters)
        (lhs, rhs), v = self._normal_equations(parameters.Phi), self._of_v(old)
        decay, spread = self._decay_and_spread(parameters.Phi)
        variance = R[self._owner] * spread
        excess = (v[0, 0] - 2 * decay * v[0, 1] + decay**2 * v[1, 1]) / variance - self._counts
        d_decay = np.where(self._gaps < np.inf, self._gaps, 0) * phi ** (self._gaps - 1)
        d_log_spread = 2 * (phi - decay * d_decay / spread) / (1 - phi**2)
        in_phi = excess * d_log_spread / 2 + d_decay * (v[0, 1] - decay * v[1, 1]) / variance
        slopes = (rhs - np.einsum("ixy,iy->ix", lhs, old)) / R[:, None]
        return _with_coefficients(parameters, slopes)._replace(
            Phi=self._by_series(in_phi), R=self._by_series(excess) / (2 * R)
        )

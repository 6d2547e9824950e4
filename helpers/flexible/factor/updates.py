"""The M-steps. Each raises the expected log-likelihood, the stationary first period included.

Leaving that period out is usual and gives closed forms, but EM then stops short of the maximum.
"""

from __future__ import annotations

import numpy as np
from scipy import linalg

from helpers.core.arrays import Array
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


def update_var(A: Array, Q: Array, moments: Moments, diagonal: bool = False) -> tuple[Array, Array]:
    """Better coefficients and shock variance for a zero-mean stationary VAR.

    Solves the first-order conditions with the first period's gradient held at the old values,
    then shortens the step until it is an improvement.
    """
    (r, width), count = A.shape, moments.transitions[-1, -1]
    S, first = moments.transitions, moments.first[:-1, :-1]

    def presample_variance(A: Array, Q: Array) -> Array:
        return stationary_variance(companion(A, len(first) // r), top_left(Q, len(first)))

    def objective(A: Array, Q: Array) -> float:
        try:
            start = _gaussian_fit(presample_variance(A, Q), first, 1)
            return start + _gaussian_fit(Q, _residual_moment(A, S), count)
        except (ParameterError, linalg.LinAlgError):
            return -np.inf

    F, V = companion(A, len(first) // r), presample_variance(A, Q)
    precision = np.linalg.inv(V)
    adjoint = stationary_variance(F.T, (precision @ first @ precision - precision) / 2)
    pull = S[:r, r : r + width] + 2 * Q @ (adjoint @ F @ V)[:r, :width]
    new_A = np.linalg.solve(S[r : r + width, r : r + width], pull.T).T
    new_Q = (_residual_moment(new_A, S) + 2 * Q @ adjoint[:r, :r] @ Q) / count
    new_Q = (
        np.diag(new_Q.diagonal().clip(min=SMALLEST_VARIANCE)) if diagonal else (new_Q + new_Q.T) / 2
    )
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
    parameters: FactorParameters, weights: Array, moments: Moments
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
    A, Q = update_var(A, Q, Moments(_centred(S, level), _centred(first, level)))
    mean = parameters.mean + weights.sum(axis=1) * (parameters.Lambda @ level)
    return parameters._replace(mean=mean, A=A, Q=Q)


def update_full_series(
    parameters: FactorParameters, weights: Array, moments: Moments
) -> FactorParameters:
    """Better means and loadings by GLS, then a better full Φ and R.

    ``moments`` are of (W_t, W_{t-1}, 1) and (W_0, 1), where W = (f and its lags, Y).
    """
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
        (np.linalg.inv(parameters.idiosyncratic_variance()), moments.first[np.ix_(start, start)]),
    ]
    x, y = np.r_[0:k, size], np.arange(k, size)
    lhs = sum(W[np.ix_(owner, owner)] * (design @ M[np.ix_(x, x)] @ design.T) for W, M in terms)
    rhs = sum((W[owner] * (design @ M[np.ix_(x, y)])).sum(axis=1) for W, M in terms)
    solution = np.linalg.solve(lhs, rhs).reshape(n, r + 1)
    parameters = parameters._replace(Lambda=solution[:, :r], mean=solution[:, r])

    pick = np.hstack([-parameters.lag_loadings(weights, k // r), np.eye(n)])  # W_t to v_t + mean
    both, one = linalg.block_diag(pick, pick, 1.0), linalg.block_diag(pick, 1.0)
    residuals = Moments(
        _centred(both @ S @ both.T, parameters.mean),
        _centred(one @ moments.first @ one.T, parameters.mean),
    )
    Phi, R = update_var(Phi, np.diag(parameters.R), residuals, diagonal=True)
    return parameters._replace(Phi=Phi, R=R.diagonal().copy())


def update_diagonal_series(
    parameters: FactorParameters, owner: np.ndarray, gaps: Array, moments: Array, estimate_phi: bool
) -> FactorParameters:
    """Better means and loadings by GLS, then a better φ and σ², series by series.

    ``moments[j]`` sums E[z z'], z = (y_t, g_t, 1, y_s, g_s, 1), over the cells of series
    ``owner[j]`` whose previous observation was ``gaps[j]`` = t − s rows back (inf for the first).
    Then v_t − φ^gap v_s has variance σ² (1 − φ^(2 gap)) / (1 − φ²), and no missing cell is filled.
    """
    r = len(parameters.Q)
    starts = np.searchsorted(owner, np.arange(len(parameters.R)))
    blocks = moments.reshape(-1, 2, r + 2, 2, r + 2)
    counts = blocks[:, 0, -1, 0, -1]
    cells = np.add.reduceat(counts, starts)

    def decay_and_spread(phi: Array) -> tuple[Array, Array]:
        decay = phi[owner] ** gaps
        return decay, (1 - decay**2) / (1 - phi[owner] ** 2)

    decay, spread = decay_and_spread(parameters.Phi)
    difference = np.column_stack([np.ones(len(decay)), -decay])
    S = np.add.reduceat(
        np.einsum("ja,jaxby,jb->jxy", difference / spread[:, None], blocks, difference), starts
    )
    solution = np.linalg.solve(S[:, 1:, 1:], S[:, 1:, :1])[:, :, 0]
    pick = np.column_stack([np.ones(len(solution)), -solution])[owner]
    v = np.einsum("jx,jaxby,jy->abj", pick, blocks, pick)  # the moments of (v_t, v_s)

    def profile(phi: Array) -> tuple[Array, Array]:
        """Minus twice each series' expected log-likelihood at its best σ², and that σ²."""
        decay, spread = decay_and_spread(phi)
        squares = np.add.reduceat(
            (v[0, 0] - 2 * decay * v[0, 1] + decay**2 * v[1, 1]) / spread, starts
        )
        R = np.maximum(squares / cells, SMALLEST_VARIANCE)
        return cells * np.log(R) + squares / R + np.add.reduceat(counts * np.log(spread), starts), R

    phi = parameters.Phi
    if estimate_phi:  # one Newton step in artanh φ, halved until it helps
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
        phi = np.where(worse, phi, trial)
    return parameters._replace(
        Lambda=solution[:, :r], mean=solution[:, r], Phi=phi, R=profile(phi)[1]
    )

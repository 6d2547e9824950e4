"""The flexible Kalman filter (Qian, section III), its smoother, and the exact score.

Each period the filter forms the joint variance of (Y_t, ξ_t), whose blocks are Qian's D, L and P,
and eliminates the observations one at a time. That is his update, with no explicit inverse.
``textbook.py`` has the same steps in matrix form. ``diffuse.py`` adds an unknown start to them.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from helpers.core.arrays import Array, compiled
from helpers.core.errors import ParameterError
from helpers.flexible.system import Equations, Gaussian, Layout, System

LOG_2PI = float(np.log(2 * np.pi))


class Filtered(NamedTuple):
    """The forward pass, padded with zeros to the longest state. Row 0 is the presample."""

    means: Array  # ξ_{t|t}
    variances: Array  # P_{t|t}
    errors: Array  # Y_t - Y_{t|t-1}, by column of the data
    error_variances: Array  # the diagonal of D_{t|t-1}
    elimination: Array  # pivots on the diagonal, multipliers below; observations come first
    surprises: Array  # each observation's error given the ones before it, over its pivot


class Smoothed(NamedTuple):
    """The backward pass, padded like ``Filtered``."""

    means: Array  # ξ_{t|T}
    variances: Array  # P_{t|T}
    lag_covariances: Array  # row t: Cov(ξ_{t+1}, ξ_t | all data)


class Score(NamedTuple):
    """The log-likelihood's derivatives with respect to b, B, Ω and ξ_0's law."""

    b: Array
    B: Array
    Omega: Array
    mean: Array
    variance: Array


@compiled
def forward(
    equations: Equations, layout: Layout, initial: Gaussian, stored: Filtered, lenient: bool
) -> tuple[Array, int]:
    """The twin of ``textbook.kalman_filter``. Returns the log densities, and a failing row or −1.

    V is the joint variance (D, L'; L, P) and x the joint mean, of the period's ``rows`` of B. An
    array of ``stored`` is filled unless it is empty. If ``lenient``, an observation with no
    variance is passed over: its pivot is stored as infinite, and its surprise as its plain error.
    The densities are then left to ``diffuse.regress``.
    """
    b, B, Omega = equations
    states, m, known, seen, n, y, repeats = layout
    a0, P0 = initial
    means, variances, errors, error_variances, elimination, surprises = stored
    T, size, longest = len(y), known.shape[1], states.shape[1]
    store, constant = len(means) > 0, len(B) == 1 and len(Omega) == 1
    tallest = longest + seen.shape[1]
    terms, rows = np.zeros(T), np.zeros(tallest, np.uint64)
    a, P, w = np.zeros(longest), np.zeros((longest, longest)), np.zeros(size)
    x, before, column = np.zeros(tallest), np.zeros(tallest), np.zeros(tallest)
    V, inverse_pivots, BP = np.zeros((tallest, tallest)), np.zeros(tallest), np.zeros(longest)
    # B is mostly zeros, so each row is kept as a list: its states first, then its known values.
    weights, places = np.zeros((tallest, size)), np.zeros((tallest, size), np.uint64)
    slots, is_state = np.zeros((tallest, size), np.uint64), np.zeros(size, np.bool_)
    on_states, on_all = np.zeros(tallest, np.int64), np.zeros(tallest, np.int64)
    for i in range(m[0]):
        a[i] = a0[i]
        for j in range(m[0]):
            P[i, j] = P0[i, j]
    steady, log_density = False, 0.0
    for t in range(T):
        k, kb, ko = min(t, len(B) - 1), min(t, len(b) - 1), min(t, len(Omega) - 1)
        old, new, nt = m[t], m[t + 1], n[t]
        total = nt + new
        if not (len(B) == 1 and repeats[t]):
            for j in range(size):
                is_state[j] = False
            for j in range(old):
                is_state[states[t, j]] = True
            for i in range(total):
                rows[i] = size + seen[t, i] if i < nt else states[t + 1, i - nt]
                count = 0
                for j in range(old):
                    place = np.uint64(states[t, j])
                    if B[k, rows[i], place] != 0.0:
                        weights[i, count], places[i, count] = B[k, rows[i], place], place
                        slots[i, count] = j
                        count += 1
                on_states[i] = count
                for j in range(size if old < size else 0):
                    if not is_state[j] and B[k, rows[i], j] != 0.0:
                        weights[i, count], places[i, count] = B[k, rows[i], j], j
                        count += 1
                on_all[i] = count
        # Once P has settled and nothing else changes, last period's elimination still holds.
        if not (steady and repeats[t]):
            for i in range(total):
                for j in range(old):
                    BP[j] = 0.0
                for h in range(on_states[i]):
                    weight, slot = weights[i, h], slots[i, h]
                    for j in range(old):
                        BP[j] += weight * P[slot, j]
                for j in range(i + 1):
                    cell = Omega[ko, rows[i], rows[j]]
                    for h in range(on_states[j]):
                        cell += BP[slots[j, h]] * weights[j, h]
                    V[i, j] = cell
                before[i] = V[i, i]
            log_density = 0.0
            for j in range(nt):
                if not V[j, j] > 1e-15 * abs(before[j]):
                    if not (lenient and np.isfinite(V[j, j])):
                        return terms, t
                    V[j, j] = np.inf
                inverse_pivots[j] = 1.0 / V[j, j]
                if not lenient:
                    log_density -= 0.5 * (LOG_2PI + np.log(V[j, j]))
                for i in range(j + 1, total):
                    column[i] = V[i, j]
                    V[i, j] = multiplier = column[i] * inverse_pivots[j]
                    for h in range(np.uint64(j + 1), np.uint64(i + 1)):
                        V[i, h] -= multiplier * column[h]
            steady = constant and old == new
            for i in range(new):
                for j in range(i + 1):
                    cell = V[nt + i, nt + j]
                    if steady:
                        steady = (cell - P[i, j]) ** 2 <= 1e-30 * abs(
                            before[nt + i] * before[nt + j]
                        )
                    P[i, j] = P[j, i] = cell
        for j in range(size):
            w[j] = known[t, j]
        for j in range(old):
            w[states[t, j]] = a[j]
        for i in range(total):
            cell = b[kb, rows[i]]
            for h in range(on_all[i]):
                cell += weights[i, h] * w[places[i, h]]
            x[i] = cell
        if store:
            for j in range(nt):
                errors[t, seen[t, j]] = y[t, seen[t, j]] - x[j]
                error_variances[t, seen[t, j]] = before[j]
        term = log_density
        for j in range(nt):
            error = y[t, seen[t, j]] - x[j]
            column[j] = error * inverse_pivots[j] if inverse_pivots[j] > 0 else error
            term -= 0.5 * error * column[j]
            for i in range(j + 1, total):
                x[i] += V[i, j] * error
        terms[t] = term
        for i in range(new):
            a[i] = x[nt + i]
        if store:
            for i in range(new):
                means[t + 1, i] = a[i]
                for j in range(new):
                    variances[t + 1, i, j] = P[i, j]
        if len(surprises) > 0:
            for j in range(nt):
                surprises[t, j] = column[j]
                for i in range(j, total):
                    elimination[t, i, j] = V[i, j]
    return terms, -1


_NOTHING_STORED = Filtered(*(np.zeros((0,) * dimensions) for dimensions in (2, 3, 2, 2, 3, 2)))
_NO_SCORE = Score(*(np.zeros((0,) * dimensions) for dimensions in (2, 3, 3, 1, 2)))


def singular(row: int) -> ParameterError:
    """The error for an observation that the model predicts with certainty."""
    return ParameterError(
        f"The predicted variance of the observations in row {row} is not positive "
        "definite. A variance may be zero, or one series may be implied by the others."
    )


def _run(system: System, stored: Filtered, lenient: bool) -> Array:
    terms, failed = forward(system.equations, system.layout, system.initial, stored, lenient)
    if failed >= 0:
        raise singular(failed)
    return terms


def loglike_terms(system: System) -> Array:
    """Each period's log predictive density. An empty observation contributes zero."""
    return _run(system, _NOTHING_STORED, False)


def kalman_filter(
    system: System, *, moments: bool = True, lenient: bool = False
) -> tuple[Array, Filtered]:
    """The log-likelihood terms and all that the smoother needs; without ``moments``, less."""
    layout = system.layout
    T, longest, widest = len(layout.y), layout.states.shape[1], layout.seen.shape[1]
    gains = np.zeros((T, longest + widest, widest)), np.zeros((T, widest))
    filtered = Filtered(*_NOTHING_STORED[:4], *gains)
    if moments:
        means, variances = np.zeros((T + 1, longest)), np.zeros((T + 1, longest, longest))
        means[0, : layout.m[0]], variances[0, : layout.m[0], : layout.m[0]] = system.initial
        errors, error_variances = np.full((2, *layout.y.shape), np.nan)
        filtered = Filtered(means, variances, errors, error_variances, *gains)
    return _run(system, filtered, lenient), filtered


@compiled
def backward(B: Array, layout: Layout, filtered: Filtered, result: Smoothed, score: Score) -> None:
    """The twin of ``textbook.smoother``, and the derivatives of ``textbook.loglike``.

    Adds the smoother's revisions to ``result``, or else the derivatives to ``score``, whose arrays
    have one entry a period, or one for the sum. Its last two end as r_0 and N_0.
    """
    states, m, known, seen, n, _, _ = layout
    _, variances, _, _, elimination, surprises = filtered
    smoothed, smoothed_variances, lag_covariances = result
    d_b, d_B, d_Omega, r, N = score
    T, size, longest, tallest = len(n), known.shape[1], states.shape[1], elimination.shape[1]
    rows, u, w = np.zeros(tallest, np.uint64), np.zeros(tallest), np.zeros(size)
    U, Bt = np.zeros((tallest, tallest)), np.zeros((tallest, longest))
    UB, BP = np.zeros((tallest, longest)), np.zeros((tallest, longest))
    for t in range(T - 1, -1, -1):
        k, old, new, nt = min(t, len(B) - 1), m[t], m[t + 1], n[t]
        total = nt + new
        # u is the gradient of the later log densities in the mean of (Y_t, ξ_t); U its variance.
        for i in range(new):
            u[nt + i] = r[i]
            for j in range(new):
                U[nt + i, nt + j] = N[i, j]
        for j in range(nt - 1, -1, -1):
            u[j], U[j, j] = surprises[t, j], 1.0 / elimination[t, j, j]
            for i in range(j + 1, total):
                cell = 0.0
                for h in range(j + 1, total):
                    cell -= U[i, h] * elimination[t, h, j]
                U[i, j] = U[j, i] = cell
                u[j] -= elimination[t, i, j] * u[i]
                U[j, j] -= elimination[t, i, j] * cell
        for i in range(total):
            rows[i] = size + seen[t, i] if i < nt else states[t + 1, i - nt]
            for j in range(old):
                Bt[i, j], UB[i, j] = B[k, rows[i], states[t, j]], 0.0
        for h in range(total):
            for j in range(old):
                weight = Bt[h, j]
                if weight != 0.0:
                    for i in range(total):
                        UB[i, j] += U[h, i] * weight
        for i in range(old):  # r_{t-1} = B'u and N_{t-1} = B'UB
            r[i] = 0.0
            for j in range(old):
                N[i, j] = 0.0
            for h in range(total):
                weight = Bt[h, i]
                if weight != 0.0:
                    r[i] += weight * u[h]
                    for j in range(old):
                        N[i, j] += weight * UB[h, j]
        if len(d_b) > 0:
            kb, ko = min(t, len(d_b) - 1), min(t, len(d_Omega) - 1)
            for i in range(total):
                d_b[kb, rows[i]] += u[i]
                for j in range(total):
                    d_Omega[ko, rows[i], rows[j]] += 0.5 * (u[i] * u[j] - U[i, j])
            if len(d_B) == 0:
                continue
        for i in range(old):
            for h in range(old):
                smoothed[t, i] += variances[t, i, h] * r[h]
        for i in range(total):  # from here on UB holds UBP
            for j in range(old):
                w[j] = 0.0
            for h in range(old):
                for j in range(old):
                    w[j] += UB[i, h] * variances[t, h, j]
            for j in range(old):
                UB[i, j] = w[j]
        if len(d_b) > 0:
            for j in range(size):
                w[j] = known[t, j]
            for j in range(old):
                w[states[t, j]] = smoothed[t, j]
            k = min(t, len(d_B) - 1)
            for i in range(total):
                for j in range(size):
                    d_B[k, rows[i], j] += u[i] * w[j]
                for j in range(old):
                    d_B[k, rows[i], states[t, j]] -= UB[i, j]
            continue
        for i in range(total):
            for j in range(old):
                BP[i, j] = 0.0
            for h in range(old):
                weight = Bt[i, h]
                if weight != 0.0:
                    for j in range(old):
                        BP[i, j] += weight * variances[t, h, j]
        for h in range(total):
            for i in range(old):
                for j in range(old):
                    smoothed_variances[t, i, j] -= BP[h, i] * UB[h, j]
        for h in range(nt):  # the state rows of BP become Cov(ξ_t, ξ_{t-1} | Y_1..t)
            for i in range(h + 1, total):
                for j in range(old):
                    BP[i, j] -= elimination[t, i, h] * BP[h, j]
        for i in range(new):
            for j in range(old):
                lag_covariances[t, i, j] = BP[nt + i, j]
            for h in range(new):
                for j in range(old):
                    lag_covariances[t, i, j] -= variances[t + 1, i, h] * UB[nt + h, j]


def kalman_smoother(system: System, filtered: Filtered) -> Smoothed:
    """The states given all the data.

    The Rauch-Tung-Striebel recursion is wrong once J or S is non-zero, because ξ_{t+1} no longer
    screens ξ_t from Y_{t+1}. With M = HF + J, K = LD⁻¹ and r_T = 0, N_T = 0, this one is

        r_{t-1} = M'D⁻¹v_t + (F − KM)'r_t,      N_{t-1} = M'D⁻¹M + (F − KM)'N_t(F − KM),
        ξ_{t|T} = ξ_{t|t} + P_{t|t} r_t,        P_{t|T} = P_{t|t} − P_{t|t} N_t P_{t|t}.
    """
    means, variances = filtered.means.copy(), filtered.variances.copy()
    smoothed = Smoothed(means, variances, np.zeros_like(variances[1:]))
    longest = means.shape[1]
    score = _NO_SCORE._replace(mean=np.zeros(longest), variance=np.zeros((longest, longest)))
    backward(system.equations.B, system.layout, filtered, smoothed, score)
    return smoothed


def derivatives(system: System, filtered: Filtered, entries: tuple[int, int, int]) -> Score:
    """The exact score. Each of b, B and Ω has ``entries``: T for one a period, or 1 for the sum.

    B's may be 0. That saves most of the work, and ``filtered`` then needs no moments.
    """
    _, rows, size = system.equations.B.shape
    longest, first = system.layout.states.shape[1], system.layout.m[0]
    score = Score(
        np.zeros((entries[0], rows)),
        np.zeros((entries[1], rows, size)),
        np.zeros((entries[2], rows, rows)),
        np.zeros(longest),
        np.zeros((longest, longest)),
    )
    means_only = Smoothed(filtered.means.copy(), _NO_SCORE.B, _NO_SCORE.B)
    backward(system.equations.B, system.layout, filtered, means_only, score)
    r, N = score.mean[:first], score.variance[:first, :first]
    return Score(*score[:3], r, (r[:, None] * r - N) / 2)


def loglike_score(system: System) -> tuple[float, Score]:
    """A time-invariant system's log-likelihood and exact score, for the price of one smoother."""
    terms, filtered = kalman_filter(system)
    b, B, Omega, mean, variance = derivatives(system, filtered, (1, 1, 1))
    return float(terms.sum()), Score(b[0], B[0], Omega[0], mean, variance)


def spread(layout: Layout, padded: Array, elsewhere: Array | float) -> Array:
    """Put padded state rows, shape (..., T + 1, longest), at their positions in W."""
    periods, slots = np.nonzero(np.arange(padded.shape[-1]) < layout.m[:, None])
    full = np.array(np.broadcast_to(elsewhere, padded.shape[:-2] + layout.known.shape))
    full[..., periods, layout.states[periods, slots]] = padded[..., periods, slots]
    return full


def final_law(layout: Layout, filtered: Filtered) -> Gaussian:
    """The law of the whole of W in the last period, where forecasts start."""
    last = layout.m[-1]
    inside = layout.states[-1, :last]
    mean = layout.known[-1].copy()
    variance = np.zeros((len(mean), len(mean)))
    mean[inside] = filtered.means[-1, :last]
    variance[np.ix_(inside, inside)] = filtered.variances[-1, :last, :last]
    return Gaussian(mean, variance)

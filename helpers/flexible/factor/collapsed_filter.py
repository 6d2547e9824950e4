"""The recursions of the collapsed form. See ``collapsed`` for the idea.

The state is the factors at a changing set of dates, newest first. ``slots[t, d]`` is the place of
f_{t-d} in period t's state.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from helpers.core.arrays import Array, Indices, compiled
from helpers.flexible.factor.parameters import FactorParameters


class Cells(NamedTuple):
    """The pattern of the data, which no parameter changes."""

    y: Array
    weights: Array
    spans: Indices  # (N,): how many weights each series has
    gaps: Indices  # (T, N): rows since the series' previous observation, 0 if there was none
    ages: Indices  # (T, most dates): how many periods back each date in the state is
    lengths: Indices  # (T,): the number of dates


class Outputs(NamedTuple):
    """Arrays for the passes to fill. Those that are left empty are not computed."""

    errors: Array = np.zeros((0, 0))  # (T, N), one step ahead
    error_variances: Array = np.zeros((0, 0))
    filtered: Array = np.zeros((0, 0))  # (T, r)
    means: Array = np.zeros((0, 0))  # smoothed, of the newest factors in each period's state
    variances: Array = np.zeros((0, 0, 0))
    # Entry groups[t, i] gains E[z z'] for z = (y_t, g_t, 1, y_s, g_s, 1), s the last one seen.
    cell_moments: Array = np.zeros((0, 0, 0))


@compiled
def _locate(ages: Indices, length: int, slots: Indices) -> None:
    for slot in range(length):
        slots[ages[slot]] = slot


@compiled
def _transition(A: Array, ages: Indices, length: int, old_slots: Indices, old_length: int) -> Array:
    r = len(A)
    F = np.zeros((r * length, r * old_length))
    for i in range(r):
        for j in range(A.shape[1]):
            F[i, j] = A[i, j]
        for slot in range(1, length):
            F[r * slot + i, r * old_slots[ages[slot] - 1] + i] = 1.0
    return F


@compiled
def _solve_in_place(matrix: Array, right: Array) -> float:
    """Overwrite ``right`` with matrix⁻¹ right, and return ln |det|. Quicker than LAPACK here."""
    size, log_determinant = len(matrix), 0.0
    for j in range(size):
        pivot = j
        for i in range(j + 1, size):
            if abs(matrix[i, j]) > abs(matrix[pivot, j]):
                pivot = i
        for h in range(size):
            matrix[j, h], matrix[pivot, h] = matrix[pivot, h], matrix[j, h]
            right[j, h], right[pivot, h] = right[pivot, h], right[j, h]
        log_determinant += np.log(abs(matrix[j, j]))
        for i in range(size):
            factor = matrix[i, j] / matrix[j, j]
            if i != j and factor != 0.0:
                for h in range(size):
                    matrix[i, h] -= factor * matrix[j, h]
                    right[i, h] -= factor * right[j, h]
    for i in range(size):
        for h in range(size):
            right[i, h] /= matrix[i, i]
    return log_determinant


@compiled
def _forward(
    cells: Cells, parameters: FactorParameters, P0: Array, outputs: Outputs, store: bool
) -> tuple[Array, list[tuple[Array, Array, Array, Array, Array]]]:
    """The log-likelihood terms, and for each period (or only the last) what ``_backward`` needs.

    With z a cell's loadings on the state, e its error and s its own variance, a period enters
    through C = Σ zz'/s and u = Σ ze/s alone: P⁺ = (I + PC)⁻¹P and a⁺ = a + P⁺u.
    """
    y, weights, spans, gaps, ages, lengths = cells
    mean, Lambda, A, Q, phi, R = parameters
    errors, error_variances = outputs.errors, outputs.error_variances
    (T, N), r = y.shape, len(Q)
    terms, steps, log_R = np.zeros(T), [], np.log(2 * np.pi * R)
    slots, a, P = np.zeros(ages.max() + 1, np.int64), np.zeros(len(P0)), P0
    most = 2 * r * weights.shape[1]
    places, loadings = np.zeros((N, most), np.int64), np.zeros((N, most))
    counts, cell_errors, precisions = np.zeros(N, np.int64), np.zeros(N), np.zeros(N)
    for t in range(T):
        size = r * lengths[t]
        F = np.eye(size)
        if t > 0:
            F = _transition(A, ages[t], lengths[t], slots, lengths[t - 1])
            a, P = F @ a, F @ P @ F.T.copy()
            for i in range(r):
                for j in range(r):
                    P[i, j] += Q[i, j]
        _locate(ages[t], lengths[t], slots)
        C, u, total = np.zeros((size, size)), np.zeros(size), 0.0
        for i in range(N):
            counts[i] = 0
            if np.isnan(y[t, i]):
                continue
            gap, decay, variance, error = gaps[t, i], 0.0, R[i], y[t, i] - mean[i]
            if gap > 0:
                decay = phi[i] if gap == 1 else phi[i] ** gap
                error -= decay * (y[t - gap, i] - mean[i])
            if gap == 1 or phi[i] == 0.0:
                total += log_R[i]
            else:
                variance *= (1 - decay * decay) / (1 - phi[i] * phi[i])
                total += np.log(2 * np.pi * variance)
            count = 0
            for lag in range(spans[i]):
                for j in range(r):
                    loading = weights[i, lag] * Lambda[i, j]
                    places[i, count], loadings[i, count] = r * slots[lag] + j, loading
                    count += 1
                    if gap > 0:
                        places[i, count] = r * slots[gap + lag] + j
                        loadings[i, count] = -decay * loading
                        count += 1
            for j in range(count):
                error -= loadings[i, j] * a[places[i, j]]
            counts[i], cell_errors[i], precisions[i] = count, error, 1 / variance
            for j in range(count):
                scaled = loadings[i, j] * precisions[i]
                u[places[i, j]] += scaled * error
                for h in range(count):
                    C[places[i, j], places[i, h]] += scaled * loadings[i, h]
            if len(errors) > 0:
                for j in range(count):
                    for h in range(count):
                        variance += loadings[i, j] * P[places[i, j], places[i, h]] * loadings[i, h]
                errors[t, i], error_variances[t, i] = error, variance
        G = np.eye(size)
        total += _solve_in_place(G + P @ C, G)
        pull = G.T.copy() @ u
        move = P @ pull
        # The quadratic form as a sum of squares: e'e/s − u'P⁺u would cancel when s is tiny.
        for i in range(N):
            error = cell_errors[i]
            for j in range(counts[i]):
                error -= loadings[i, j] * move[places[i, j]]
            if counts[i] > 0:
                total += error * error * precisions[i]
        for j in range(size):
            total += pull[j] * move[j]
        terms[t] = -0.5 * total
        a, P = a + move, G @ P
        P = (P + P.T) / 2
        if store or t == T - 1:
            GF, Ft = G @ F, F.T.copy()
            steps.append((a, P, GF, Ft @ pull, Ft @ C @ GF))
    return terms, steps


@compiled
def _backward(
    cells: Cells,
    steps: list[tuple[Array, Array, Array, Array, Array]],
    groups: Indices,
    outputs: Outputs,
) -> None:
    """The smoother of ``flexible.kalman``, and the sums that EM needs."""
    y, weights, spans, gaps, ages, lengths = cells
    _, _, filtered, means, variances, cell_moments = outputs
    (T, N), r = y.shape, filtered.shape[1]
    slots, z = np.zeros(ages.max() + 1, np.int64), np.zeros(2 * r + 4)
    shared = np.zeros((2 * r + 4, 2 * r + 4))
    size = len(steps[-1][0])
    signal, information = np.zeros(size), np.zeros((size, size))
    for t in range(T - 1, -1, -1):
        a, P, carry, own_signal, own_information = steps[t]
        mean, variance = a + P @ signal, P - P @ information @ P
        back = carry.T.copy()
        signal, information = (
            own_signal + back @ signal,
            own_information + back @ information @ carry,
        )
        for i in range(r):
            filtered[t, i] = a[i]
        for i in range(means.shape[1]):
            means[t, i] = mean[i]
            for j in range(means.shape[1]):
                variances[t, i, j] = variance[i, j]
        _locate(ages[t], lengths[t], slots)
        last_gap = -1
        for i in range(N if len(cell_moments) > 0 else 0):
            if np.isnan(y[t, i]):
                continue
            gap, ordinary = gaps[t, i], spans[i] == 1 and weights[i, 0] == 1.0
            if not (ordinary and gap == last_gap):  # else the factors' part is as for the last cell
                last_gap, sides = (gap if ordinary else -1), (2 if gap > 0 else 1)
                z.fill(0.0)
                shared.fill(0.0)
                for side in range(sides):
                    z[side * (r + 2) + r + 1] = 1.0
                    for lag in range(spans[i]):
                        for j in range(r):
                            row, at = side * (r + 2) + 1 + j, r * slots[side * gap + lag] + j
                            z[row] += weights[i, lag] * mean[at]
                            for other in range(sides):
                                for other_lag in range(spans[i]):
                                    weight = weights[i, lag] * weights[i, other_lag]
                                    to = r * slots[other * gap + other_lag]
                                    for h in range(r):
                                        shared[row, other * (r + 2) + 1 + h] += (
                                            weight * variance[at, to + h]
                                        )
            z[0], z[r + 2] = y[t, i], (y[t - gap, i] if gap > 0 else 0.0)
            group = groups[t, i]
            for j in range(len(z)):
                for h in range(len(z)):
                    cell_moments[group, j, h] += z[j] * z[h] + shared[j, h]


@compiled
def run_passes(
    cells: Cells, parameters: FactorParameters, P0: Array, groups: Indices, outputs: Outputs
) -> tuple[Array, Array, Array]:
    """The log-likelihood terms and the last state's mean and variance. Fills in ``outputs``.

    The twin of ``textbook.factor_filter``. ``parameters`` holds the Λ, F (as ``A``), Q, Φ and R of
    (4), and ``P0`` is the first state's variance. The sums in ``outputs.cell_moments`` are those
    that ``textbook.factor_em_step`` takes from the smoother.
    """
    smooth = len(outputs.means) > 0
    terms, steps = _forward(cells, parameters, P0, outputs, smooth)
    if smooth:
        _backward(cells, steps, groups, outputs)
    return terms, steps[-1][0], steps[-1][1]

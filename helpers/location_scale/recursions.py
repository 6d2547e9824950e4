"""The compiled core: log densities, the regressions (10), and the filter's fixed point.

The *moments* of a cell's signal z = (μ, ln σ²) are five numbers: the two means, then the variance
of μ, the covariance, and the variance of ln σ². Its *fit* is six: the mean of the log density, the
two slopes b − C E[z] of its quadratic, and C's three elements.
"""

from __future__ import annotations

import math

import numba
import numpy as np

from helpers.core.arrays import Array, compiled

QUADRATIC, STUDENT, CHECK, TABLE = range(4)  # the forms of a curve
TABLE_REACH, TABLE_STEPS = 16, 64  # a table's range in asinh(e), and its pieces in each unit
RIDGE = 1e-8  # keeps the regression defined when a signal has no variance
MOST_PASSES = 200
_NEAR = 0.5  # within this distance of the fixed point, secant steps take over


@numba.njit(fastmath={"contract"}, error_model="numpy")  # fused multiply-adds
def _log(x: float) -> float:
    """ln x for x ≥ 1. Unlike the C library's, a loop over it is vectorised."""
    bits = np.float64(x).view(np.int64)
    power = (bits - 0x3FE6A09E667F3BCD) >> 52  # so that x = 2^power · m, with 1/√2 ≤ m < √2
    m = np.int64(bits - (power << 52)).view(np.float64)
    s = (m - 1) / (m + 1)
    z = s * s
    z2 = z * z
    low = 2 + z * (2 / 3) + z2 * (2 / 5 + z * (2 / 7))
    high = 2 / 9 + z * (2 / 11) + z2 * (2 / 13 + z * (2 / 15) + z2 * (2 / 17))
    whole = np.float64(np.int32(power)) * 0.6931471805599453 + 0.0 * x  # NaN if x has overflowed
    return whole + s * (low + z2 * z2 * high)


@compiled
def evaluate(form: int, numbers: Array, e: Array) -> None:
    """Replace each standardised error in the vector ``e`` by a curve's value there.

    The twin is ``textbook.student_t`` or ``textbook.asymmetric_laplace`` at μ = 0 and σ = 1.
    ``numbers`` holds the curve's constants, or a table's cubic pieces.
    """
    constant, first, second = numbers[0], numbers[1], numbers[2]
    if form == QUADRATIC:
        for j in range(len(e)):
            e[j] = constant - first * e[j] * e[j]
    elif form == STUDENT:
        for j in range(len(e)):
            e[j] = constant - first * _log(1 + second * e[j] * e[j])
    elif form == CHECK:
        for j in range(len(e)):
            e[j] = constant - first * abs(e[j]) - second * e[j]
    else:
        for j in range(len(e)):
            u = (np.arcsinh(e[j]) + TABLE_REACH) * TABLE_STEPS
            piece = int(min(u, 2 * TABLE_REACH * TABLE_STEPS - 1)) if u > 0 else 0
            u, at = u - piece, 4 * piece
            e[j] = numbers[at] + u * (numbers[at + 1] + u * (numbers[at + 2] + u * numbers[at + 3]))


@compiled
def _check_fits(numbers: Array, y: Array, moments: Array) -> Array:
    """The asymmetric Laplace's fits in closed form, as in ``textbook.laplace_quadratic``.

    Nodes would straddle the kink, and the update would jump as one of them crossed it.
    """
    fits = np.zeros((len(y), 6))
    for i in range(len(y)):
        if np.isnan(y[i]):
            continue
        unit = np.exp(-0.5 * moments[i, 1])
        size, sd = unit * np.exp(moments[i, 4] / 8), np.sqrt(moments[i, 2] + RIDGE / (unit * unit))
        gap = y[i] - moments[i, 0] + moments[i, 3] / 2
        slope = size * (numbers[1] * math.erf(gap / sd / np.sqrt(2.0)) + numbers[2])
        bend = size * numbers[1] * np.sqrt(2 / np.pi) * np.exp(-0.5 * (gap / sd) ** 2) / sd
        loss = gap * slope + sd * sd * bend
        fits[i, 0] = numbers[0] - 0.5 * moments[i, 1] - loss
        fits[i, 1], fits[i, 2] = slope, (loss - 1) / 2
        fits[i, 3], fits[i, 4], fits[i, 5] = bend, slope / 2, loss / 4
    return fits


@compiled
def regress(
    form: int, numbers: Array, y: Array, moments: Array, nodes: Array, basis: Array, work: Array
) -> Array:
    """The weighted regression (7) for each cell of ``y``. A missing cell's fit is zero.

    The twin is ``textbook.fit_quadratic``. ``moments`` holds R_i a and R_i V R_i', ``nodes`` the
    v_l, and ``basis`` their weights times 1, v and v² − 1. Products of these are orthogonal on the
    grid, so each coefficient is a weighted sum and nothing is solved. ``work`` is (L, cells · L).
    """
    if form == CHECK:
        return _check_fits(numbers, y, moments)
    cells, count = len(y), len(nodes)
    fits, centre, width = np.empty((cells, 6)), np.empty(cells * count), np.empty(cells * count)
    for i in range(cells):  # at each node of the scale, e is normal with this centre and width
        unit = np.exp(-0.5 * moments[i, 1])
        scale_sd = np.sqrt(moments[i, 4] + RIDGE)
        shared = moments[i, 3] / scale_sd
        own_sd = np.sqrt(max(moments[i, 2] - shared * shared, 0.0) + RIDGE / (unit * unit))
        fits[i, 0], fits[i, 1], fits[i, 2] = 1 / scale_sd, shared, 1 / own_sd
        gap = y[i] - moments[i, 0]
        for a in range((count + 1) // 2):  # a node and its mirror image share one exponential
            tilt, shift = np.exp(-0.5 * scale_sd * nodes[a]), shared * nodes[a]
            below, above = unit * tilt, unit / tilt
            low, high = np.uint64(i * count + a), np.uint64(i * count + count - 1 - a)
            centre[low], width[low] = (gap - shift) * below, own_sd * below
            centre[high], width[high] = (gap + shift) * above, own_sd * above
    for b in range(count):
        node = nodes[b]
        for j in range(len(centre)):
            work[b, j] = centre[j] - width[j] * node
    evaluate(form, numbers, work.reshape(-1))
    sums = np.dot(np.dot(basis, work).reshape(3 * cells, count), basis.T)
    for i in range(cells):  # from the standardised nodes back to μ and ln σ²
        per_scale, per_own, tilt = fits[i, 0], fits[i, 2], fits[i, 1] * fits[i, 2]
        own, cross, own2 = sums[cells + i, 0], sums[cells + i, 1], sums[2 * cells + i, 0]
        fits[i, 0] = sums[i, 0] - 0.5 * moments[i, 1]
        fits[i, 1] = own * per_own
        fits[i, 2] = (sums[i, 1] - tilt * own) * per_scale - 0.5
        fits[i, 3] = -own2 * per_own * per_own
        fits[i, 4] = (tilt * own2 - cross) * per_own * per_scale
        fits[i, 5] = (tilt * (2 * cross - tilt * own2) - sums[i, 2]) * per_scale * per_scale
        if np.isnan(y[i]):
            for j in range(6):
                fits[i, j] = 0.0
    return fits


@compiled
def _invert(flat: Array, start: int, inverse: Array) -> float:
    """Invert the matrix stored from ``start``. Its determinant, or 0 unless positive definite."""
    k, determinant = len(inverse), 1.0
    for i in range(k):
        for j in range(k):
            inverse[i, j] = flat[start + i * k + j]
    for p in range(k):  # Gauss-Jordan, in place
        if not inverse[p, p] > 0:
            return 0.0
        determinant *= inverse[p, p]
        pivot, inverse[p, p] = 1 / inverse[p, p], 1.0
        for j in range(k):
            inverse[p, j] *= pivot
        for i in range(k):
            if i != p:
                factor, inverse[i, p] = inverse[i, p], 0.0
                for j in range(k):
                    inverse[i, j] -= factor * inverse[p, j]
    return determinant


@compiled
def _signal_moments(
    offsets: Array, loadings: Array, r: int, a: Array, V: Array, moments: Array
) -> None:
    for i in range(len(loadings)):
        location, scale, own, cross, other = offsets[i, 0], offsets[i, 1], 0.0, 0.0, 0.0
        for j in range(r):
            location += loadings[i, j] * a[j]
            for m in range(r):
                own += loadings[i, j] * V[j, m] * loadings[i, m]
        for j in range(r, len(V)):
            scale += loadings[i, j] * a[j]
            for m in range(r):
                cross += loadings[i, j] * V[j, m] * loadings[i, m]
            for m in range(r, len(V)):
                other += loadings[i, j] * V[j, m] * loadings[i, m]
        moments[i, 0], moments[i, 1] = location, scale
        moments[i, 2], moments[i, 3], moments[i, 4] = own, cross, other


@compiled
def _imbalance(
    fits: Array, loadings: Array, r: int, prior: Array, x: Array, V: Array, gap: Array
) -> float:
    """Fill ``gap`` with the slope in a and the missing precision, both zero at the fixed point.

    Returns E[ln p(y | α)] + E[ln p(α)] under the current Gaussian, up to a constant.
    """
    k, value = len(V), 0.0
    for i in range(len(fits)):
        value += fits[i, 0]
    for j in range(k):
        slope = 0.0
        for i in range(len(fits)):
            slope += loadings[i, j] * fits[i, 1 + (j >= r)]
        for m in range(k):
            at = k + j * k + m
            slope -= prior[at] * (x[m] - prior[m])
            value -= 0.5 * prior[at] * (V[j, m] + (x[j] - prior[j]) * (x[m] - prior[m]))
            if m <= j:
                total, column = prior[at] - x[at], 3 + (j >= r) + (m >= r)
                for i in range(len(fits)):
                    total += loadings[i, j] * fits[i, column] * loadings[i, m]
                gap[at] = gap[k + m * k + j] = total
        gap[j] = slope
    return value


@compiled
def filter_states(
    form: int, numbers: Array, y: Array, offsets: Array, loadings: Array, r: int,
    d: Array, Phi: Array, Sigma: Array, first: Array, nodes: Array, basis: Array, tolerance: float,
) -> tuple[Array, Array, Array]:  # fmt: skip
    """Algorithm 1. Returns the predicted and filtered rows (a, vec V), and each period's passes.

    The twin is ``textbook.approximate_filter``. ``offsets`` is [c κ], ``loadings`` is [Λ L] with
    ``r`` columns of Λ, ``d``, ``Phi`` and ``Sigma`` are those of (2), and ``first`` is (3).

    The unknown x = (a, vec V⁻¹) maximises the variational bound E[ln p(y, α)] + ½ ln|V|. Far from
    it the paper's step is halved until the bound rises. Near it, Broyden's secant steps follow.
    """
    (T, N), k = y.shape, len(d)
    n = k + k * k
    predicted, filtered, passes = np.empty((T + 1, n)), np.empty((T, n)), np.zeros(T, np.int64)
    moments, work = np.empty((N, 5)), np.empty((len(nodes), N * len(nodes)))
    V, kept, product = np.empty((k, k)), np.empty((k, k)), np.empty((k, k))
    prior, x, trial, gap, kept_gap = np.empty(n), np.empty(n), np.empty(n), np.empty(n), np.empty(n)
    move, kept_move, weights = np.empty(n), np.empty(n), np.empty(n)
    lefts, rights = np.empty((MOST_PASSES, n)), np.empty((MOST_PASSES, n))  # Broyden's updates
    for j in range(n):
        predicted[0, j] = first[j]
    for t in range(T):
        _invert(predicted[t], k, kept)
        for j in range(k):
            prior[j] = predicted[t, j]
            for m in range(k):
                prior[k + j * k + m] = 0.5 * (kept[j, m] + kept[m, j])
        for j in range(n):
            x[j] = trial[j] = prior[j]
        bound, distance, step, updates, row = -np.inf, np.inf, 1.0, 0, y[t]
        while distance > tolerance and passes[t] < MOST_PASSES:
            passes[t] += 1
            determinant, new_bound, new_distance = _invert(trial, k, V), -np.inf, 0.0
            if determinant > 0:
                _signal_moments(offsets, loadings, r, trial, V, moments)
                fits = regress(form, numbers, row, moments, nodes, basis, work)
                new_bound = _imbalance(fits, loadings, r, prior, trial, V, gap)
                new_bound -= 0.5 * np.log(determinant)
                for j in range(k):
                    move[j], weights[j] = 0.0, trial[k + j * k + j]
                    for m in range(k):
                        move[j] += V[j, m] * gap[m]
                        move[k + j * k + m] = gap[k + j * k + m]
                        weights[k + j * k + m] = V[j, j] * V[m, m]
                for j in range(n):
                    new_distance += weights[j] * move[j] * move[j]
                new_distance = np.sqrt(new_distance)
            is_near = distance < _NEAR or (updates > 0 and distance < 2 * _NEAR)
            # Quadrature error moves the bound's peak a little away from the fixed point. In closed
            # form there is only rounding.
            slack = 0.05 if new_distance < 2 * distance and (is_near or step < 0.1) else 0.0
            if new_bound + (min(slack, 1e-9) if form == CHECK else slack) > bound:
                if is_near:
                    _secant(lefts, rights, updates, x, trial, kept_move, move, weights)
                    updates += 1
                else:
                    updates = 0
                bound, distance, step = new_bound, new_distance, min(2 * step, 1.0)
                for j in range(n):
                    x[j], kept_gap[j], kept_move[j] = trial[j], gap[j], move[j]
                for j in range(k):
                    for m in range(k):
                        kept[j, m] = V[j, m]
            elif bound == -np.inf:  # the density is not finite even at the prediction
                passes[t] = MOST_PASSES
            else:
                step, updates = step / 2, 0
            if updates:
                _extrapolate(lefts, rights, updates, kept_move, trial)
                for j in range(n):
                    trial[j] += x[j]
                continue
            for _ in range(60):  # C may be indefinite, and V must stay a variance
                for j in range(k, n):
                    trial[j] = x[j] + step * kept_gap[j]
                if _invert(trial, k, V) > 0:
                    break
                step /= 2
            for j in range(k):
                trial[j] = x[j]
                for m in range(k):
                    trial[j] += step * V[j, m] * kept_gap[m]
        for j in range(k):
            filtered[t, j], predicted[t + 1, j] = x[j], d[j]
            for m in range(k):
                filtered[t, k + j * k + m] = 0.5 * (kept[j, m] + kept[m, j])
                predicted[t + 1, j] += Phi[j, m] * x[m]
                product[j, m] = 0.0
                for p in range(k):
                    product[j, m] += Phi[j, p] * kept[p, m]
        for j in range(k):
            for m in range(j + 1):
                total = Sigma[j, m]
                for p in range(k):
                    total += product[j, p] * Phi[m, p]
                predicted[t + 1, k + j * k + m] = predicted[t + 1, k + m * k + j] = total
    return predicted, filtered, passes


@compiled
def _extrapolate(lefts: Array, rights: Array, updates: int, move: Array, out: Array) -> None:
    """out = (I + Σ left right') move: the paper's step, corrected by the secants so far."""
    for j in range(len(move)):
        out[j] = move[j]
    for u in range(updates):
        size = 0.0
        for j in range(len(move)):
            size += rights[u, j] * move[j]
        for j in range(len(move)):
            out[j] += size * lefts[u, j]


@compiled
def _secant(
    lefts: Array, rights: Array, u: int, x: Array, new_x: Array,
    move: Array, new_move: Array, weights: Array,
) -> None:  # fmt: skip
    """Store update ``u``, which maps the last change in the move to the last change in x."""
    length = 1e-300
    for j in range(len(x)):
        move[j] -= new_move[j]
        length += weights[j] * move[j] * move[j]
    _extrapolate(lefts, rights, u, move, lefts[u])
    for j in range(len(x)):
        lefts[u, j] = new_x[j] - x[j] - lefts[u, j]
        rights[u, j] = weights[j] * move[j] / length

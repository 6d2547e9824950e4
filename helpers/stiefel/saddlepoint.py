"""The filter that carries its concentration, its likelihood, and that likelihood's derivative.

All rest on ψ = log ∫ etr(C'X − ½ A X'JX) [dX]. In the eigenvectors of J, the integrand is a
normal density with independent rows, N(m_j, S_j) with S_j = (w_j A + Λ)⁻¹ and m_j = S_j c_j,
cut down to X'X = I, and any symmetric Λ will do. The saddlepoint approximation picks the Λ at
which the normal has E X'X = I. That minimises the convex function

    g(Λ) = ½ Σ_j (c_j'm_j + log det S_j) + ½ tr Λ,

and gives ψ = g − ½ log det g″, up to a constant. The derivative of ψ in C is the mean of X.
Arrays with one small matrix for each row j keep j last, so that the inner loops are long.
"""

from __future__ import annotations

import numpy as np

from helpers.core.arrays import Array, Indices, compiled

TINY = 1e-30  # the imaginary step that differentiates without rounding error


@compiled
def _times(X: Array, Y: Array) -> Array:
    out = np.zeros((X.shape[0], Y.shape[1]))
    for a in range(X.shape[0]):
        for c in range(Y.shape[1]):
            total = 0.0
            for b in range(X.shape[1]):
                total += X[a, b] * Y[b, c]
            out[a, c] = total
    return out


@compiled
def _invert(S: Array) -> float:
    """Invert each S[:, :, j] in place. Returns Σ log det, or NaN unless the pivots are positive."""
    size, _, n = S.shape
    log_det, product = 0.0, 1.0
    for a in range(size):
        for j in range(n):
            if not S[a, a, j].real > 0:
                return np.nan
            product *= S[a, a, j].real
            if not 1e-100 < product < 1e100:
                log_det, product = log_det + np.log(product), 1.0
            S[a, a, j] = 1 / S[a, a, j]
        for b in range(size):
            for j in range(n if b != a else 0):
                S[a, b, j] *= S[a, a, j]
        for c in range(size):
            if c != a:
                for b in range(size):
                    for j in range(n if b != a else 0):
                        S[c, b, j] -= S[c, a, j] * S[a, b, j]
                for j in range(n):
                    S[c, a, j] *= -S[a, a, j]
    return log_det + np.log(product)


@compiled
def _evaluate(
    Lambda: Array, A: Array, w: Array, C: Array, S: Array, m: Array, P: Array, step: Array
) -> tuple[float, float, float]:
    """Fill in S, m, P = (g″)⁻¹ and Newton's step. Returns g, ψ and the error in E X'X = I."""
    r, n = C.shape
    for a in range(r):
        for b in range(r):
            for j in range(n):
                S[a, b, j] = w[j] * A[a, b] + Lambda[a, b]
    g = -_invert(S) / 2
    for a in range(r):
        for j in range(n):
            m[a, j] = 0
        for b in range(r):
            for j in range(n):
                m[a, j] += S[a, b, j] * C[b, j]
        for j in range(n):
            g += (m[a, j] * C[a, j]).real / 2
        g += Lambda[a, a].real / 2
    hessian = np.zeros((r * (r + 1) // 2, r * (r + 1) // 2, 1), S.dtype)
    for a, b, c, d in np.ndindex(r, r, r, r):
        total = 0 * S[0, 0, 0]
        for j in range(n):
            total += S[b, c, j] * (m[a, j] * m[d, j] + 0.5 * S[a, d, j])
        hessian[_pair(a, b), _pair(c, d), 0] += total
    psi, error = g - _invert(hessian) / 2, 0.0
    step.fill(0)
    for c, d in np.ndindex(r, r):
        excess = 0 * S[0, 0, 0] - (c == d)
        for j in range(n):
            excess += m[c, j] * m[d, j] + S[c, d, j]
        error += abs(excess.real)
        for a, b in np.ndindex(r, r):
            P[a, b, c, d] = hessian[_pair(a, b), _pair(c, d), 0]
            step[a, b] += 0.5 * P[a, b, c, d] * excess
    return g, psi, error


@compiled
def _pair(a: int, b: int) -> int:
    return max(a, b) * (max(a, b) + 1) // 2 + min(a, b)


@compiled
def _mean(S: Array, m: Array, P: Array) -> tuple[Array, Array]:
    """∂ψ/∂c_j = m_j + S_j W_j m_j, where W_j comes from differentiating log det g″. Also W."""
    r, n = m.shape
    W, both = np.zeros((r, r, n), S.dtype), np.zeros((r, r, n), S.dtype)
    slope, mean = np.zeros((r, r), S.dtype), m.copy()
    for a, b, c, d in np.ndindex(r, r, r, r):
        for j in range(n):
            W[a, d, j] -= P[a, b, c, d] * S[b, c, j]
            both[a, d, j] += P[a, b, c, d] * (S[b, c, j] + m[b, j] * m[c, j])
    for a, b, c, d in np.ndindex(r, r, r, r):
        total = 0 * S[0, 0, 0]
        for j in range(n):
            total += S[a, b, j] * (
                0.5 * both[b, c, j] * S[c, d, j] - W[b, c, j] * m[c, j] * m[d, j]
            )
        slope[a, d] += total
    for a, b, c, d in np.ndindex(r, r, r, r):
        for j in range(n):
            W[a, b, j] += P[a, b, c, d] * slope[c, d]
    for a, b, c in np.ndindex(r, r, r):
        for j in range(n):
            mean[a, j] += S[a, b, j] * W[b, c, j] * m[c, j]
    return mean, W


@compiled
def _newton(Lambda: Array, A: Array, w: Array, C: Array, S: Array, m: Array, P: Array) -> float:
    """Move Λ toward the saddlepoint. Returns ψ, or NaN if it is not reached in 30 steps."""
    r = len(C)
    step, taken = np.empty((r, r)), np.empty((r, r))
    g, psi, error = _evaluate(Lambda, A, w, C, S, m, P, step)
    for _ in range(30):
        if error < 1e-15 or np.isnan(psi):
            return psi
        before, error_before = g, error
        for a, b in np.ndindex(r, r):
            taken[a, b] = step[a, b]
            Lambda[a, b] += step[a, b]
        for _ in range(60):
            g, psi, error = _evaluate(Lambda, A, w, C, S, m, P, step)
            if g <= before + 1e-10 * abs(before) or (error < error_before and not np.isnan(g)):
                break
            for a, b in np.ndindex(r, r):
                taken[a, b] /= 2
                Lambda[a, b] -= taken[a, b]
        if error_before < 1e-9:  # convergence is quadratic, so only rounding is left
            return psi
    return psi if error < 1e-4 else np.nan  # rounding can be that large if A is huge


@compiled
def _solve(Lambda: Array, A: Array, w: Array, C: Array) -> tuple[float, Array]:
    """Move Λ from a guess to the saddlepoint. Returns ψ and the mean, transposed like C."""
    r, n = C.shape
    S, m, P = np.empty((r, r, n)), np.empty((r, n)), np.empty((r, r, r, r))
    psi = _newton(Lambda, A, w, C, S, m, P)
    # Failing that, start from a Λ that is large enough. At worst, flatten the density by 4¹⁴ and
    # sharpen it in stages, which keeps Newton's steps from crawling along the edge of g's domain.
    for stages in (0, 14):
        if not np.isnan(psi):
            break
        squares, share = _times(C, C.T), 0.25**stages
        for a, b in np.ndindex(r, r):
            Lambda[a, b] = (a == b) * (n + share * np.sqrt(squares[a, a])) - share * w[0] * A[a, b]
        for stage in range(stages + 1):
            for a, b in np.ndindex(r, r):
                Lambda[a, b] *= 4 if stage else 1
            psi = _newton(Lambda, A, w * share, C * share, S, m, P)
            share *= 4
    return psi, _mean(S, m, P)[0]


@compiled
def integrals(C: Array, A: Array, pattern: Indices, weights: Array) -> tuple[Array, Array]:
    """ψ and the mean for each of a stack of densities, given in the eigenvectors of their J.

    The twins are ``textbook.log_integral`` and ``textbook.mean``. ``A[t]`` is −2H_t, and
    ``weights[pattern[t]]`` holds the eigenvalues of J_t.
    """
    psi, means = np.empty(len(C)), np.empty(C.shape)
    for t in range(len(C)):
        guess = np.full(A[t].shape, np.nan)
        psi[t], mean = _solve(guess, A[t], weights[pattern[t]], C[t].T.copy())
        for j, a in np.ndindex(C[t].shape):
            means[t, j, a] = mean[a, j]
    return psi, means


@compiled
def _eigh(S: Array) -> tuple[Array, Array]:
    if len(S) == 1:
        return S[0].copy(), np.ones((1, 1))
    if not np.isfinite(S.sum()):
        return np.full(len(S), np.nan), S
    values, vectors = np.linalg.eigh(S)
    return values, vectors.copy()


@compiled
def _spectral(values: Array, V: Array) -> Array:
    out = np.zeros(V.shape)
    for a, b, c in np.ndindex(len(V), len(V), len(V)):
        out[a, b] += V[a, c] * values[c] * V[b, c]
    return out


@compiled
def _match(sigma: Array, n: int) -> tuple[float, Array, Array]:
    """The Langevin density whose mean has squared singular values ``sigma``.

    With A = 0 all is in closed form in ζ = (n² + 4f²)^(−1/2), f being F's singular values.
    Returns ψ, the ratios of f to the mean's singular values, and their derivatives in ``sigma``.
    """
    r = len(sigma)
    zeta, gain, excess, ratio = np.empty(r), np.empty(r), np.empty(r), np.empty(r)
    d_sigma, d_ratio = np.empty((r, r, 1)), np.empty((r, r))
    for a in range(r):
        zeta[a] = (1 - sigma[a]) / (n * (1 + sigma[a]))
    error = error_before = 1.0
    for _ in range(60):
        for a in range(r):
            total, own, nz = zeta[a], 1.0, n * zeta[a]
            for b in range(r):
                if b != a:
                    share = zeta[b] / (zeta[a] + zeta[b])
                    total, own = total + zeta[a] * share, own + share**2
                    d_ratio[a, b] = -(1 + nz) * (1 - share) ** 2  # the gain's, for now
            d_ratio[a, a] = r + 1 - n * total - (1 + nz) * own
            gain[a] = 1 + (r + 1) * zeta[a] - (1 + nz) * total
            ratio[a] = (1 / zeta[a] + n) / (2 * gain[a])
            excess[a] = (1 - nz) / (1 + nz) * gain[a] ** 2 - sigma[a]
            for b in range(r):  # signs reversed, for positive pivots
                d_sigma[a, b, 0] = -2 * (1 - nz) / (1 + nz) * gain[a] * d_ratio[a, b]
                d_ratio[a, b] *= ratio[a] / gain[a]
            d_sigma[a, a, 0] += 2 * n * (gain[a] / (1 + nz)) ** 2
            d_ratio[a, a] += 1 / (2 * gain[a] * zeta[a] ** 2)
        _invert(d_sigma)
        if error < 1e-8 or error_before < 1e-4:
            break
        error_before, error = error, 0.0
        for a in range(r):
            move = 0.0
            for b in range(r):
                move += d_sigma[a, b, 0] * excess[b]
            error = max(error, abs(move) / zeta[a])
            zeta[a] = max(zeta[a] + move, zeta[a] / 4)
    psi = 0.0
    for a in range(r):
        own = (1 / zeta[a] + n) / 2  # an eigenvalue of Λ
        psi += own - n / 2 - (n - r - 1) / 2 * np.log(own) + np.log(2 * zeta[a]) / 2
        for b in range(a):
            psi -= np.log((1 / zeta[a] + 1 / zeta[b]) / 2) / 2
    return psi, ratio, _times(d_ratio, d_sigma.reshape(r, r))


@compiled
def _centre(M: Array, start: Array, phi: float) -> tuple[Array, Array, Array]:
    """For Z = φX + (1 − φ)X₀: E Z, and the eigenvalues of (E Z'Z)^(−1/2) with their vectors."""
    n, r = M.shape
    Z, square = np.empty((n, r)), np.zeros((r, r))
    for a in range(r):
        square[a, a] = phi**2 + (1 - phi) ** 2
        for j in range(n):
            Z[j, a] = phi * M[j, a] + (1 - phi) * start[j, a]
            for b in range(r):
                square[a, b] += phi * (1 - phi) * (M[j, a] * start[j, b] + M[j, b] * start[j, a])
    values, V = _eigh(square)
    for a in range(r):
        values[a] = 1 / np.sqrt(values[a])
    return Z, values, V


@compiled
def carry_forward(
    G: Array,
    A: Array,
    pattern: Indices,
    basis: Array,
    weights: Array,
    shrinkage: Array,
    start: Array,
    phi: float,
) -> tuple[Array, Array, Array, Array, Array]:
    """The filter. Each prediction is the Langevin density with the mean that the model implies.

    E(X_{t+1} | X_t) = X_t diag(``shrinkage``), so that mean follows from the filtered one. Returns
    log ∫ etr(G'X − ½ A X'JX) over each prediction; the predictions' F and means, for one period
    more than the data; the filtered means, from period 0; and the saddlepoints.

    The twins are ``textbook.carry_filter`` and ``textbook.loglike``. ``G[t]`` is the data's part of
    C_t, ``A[t]`` is −2H_t, ``start`` is X₀ and ``phi`` the persistence. J_t has the eigenvectors
    ``basis[pattern[t]]`` and the eigenvalues ``weights[pattern[t]]``.
    """
    periods, n, r = G.shape
    terms, saddles = np.empty(periods), np.zeros((periods, r, r))
    F, predicted = np.empty((periods + 1, n, r)), np.empty((periods + 1, n, r))
    filtered, M = np.empty((periods + 1, n, r)), start.copy()
    C, expected, longest = np.empty((r, n)), np.empty((r, n)), max(shrinkage) ** 2
    for t in range(periods + 1):
        centre = M
        if phi < 1:
            Z, roots, V = _centre(M, start, phi)
            centre = _times(Z, _spectral(roots, V))
        for j, a in np.ndindex(n, r):
            filtered[t, j, a], predicted[t, j, a] = M[j, a], centre[j, a] * shrinkage[a]
        sigma, V = _eigh(_times(predicted[t].T, predicted[t]))
        if sigma[-1] > longest:  # rare: the approximate mean of a two-peaked density overshot
            cut = np.empty(r)
            for a in range(r):
                cut[a] = np.sqrt(longest / sigma[a]) if sigma[a] > longest else 1.0
                sigma[a] *= cut[a] ** 2
            inside = _times(predicted[t], _spectral(cut, V))
            for j, a in np.ndindex(n, r):
                predicted[t, j, a] = inside[j, a]
        prior, ratio, _ = _match(sigma, n)
        natural = _times(predicted[t], _spectral(ratio, V))
        for j, a in np.ndindex(n, r):
            F[t, j, a] = natural[j, a]
        if t == periods:
            break
        vectors, w = basis[pattern[t]], weights[pattern[t]]
        C.fill(0)
        expected.fill(0)
        for a, i in np.ndindex(r, n):
            total, mean = natural[i, a] + G[t, i, a], predicted[t, i, a]
            for j in range(n):
                C[a, j] += vectors[i, j] * total
                expected[a, j] += vectors[i, j] * mean
        for a, b in np.ndindex(r, r):  # guess Λ = sym(M'(C − JMA)) + n I at the predicted mean
            total = (a == b) * n / 2
            for c, j in np.ndindex(r, n):
                total += (
                    expected[a, j] * ((b == c) * C[b, j] - w[j] * expected[c, j] * A[t, c, b]) / 2
                )
            saddles[t, a, b] += total
            saddles[t, b, a] += total
        posterior, rotated = _solve(saddles[t], A[t], w, C)
        terms[t], M = posterior - prior, _times(vectors, rotated.T)
    return terms, F, predicted, filtered, saddles


@compiled
def carry_backward(
    C: Array,
    A: Array,
    pattern: Indices,
    basis: Array,
    weights: Array,
    shrinkage: Array,
    start: Array,
    phi: float,
    predicted: Array,
    filtered: Array,
    saddles: Array,
) -> tuple[Array, Array, Array, Array, Array, Array, Array, float]:
    """The chain rule, run back through ``carry_forward``. C = F + G is in J's eigenvectors.

    The filtered mean is ψ's gradient, so what later periods add to any derivative of ψ is its
    change along their slope. An imaginary step in C gives both at once: the first five results are
    complex, to be read as real + imaginary / TINY. The rest are the derivatives in the last three
    parameters.

    It differentiates ``textbook.loglike``. The arrays are those of ``carry_forward``.
    """
    periods, n, r = C.shape
    m, means = np.empty((periods, r, n), np.complex128), np.empty((periods, r, n), np.complex128)
    S, W = np.empty((periods, r, r, n), m.dtype), np.empty((periods, r, r, n), m.dtype)
    P, moved = np.empty((periods, r, r, r, r), m.dtype), np.empty((r, n), m.dtype)
    Lambda, step = np.empty((r, r), m.dtype), np.empty((r, r), m.dtype)
    d_shrinkage, d_start, d_phi = np.zeros(r), np.zeros((n, r)), 0.0
    d_M, d_C = np.zeros((n, r)), np.empty((n, r))
    for t in range(periods - 1, -1, -1):
        vectors, along = basis[pattern[t]], _times(basis[pattern[t]].T, d_M)
        for j, a in np.ndindex(n, r):
            moved[a, j] = complex(C[t, j, a], TINY * along[j, a])
        step.fill(0)
        for _ in range(2):
            for a, b in np.ndindex(r, r):
                Lambda[a, b] = complex(saddles[t, a, b], step[a, b].imag)
            _evaluate(Lambda, A[t], weights[pattern[t]], moved, S[t], m[t], P[t], step)
        mean, own = _mean(S[t], m[t], P[t])
        for a, j in np.ndindex(r, n):
            means[t, a, j], d_C[j, a] = mean[a, j], mean[a, j].real + mean[a, j].imag / TINY
            for b in range(r):
                W[t, a, b, j] = own[a, b, j]
        d_F = _times(vectors, d_C)
        for j, a in np.ndindex(n, r):
            d_F[j, a] -= predicted[t, j, a]
        d_centre = _back_through_match(d_F, predicted[t])
        for j, a in np.ndindex(n, r):
            d_shrinkage[a] += d_centre[j, a] * predicted[t, j, a] / shrinkage[a]
            d_centre[j, a] *= shrinkage[a]
        M = filtered[t]
        Z, roots, V = _centre(M, start, phi)
        inner = _times(_times(Z, V).T, _times(d_centre, V))
        d_Z, d_square = _times(d_centre, _spectral(roots, V)), np.empty((r, r))
        for a, b in np.ndindex(r, r):
            slope = -((roots[a] * roots[b]) ** 2) / (roots[a] + roots[b])
            d_square[a, b] = slope * (inner[a, b] + inner[b, a])
        d_square = _times(_times(V, d_square), V.T)
        by_start, by_M = _times(start, d_square), _times(M, d_square)
        for j, a in np.ndindex(n, r):
            d_M[j, a] = phi * (d_Z[j, a] + (1 - phi) * by_start[j, a])
            d_start[j, a] += (1 - phi) * (d_Z[j, a] + phi * by_M[j, a]) + (t == 0) * d_M[j, a]
            d_phi += (d_Z[j, a] + (1 - 2 * phi) * by_start[j, a]) * (M[j, a] - start[j, a])
    return means, m, S, W, P, d_shrinkage, d_start, d_phi


@compiled
def _back_through_match(d_F: Array, M: Array) -> Array:
    """From a derivative in F = M V diag(ratio) V' to one in the mean M."""
    n, r = M.shape
    sigma, V = _eigh(_times(M.T, M))
    _, ratio, slopes = _match(sigma, n)
    inner, d_square = _times(_times(M, V).T, _times(d_F, V)), np.zeros((r, r))
    for a, b in np.ndindex(r, r):
        d_square[b, b] += 2 * slopes[a, b] * inner[a, a]
        if a != b:
            slope = slopes[a, a] - slopes[a, b]  # the limit at a tie
            if abs(ratio[a] - ratio[b]) > 1e-5 * ratio[a]:
                slope = (ratio[a] - ratio[b]) / (sigma[a] - sigma[b])
            d_square[a, b] = slope * (inner[a, b] + inner[b, a])
    d_M, turned = _times(d_F, _spectral(ratio, V)), _times(M, _times(_times(V, d_square), V.T))
    for j, a in np.ndindex(n, r):
        d_M[j, a] += turned[j, a]
    return d_M

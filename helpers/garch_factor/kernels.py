"""The recursions of the augmented filter and smoother, on collapsed data.

A period's data enter only through b = Λ'Γ⁻¹x and M = Λ'Γ⁻¹Λ, summed over its observed cells.
With Σ the variance of the prediction error e, and W = (I + MP)⁻¹, the filter needs only
u = Λ'Σ⁻¹e = W(b − Ma) and G = Λ'Σ⁻¹Λ = WM. M has one matrix a period, or one for all. In a period
that is ``exact`` the factors themselves are observed: b holds them, and M is the identity.

``size`` is a tuple with one entry a factor. Its length is known when a kernel is compiled, which
lets the compiler unroll the small loops.
"""

from __future__ import annotations

import numpy as np

from helpers.core.arrays import Array, compiled


@compiled
def forward(
    size: tuple[int, ...],
    b: Array,
    M: Array,
    exact: Array,
    phi: Array,
    omega: Array,
    alpha: Array,
    beta: Array,
    dcc: Array,
    C: Array,
) -> tuple[Array, ...]:
    """The filter (1.70)-(1.73), with (1.10) for the variances and (2.28) for the correlations.

    Its twin is ``textbook.kalman_filter``. Of the arguments, ``dcc`` is (a, b) and C is C̄. Of the
    arrays returned, f and V are F_{t|t} and P_{t|t}, P is P_{t|t-1}, eta is η_{t|t}, q is
    q_{t|t-1}, and R and S are (2.28) and (2.27). W, G and u are defined above.
    """
    T, k = len(b), len(size)
    terms, u, eta = np.empty(T), np.empty((T, k)), np.empty((T, k))
    f, q = np.empty((T + 1, k)), np.empty((T + 1, k))
    V, R = np.empty((T + 1, k, k)), np.empty((T + 1, k, k))
    S, P, W, G = np.empty((T, k, k)), np.empty((T, k, k)), np.empty((T, k, k)), np.empty((T, k, k))
    A, d, v, z = np.empty((k, k)), np.empty(k), np.empty(k), np.empty(k)
    for i in range(k):
        f[0, i], q[0, i] = 0.0, omega[i] / (1 - alpha[i] - beta[i])
    for i in range(k):
        for j in range(k):
            R[0, i, j] = C[i, j]
            V[0, i, j] = C[i, j] * np.sqrt(q[0, i] * q[0, j]) / (1 - phi[i] * phi[j])
    for t in range(T):
        m, noise = min(t, len(M) - 1), 0.0 if exact[t] else 1.0
        for i in range(k):
            d[i] = np.sqrt(q[t, i] / R[t, i, i])
        for i in range(k):
            v[i] = b[t, i]
            for j in range(k):
                S[t, i, j] = d[i] * d[j] * R[t, i, j]
                P[t, i, j] = phi[i] * phi[j] * V[t, i, j] + S[t, i, j]
                v[i] -= M[m, i, j] * phi[j] * f[t, j]
        for i in range(k):
            for j in range(k):
                total = noise if i == j else 0.0
                for n in range(k):
                    total += M[m, i, n] * P[t, n, j]
                A[i, j], W[t, i, j] = total, 1.0 if i == j else 0.0
        determinant = 1.0
        for i in range(k):  # Gauss-Jordan elimination, with the largest pivot
            for n in range(i + 1, k):
                if abs(A[n, i]) > abs(A[i, i]):
                    determinant = -determinant
                    for j in range(k):
                        A[i, j], A[n, j] = A[n, j], A[i, j]
                        W[t, i, j], W[t, n, j] = W[t, n, j], W[t, i, j]
            determinant *= A[i, i]
            inverse = 1 / A[i, i]
            for j in range(k):
                A[i, j] *= inverse
                W[t, i, j] *= inverse
            for n in range(k):
                if n != i:
                    multiple = A[n, i]
                    for j in range(k):
                        A[n, j] -= multiple * A[i, j]
                        W[t, n, j] -= multiple * W[t, i, j]
        for i in range(k):
            total = 0.0
            for j in range(k):
                total += W[t, i, j] * v[j]
            u[t, i] = total
            for j in range(i + 1):
                gain = variance = 0.0
                for n in range(k):
                    gain += W[t, i, n] * M[m, n, j]
                    variance += P[t, i, n] * W[t, n, j]
                G[t, i, j] = G[t, j, i] = gain
                V[t + 1, i, j] = V[t + 1, j, i] = noise * variance
        quadratic = 0.0
        for i in range(k):
            predicted = phi[i] * f[t, i]
            mean, shock, shock_variance = predicted, 0.0, S[t, i, i]
            for j in range(k):
                mean += P[t, i, j] * u[t, j]
                shock += S[t, i, j] * u[t, j]
                for n in range(k):
                    shock_variance -= S[t, i, j] * G[t, j, n] * S[t, n, i]
            f[t + 1, i], eta[t, i], z[i] = mean, shock, shock / np.sqrt(q[t, i])
            q[t + 1, i] = omega[i] + alpha[i] * (shock**2 + shock_variance) + beta[i] * q[t, i]
            quadratic += v[i] * u[t, i] if exact[t] else -predicted * b[t, i] - mean * v[i]
        terms[t] = -0.5 * (np.log(determinant) + quadratic)
        for i in range(k):
            for j in range(k):
                anchor = (1 - dcc[0] - dcc[1]) * C[i, j]
                R[t + 1, i, j] = anchor + dcc[0] * z[i] * z[j] + dcc[1] * R[t, i, j]
    return terms, f, V, q, R, S, P, W, G, u, eta


@compiled
def backward(
    size: tuple[int, ...], phi: Array, f: Array, V: Array, S: Array, P: Array, G: Array, u: Array
) -> tuple[Array, Array, Array, Array]:
    """The smoother (1.75)-(1.76) in Durbin and Koopman's form, which inverts nothing.

    Its twin is ``textbook.smoother``, and its arguments come from ``forward``. r weighs the
    prediction errors of later periods, and N is its variance. It returns F_{t|T}, P_{t|T}, the
    diagonal of P_{t+1,t|T}, and η_{t|T}.
    """
    T, k = len(u), len(size)
    factors, shocks, lagged = np.empty((T, k)), np.empty((T, k)), np.empty((T, k))
    variances, r, later, N = np.empty((T, k, k)), np.zeros(k), np.empty(k), np.zeros((k, k))
    L, LN, VN = np.empty((k, k)), np.empty((k, k)), np.empty((k, k))
    for t in range(T - 1, -1, -1):
        for i in range(k):
            later[i] = r[i]
            for j in range(k):
                total = 1.0 if i == j else 0.0
                for n in range(k):
                    total -= G[t, i, n] * P[t, n, j]
                L[i, j] = total * phi[j]
            for j in range(k):
                LN[i, j] = VN[i, j] = 0.0
                for n in range(k):
                    LN[i, j] += L[i, n] * N[n, j]
                    VN[i, j] += V[t + 1, i, n] * phi[n] * N[n, j]
        for i in range(k):
            factors[t, i], lagged[t, i], r[i] = f[t + 1, i], V[t + 1, i, i] * phi[i], u[t, i]
            for j in range(k):
                factors[t, i] += V[t + 1, i, j] * phi[j] * later[j]
                lagged[t, i] -= VN[i, j] * P[min(t + 1, T - 1), j, i]
                r[i] += L[i, j] * later[j]
                variances[t, i, j], N[i, j] = V[t + 1, i, j], G[t, i, j]
                for n in range(k):
                    variances[t, i, j] -= VN[i, n] * phi[n] * V[t + 1, n, j]
                    N[i, j] += LN[i, n] * L[j, n]
        for i in range(k):
            shocks[t, i] = 0.0
            for j in range(k):
                shocks[t, i] += S[t, i, j] * r[j]
    return factors, variances, lagged[:-1], shocks

"""The exact gradient of the filter's log-likelihood, in one pass from the last period to the first.

The names are those of ``kernels.forward``, and ``d_x`` is the derivative of the log-likelihood with
respect to x. The pass applies the chain rule to

    du = W(db − dM f) − G(da + dP u),     dG = W dM W' − G dP G,
    df = da + dP u + P du,                dV = W' dP W − V dM V.

If the variances did not react to the data, d_b would be the smoothed factor F_{t|T} and −2 d_M its
second moment. So this pass is the smoother, with the feedback through (1.10) added.
"""

from __future__ import annotations

import numpy as np

from helpers.core.arrays import Array, compiled


@compiled
def reverse(
    size: tuple[int, ...],
    patterns: int,
    exact: Array,
    phi: Array,
    omega: Array,
    alpha: Array,
    beta: Array,
    dcc: Array,
    C: Array,
    f: Array,
    V: Array,
    q: Array,
    R: Array,
    S: Array,
    P: Array,
    W: Array,
    G: Array,
    u: Array,
    eta: Array,
) -> tuple[Array, Array, Array]:
    """d_b, d_M (``patterns`` matrices, like M), and the gradient laid out like ``Dynamics``.

    It differentiates ``textbook.loglike``, (1.29). The arrays are those of ``kernels.forward``:
    f is F_{t|t}, V is P_{t|t}, P is P_{t|t-1}, eta is η_{t|t} and q is q_{t|t-1}.
    """
    T, k = len(u), len(size)
    d_b, d_M, gradient = np.empty((T, k)), np.zeros((patterns, k, k)), np.zeros(k * (k + 4) + 2)
    PHI, OMEGA, ALPHA, BETA, DCC, CORRELATION = 0, k, 2 * k, 3 * k, 4 * k, 4 * k + 2
    d_f, d_q, d_V, d_R = np.zeros(k), np.zeros(k), np.zeros((k, k)), np.zeros((k, k))
    d_square, d_eta, d_u, d_a = np.empty(k), np.empty(k), np.empty(k), np.empty(k)
    root, z, d = np.empty(k), np.empty(k), np.empty(k)
    SG, SW, WD, VD = np.empty((k, k)), np.empty((k, k)), np.empty((k, k)), np.empty((k, k))
    for t in range(T - 1, -1, -1):
        m, noise = min(t, patterns - 1), 0.0 if exact[t] else 1.0
        for i in range(k):
            root[i], d[i] = 1 / np.sqrt(q[t, i]), np.sqrt(q[t, i] / R[t, i, i])
            z[i] = eta[t, i] * root[i]
            for j in range(k):
                sg = sw = wd = vd = 0.0
                for n in range(k):
                    sg += S[t, i, n] * G[t, n, j]
                    sw += S[t, i, n] * W[t, n, j]
                    wd += W[t, i, n] * d_V[n, j]
                    vd += V[t + 1, i, n] * d_V[n, j]
                SG[i, j], SW[i, j], WD[i, j], VD[i, j] = sg, sw, noise * wd, vd
        for i in range(k):  # next period's variances and correlations
            square, d_z = eta[t, i] ** 2 + S[t, i, i], 0.0
            for j in range(k):
                square -= SG[i, j] * S[t, j, i]
                d_z += 2 * dcc[0] * d_R[i, j] * z[j]
                gradient[DCC] += d_R[i, j] * (z[i] * z[j] - C[i, j])
                gradient[DCC + 1] += d_R[i, j] * (R[t, i, j] - C[i, j])
                gradient[CORRELATION + i * k + j] += d_R[i, j] * (1 - dcc[0] - dcc[1])
            gradient[OMEGA + i] += d_q[i]
            gradient[ALPHA + i] += d_q[i] * square
            gradient[BETA + i] += d_q[i] * q[t, i]
            d_square[i] = alpha[i] * d_q[i]
            d_eta[i] = 2 * d_square[i] * eta[t, i] + d_z * root[i]
            d_q[i] = beta[i] * d_q[i] - 0.5 * d_z * z[i] * root[i] ** 2
        for i in range(k):  # the update
            total = 0.0
            for j in range(k):
                total += P[t, i, j] * d_f[j] + S[t, i, j] * d_eta[j]
            d_u[i] = total
        for i in range(k):
            by_a, by_b = u[t, i] + d_f[i], f[t + 1, i]
            for j in range(k):
                by_a -= G[t, i, j] * d_u[j]
                by_b += W[t, j, i] * d_u[j]
            d_a[i], d_b[t, i] = by_a, by_b
        for i in range(k):  # the prediction
            spread, by_phi = 0.0, d_a[i] * f[t, i]
            for j in range(k):
                d_P = 0.5 * (d_a[i] * u[t, j] + u[t, i] * (d_a[j] - u[t, j]) - G[t, i, j])
                moment = d_b[t, i] * f[t + 1, j] + f[t + 1, i] * (d_b[t, j] - f[t + 1, j])
                by_M = -0.5 * (moment + V[t + 1, i, j])
                for n in range(k):
                    d_P += SG[n, i] * d_square[n] * SG[n, j] + WD[i, n] * W[t, j, n]
                    by_M -= SW[n, i] * d_square[n] * SW[n, j] + VD[i, n] * V[t + 1, n, j]
                d_M[m, i, j] += by_M
                d_S = d_P + 0.5 * (d_eta[i] * u[t, j] + u[t, i] * d_eta[j])
                d_S -= d_square[i] * (SG[i, j] - (i == j)) + d_square[j] * SG[j, i]
                spread += d_S * S[t, i, j]
                by_phi += 2 * d_P * phi[j] * V[t, i, j]
                d_V[i, j] = phi[i] * phi[j] * d_P
                d_R[i, j] = dcc[1] * d_R[i, j] + d_S * d[i] * d[j]
            gradient[PHI + i] += by_phi
            d_f[i] = phi[i] * d_a[i]
            d_q[i] += spread * root[i] ** 2
            d_R[i, i] -= spread / R[t, i, i]
    for i in range(k):  # the stationary start
        for j in range(k):
            share = d_V[i, j] / (1 - phi[i] * phi[j])
            gradient[PHI + i] += 2 * share * V[0, i, j] * phi[j]
            gradient[CORRELATION + i * k + j] += d_R[i, j] + share * np.sqrt(q[0, i] * q[0, j])
            d_q[i] += d_V[i, j] * V[0, i, j] / q[0, i]
        by_omega = d_q[i] / (1 - alpha[i] - beta[i])
        gradient[OMEGA + i] += by_omega
        gradient[ALPHA + i] += by_omega * q[0, i]
        gradient[BETA + i] += by_omega * q[0, i]
    return d_b, d_M, gradient

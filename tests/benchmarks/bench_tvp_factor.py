"""TVPFactor beside plain NumPy and beside MCMC: ``python -m tests.benchmarks tvp_factor``."""

import tracemalloc
import warnings
from functools import partial

import numpy as np

from helpers import ConvergenceWarning, TVPFactor
from helpers.tvp_factor import drifting_panel
from tests.benchmarks.timing import seconds, timed


def regression(y, z, P, mu=0.99, delta=0.96):
    """Appendix A.1 for one series: smoothed coefficients, and filtered variances."""
    theta, V, thetas, variances = np.zeros(z.shape[1]), 1.0, [], []
    for value, row in zip(y, z, strict=True):
        P, error = P / mu, value - row @ theta
        V = delta * V + (1 - delta) * error**2
        gain = P @ row / (V + row @ P @ row)
        theta, P = theta + gain * error, P - np.outer(gain, row @ P)
        thetas.append(theta)
        variances.append(V)
    for t in range(len(y) - 2, -1, -1):
        thetas[t] = thetas[t] + mu * (thetas[t + 1] - thetas[t])
    return np.array(thetas)[:, 0], np.array(variances)


def plain_numpy(panel):
    """Algorithm 1 for one factor, looping over series."""
    x = (panel - panel.mean(axis=0)) / panel.std(axis=0)
    f = np.linalg.eigh(x @ x.T)[1][:, -1:] * np.sqrt(len(x))
    lam, V = np.transpose([regression(y, f, 4 * np.eye(1)) for y in x.T], (1, 2, 0))
    B, Q = regression(f[1:, 0], f[:-1], 0.1 * np.eye(1))
    B, Q, a, P, kept = np.r_[B[0], B], np.r_[1, Q], 0.0, 4.0, []
    for t in range(len(x)):
        ahead = B[t] ** 2 * P + Q[t]
        P = 1 / (1 / ahead + lam[t] @ (lam[t] / V[t]))
        a = P * (B[t] * a / ahead + lam[t] @ (x[t] / V[t]))
        kept.append((a, P, ahead))
    factor, P, ahead = np.transpose(kept)
    for t in range(len(x) - 2, -1, -1):
        factor[t] += P[t] * B[t + 1] / ahead[t + 1] * (factor[t + 1] - B[t + 1] * factor[t])
    return factor


def fit(panel):
    return TVPFactor(panel).fit().factors


def main():
    panel = drifting_panel(500, 500, 3.5, seed=0)[0]
    gap = np.abs(np.abs(plain_numpy(panel)) - fit(panel)["f1"].abs()).max()
    ours, theirs = seconds(lambda: fit(panel)), seconds(lambda: plain_numpy(panel), 1)
    print(f"N = T = 500: {1e3 * ours:.0f} ms, NumPy {theirs:.1f} s, {theirs / ours:.0f}x")
    print(f"  the factors differ by at most {gap:.0e}")
    for T, N in [(500, 500), (500, 5000), (5000, 500)]:
        panel = drifting_panel(T, N, 3.5, seed=0)[0]
        tracemalloc.start()
        fit(panel)
        peak = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        print(f"T = {T}, N = {N}: {1e3 * seconds(lambda x=panel: fit(x), 3):.0f} ms, {peak:.0f} MB")
    model = TVPFactor(drifting_panel(168, 10, 3.5, seed=0)[0], volatility="wishart")
    times = {}
    warnings.simplefilter("ignore", ConvergenceWarning)  # the effective samples are printed
    for method in ("monte-carlo", "mcmc-forgetting", "mcmc"):
        model.sample(method, draws=4, warmup=0)
        sample = partial(model.sample, method, draws=5000, warmup=0, chains=1)
        times[method], draws = timed(sample)
        print(
            f"5,000 draws, T = 168, N = 10, {method}: {times[method]:.2f} s, "
            f"{times[method] / times['monte-carlo']:.1f}x, "
            f"smallest effective sample {draws.diagnostics()['smallest ess'].min():.0f}"
        )


if __name__ == "__main__":
    main()

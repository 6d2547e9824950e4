"""ECME with and without acceleration: ``python -m tests.benchmarks.bench_garch_factor``."""

import os
import time
from functools import partial

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

import numpy as np

from helpers import GarchFactor
from helpers.evaluation import minimum_variance_weights
from helpers.studies.garch_designs import thesis_ecme, thesis_sample, thesis_two_step


def timed(work, repeat=3):
    """The least CPU time of several runs, and what the work returned."""
    times = []
    for _ in range(repeat):
        began = time.process_time()
        result = work()
        times.append(time.process_time() - began)
    return min(times), result


def panel(series, seed=0):
    return thesis_sample(series, 1000, np.random.default_rng(seed)).x


def fit(x, **options):
    return GarchFactor(x, factors=2).fit(**options)


def early_stop(x):
    return thesis_ecme(thesis_two_step(GarchFactor(x, factors=2)), 1e-5)


def against_plain():
    print("n = 100, T = 1,000, two factors. Seconds (iterations), and our log-likelihood's lead")
    print(f"{'seed':4} {'accelerated':>13} {'plain':>22} {'ratio':>6} {'thesis stopping rule':>24}")
    for seed in range(5):
        x = panel(100, seed)
        (seconds, ours), cells = timed(partial(fit, x)), []
        rivals = [timed(partial(fit, x, accelerate=False), 2), timed(partial(early_stop, x))]
        for took, rival in rivals:
            lead = ours.loglike - rival.loglike
            cells.append(f"{took:7.3f} ({rival.estimation.iterations:4}) {lead:+7.2f}")
        own = f"{seconds:8.3f} ({ours.estimation.iterations:2})"
        print(f"{seed:4} {own} {cells[0]} {rivals[0][0] / seconds:5.0f}x   {cells[1]}")


def scaling():
    print("T = 1,000. Milliseconds for the fit, and for weights by the factors and by a full solve")
    for series in (100, 300, 1000, 3000):
        seconds, results = timed(partial(fit, panel(series)))
        covariance = results.forecast(21).covariance()
        quick, weights = timed(partial(minimum_variance_weights, covariance), 20)
        slow, full = timed(partial(minimum_variance_weights, covariance.to_frame()))
        times = f"{1e3 * seconds:6.0f} {1e3 * quick:7.2f} {1e3 * slow:7.1f}"
        print(f"  n = {series:4} {times}   weights differ by {np.abs(weights - full).max():.0e}")


if __name__ == "__main__":
    early_stop(panel(10)).model.fit()  # compile
    against_plain()
    scaling()

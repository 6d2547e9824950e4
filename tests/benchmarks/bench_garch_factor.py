"""ECME with and without acceleration: ``python -m tests.benchmarks garch_factor``."""

from functools import partial

import numpy as np

from helpers import GarchFactor
from helpers.evaluation import minimum_variance_weights
from helpers.studies.garch_designs import thesis_ecme, thesis_sample, thesis_two_step
from tests.benchmarks.timing import side_by_side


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
        works = [partial(fit, x), partial(fit, x, accelerate=False), partial(early_stop, x)]
        (own, *others), (ours, *rivals) = side_by_side(*works, repeat=3), [work() for work in works]
        plain, thesis = (
            f"{took:7.3f} ({rival.estimation.iterations:4}) {ours.loglike - rival.loglike:+7.2f}"
            for took, rival in zip(others, rivals, strict=True)
        )
        first = f"{own:8.3f} ({ours.estimation.iterations:2})"
        print(f"{seed:4} {first} {plain} {others[0] / own:5.1f}x   {thesis}")


def scaling():
    print("T = 1,000. Milliseconds for the fit, and for weights by the factors and by a full solve")
    for series in (100, 300, 1000, 3000):
        work = partial(fit, panel(series))
        covariance = work().forecast(21).covariance()
        solves = [partial(minimum_variance_weights, c) for c in (covariance, covariance.to_frame())]
        whole, quick, slow = side_by_side(work, *solves, repeat=3)
        times = f"{1e3 * whole:6.0f} {1e3 * quick:7.2f} {1e3 * slow:7.1f}"
        gap = np.abs(solves[0]() - solves[1]()).max()
        print(f"  n = {series:4} {times}   weights differ by {gap:.0e}")


if __name__ == "__main__":
    against_plain()
    scaling()

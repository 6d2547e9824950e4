"""The Stiefel filters beside pymanopt: ``python -m tests.benchmarks stiefel``."""

import warnings
from functools import partial

import numpy as np
from pymanopt import optimizers

from helpers import ConvergenceWarning
from helpers.stiefel import LangevinBingham, StiefelRegression, polar, stiefel_filter
from tests.benchmarks.timing import seconds
from tests.stiefel.oracles import peer_filter, peer_mode, random_case


def milliseconds(work, repeat=5):
    return 1e3 * seconds(work, repeat)


def modes(system, data, method):
    return stiefel_filter(system, *data, method=method).modes


def filters():
    print("T = 100, p = 20, q = 3, d = 50, general Ω; the peer is pymanopt's fastest of two")
    for r in (1, 2):
        system, data, _ = random_case(20, 3, r, periods=100)
        ours, carry = (milliseconds(partial(modes, system, data, m)) for m in ("laplace", "carry"))
        theirs = min(
            milliseconds(partial(peer_filter, system, *data, optimizer=optimizer), 2)
            for optimizer in (optimizers.TrustRegions, optimizers.ConjugateGradient)
        )
        gap = np.abs(modes(system, data, "laplace") - peer_filter(system, *data)).max()
        print(f"  r = {r}: paper's {ours:.2f} ms, pymanopt {theirs:.0f} ms, {theirs / ours:.0f}x")
        print(f"         modes differ by {gap:.0e}; carrying filter {carry:.2f} ms")


def scaling():
    cases = [random_case(20, 3, 1, periods=periods)[:2] for periods in (100, 1000, 10_000)]
    for method in ("laplace", "carry"):
        times = [milliseconds(partial(modes, *case, method)) for case in cases]
        print(f"{method}, T = 100, 1,000 and 10,000:", np.round(times, 2), "ms")


def fits():
    warnings.filterwarnings("ignore", "The sampler", ConvergenceWarning)  # only its speed matters
    for p, r in ((3, 1), (3, 2), (10, 1)):
        _, (y, x, z), _ = random_case(p, 3, r, d=200.0, periods=300)
        model = StiefelRegression(y, x, r, z=z)
        results = model.fit()
        sweep = milliseconds(partial(results.gibbs, 20, chains=1, warmup=200), 1) / 220
        print(
            f"T = 300, p = {p}, r = {r}, {len(results.params)} parameters: "
            f"fit {milliseconds(model.fit, 1):.0f} ms, "
            f"standard errors {milliseconds(results.cov_params, 1):.0f} ms, "
            f"Gibbs sweep {sweep:.1f} ms"
        )


def hard_modes(cases=150, starts=5):
    """Densities with a weak linear term, which often have several peaks."""
    gaps = []
    for seed in range(cases):
        rng = np.random.default_rng([2, seed])
        r = rng.integers(1, 4)
        n, f = r + rng.integers(1, 5), rng.normal(size=(r, rng.choice([1, r])))
        root = rng.normal(size=(n, n))
        law = LangevinBingham(-f @ f.T, root @ root.T, rng.normal(size=(n, r)) * rng.uniform(0, 2))
        rivals = [peer_mode(law.H, law.J, law.C, X) for X in polar(rng.normal(size=(starts, n, r)))]
        gaps.append(law.log_kernel(law.mode) - law.log_kernel(rivals))
    gaps = np.array(gaps)
    print(f"{cases} hard modes against pymanopt's best of {starts} starts:")
    print(f"  lower in {np.sum(gaps.min(1) < -1e-8)}, higher in {np.sum(gaps.min(1) > 1e-6)}")
    print(f"  {np.mean(gaps > 1e-6):.0%} of its single starts ended on a lower peak")


if __name__ == "__main__":
    filters()
    scaling()
    fits()
    hard_modes()

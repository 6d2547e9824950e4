"""The Gaussian processes beside GPy: ``python -m tests.benchmarks causal_gp``."""

from itertools import cycle

import numpy as np

from helpers import datasets
from helpers.causal_gp import SyntheticControl
from helpers.studies import causal_covid as covid
from tests.benchmarks.timing import seconds, side_by_side
from tests.causal_gp.peer import Peer, ragged_model, random_values


def report(label, ours, theirs):
    print(f"{label:40} {1e3 * ours:9.1f} ms {1e3 * theirs:9.1f} ms {theirs / ours:6.1f}x")


def objective(model):
    """At two points in turn, so that neither library can reuse a kernel."""
    gp, peer = model._method, Peer(model)
    likelihood, points = gp.likelihood(), cycle(gp.unpack(random_values(model, s)) for s in (0, 1))
    theirs = cycle(peer.model.optimizer_array + step for step in (0.0, 0.1))
    report(
        f"objective and gradient, {len(gp.y)} points",
        *side_by_side(
            lambda: likelihood(next(points)), lambda: peer.model._objective_grads(next(theirs))
        ),
    )


def whole_fit(label, model, seed=0):
    """Our nine searches against GPy's one."""
    report(f"{label}: whole fit", *side_by_side(model.fit, lambda: Peer(model).fit(seed), repeat=3))
    print(f"  our maximum less theirs: {model.fit().loglike - Peer(model).fit(seed):+.4f}")
    print(f"  ours with restarts=0: {1e3 * seconds(lambda: model.fit(restarts=0)):.0f} ms")


def maxima(cases=12):
    models = [ragged_model(s, 4, 30, ("linear", "non-linear")[s % 2]) for s in range(cases)]
    gaps = np.array([m.fit().loglike - Peer(m).fit(seed) for seed, m in enumerate(models)])
    print(f"{cases} small fits against GPy's: {np.sum(gaps > 1e-3)} higher by over 0.001,")
    print(f"  {np.sum(gaps < -1e-3)} lower; smallest difference {gaps.min():+.5f}")


def main():
    print(f"{'2FGP':40} {'helpers':>12} {'GPy':>12}")
    simulated = ragged_model(0, 5, 64)
    objective(simulated)
    whole_fit("simulated", simulated)
    if not datasets.load_covid().is_stand_in:
        whole_fit("UK deaths", covid.thesis_model("deaths", covid.THESIS_CONTROLS["deaths"]))
    california = SyntheticControl(datasets.load_prop99().data, "California", 1989)
    print(f"Proposition 99, with intervals: {seconds(lambda: california.fit().effect, 2):.1f} s")
    maxima()


if __name__ == "__main__":
    main()

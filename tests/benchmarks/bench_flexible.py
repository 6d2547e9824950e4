"""Qian's models beside statsmodels: ``python -m tests.benchmarks.bench_flexible``."""

import os
import timeit
import warnings
from functools import partial

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

import numpy as np
import statsmodels.api as sm
from scipy import signal

from helpers import ARMA, DynamicFactor
from tests.flexible.factor_peer import factor_panel, params_from_peer, peer_model

AR = {2: [0.5, 0.3], 12: [0.4, 0.1, *[0.0] * 9, 0.3]}


def seconds(work):
    work()
    number = max(1, int(0.2 / timeit.timeit(work, number=1)))
    return min(timeit.repeat(work, number=number, repeat=3)) / number


def race(label, ours, theirs):
    ours, theirs = seconds(ours), seconds(theirs)
    print(f"{label:44} {1e3 * ours:9.3f} ms {1e3 * theirs:10.2f} ms {theirs / ours:7.1f}x")


def arma_case(p, periods):
    shocks = np.random.default_rng(0).normal(size=periods + 500)
    y = signal.lfilter([1, 0.4], np.r_[1, np.negative(AR[p])], shocks + 0.5)[500:]
    model, values = ARMA(y, (p, 1)), np.r_[0.7, AR[p], 0.4, 1.0]
    return y, values, partial(model.loglike, dict(zip(model.param_names, values, strict=True)))


def arma(p, periods):
    y, values, loglike = arma_case(p, periods)
    peer = sm.tsa.SARIMAX(y, order=(p, 0, 1), trend="c")
    peer_fit = partial(peer.fit, disp=0, cov_type="none")
    race(f"ARMA({p},1), T = {periods}: likelihood", loglike, partial(peer.loglike, values))
    race(f"ARMA({p},1), T = {periods}: whole fit", lambda: ARMA(y, (p, 1)).fit(), peer_fit)
    print(f"  our maximum less theirs: {ARMA(y, (p, 1)).fit().loglike - peer_fit().llf:+.5f}")


def factor():
    panel = factor_panel(400, 100, 2, missing=0.05)
    model, peer = DynamicFactor(panel, 2), peer_model(panel, 2)
    start = peer.start_params
    params = params_from_peer(model, peer, start)
    label, step = (
        "factor, N = 100, T = 400",
        partial(model._form.em_step, model._unpack(params.to_numpy())),
    )
    race(f"{label}: likelihood", partial(model.loglike, params), partial(peer.loglike, start))
    race(f"{label}: EM iteration", step, partial(peer._em_iteration, start))
    print(f"  our likelihood less theirs: {model.loglike(params) - peer.loglike(start):+.1e}")


def factor_times(periods, series):
    panel, rng = factor_panel(periods, series, 2).to_numpy(copy=True), np.random.default_rng(1)
    for row in panel:
        row[rng.choice(series, 5, replace=False)] = np.nan
    model = DynamicFactor(panel, 2)
    params = model.fit("two-step").params
    step = partial(model._form.em_step, model._unpack(params.to_numpy()))
    return np.array([seconds(partial(model.loglike, params)), seconds(step)])


def scaling():
    print("Time at ten times the size, as a multiple")
    print(
        f"  ARMA(2,1) likelihood in T: {seconds(arma_case(2, 10_000)[2]) / seconds(arma_case(2, 1000)[2]):.1f}"
    )
    base = factor_times(400, 100)
    for name, size in {"T": (4000, 100), "N": (400, 1000)}.items():
        loglike, step = factor_times(*size) / base
        print(
            f"  factor model in {name}, 5 cells missing a period: likelihood {loglike:.1f}, EM {step:.1f}"
        )


def maxima(cases=240):
    """Random ARMA models, many with roots that nearly cancel, where maxima are several."""
    gaps = []
    for seed in range(cases):
        rng = np.random.default_rng([1, seed])
        p, q, periods = rng.integers(4), rng.integers(3), rng.choice([60, 200, 600])
        ar, ma = (np.atleast_1d(np.poly(rng.uniform(-0.95, 0.95, count))) for count in (p, q))
        y = 3 + signal.lfilter(ma, ar, rng.normal(size=periods + 100))[100:]
        peer = sm.tsa.SARIMAX(y, order=(p, 0, q), trend="c").fit(disp=0, cov_type="none")
        gaps.append(ARMA(y, (p, q)).fit().loglike - peer.llf)
    gaps = np.array(gaps)
    print(
        f"{cases} random ARMA fits against SARIMAX's: {np.sum(gaps > 1e-3)} higher by over 0.001,"
    )
    print(f"  {np.sum(gaps < -1e-3)} lower; smallest difference {gaps.min():+.5f}")


def main():
    warnings.simplefilter("ignore")
    print(f"{'':44} {'helpers':>12} {'statsmodels':>13}")
    arma(2, 1000)
    arma(12, 2000)
    factor()
    scaling()
    maxima()


if __name__ == "__main__":
    main()

"""Qian's models beside statsmodels: ``python -m tests.benchmarks flexible``."""

import warnings
from functools import partial

import numpy as np
import statsmodels.api as sm
from scipy import signal

from helpers import ARMA, DynamicFactor
from helpers.flexible.factor.em import FactorEM
from tests.benchmarks.timing import seconds, side_by_side
from tests.flexible.factor_peer import factor_panel, params_from_peer, peer_model

ARMA_CASES = {
    "ARMA(2,1), T = 1,000": ([1.2, -0.5], 1000),
    "ARMA(12,1), T = 2,000": ([0.4, 0.1, *[0.0] * 9, 0.3], 2000),
    "ARMA(2,1), roots nearly cancel": ([0.5, 0.3], 1000),  # the fit then tries more starts
}


def race(label, ours, theirs):
    ours, theirs = side_by_side(ours, theirs)
    print(f"{label:44} {1e3 * ours:9.3f} ms {1e3 * theirs:10.2f} ms {theirs / ours:7.1f}x")


def arma_case(ar, periods):
    shocks = np.random.default_rng(0).normal(size=periods + 500)
    y = signal.lfilter([1, 0.4], np.r_[1, np.negative(ar)], shocks + 0.5)[500:]
    model, values = ARMA(y, (len(ar), 1)), np.r_[0.7, ar, 0.4, 1.0]
    return y, values, partial(model.loglike, dict(zip(model.param_names, values, strict=True)))


def arma(label, ar, periods):
    (y, values, loglike), p = arma_case(ar, periods), len(ar)
    peer = sm.tsa.SARIMAX(y, order=(p, 0, 1), trend="c")
    peer_fit = partial(peer.fit, disp=0, cov_type="none")
    race(f"{label}: likelihood", loglike, partial(peer.loglike, values))
    race(f"{label}: whole fit", lambda: ARMA(y, (p, 1)).fit(), peer_fit)
    print(f"  our maximum less theirs: {ARMA(y, (p, 1)).fit().loglike - peer_fit().llf:+.5f}")


def em_step(model, params):
    em = FactorEM(model._y, model._layout, {}, 0.0)
    return partial(em.step, em._standardized(params.to_numpy()))


def factor():
    panel = factor_panel(400, 100, 2, missing=0.05)
    model, peer = DynamicFactor(panel, 2), peer_model(panel, 2)
    start = peer.start_params
    params = params_from_peer(model, peer, start)
    label, step = "factor, N = 100, T = 400", em_step(model, params)
    race(f"{label}: likelihood", partial(model.loglike, params), partial(peer.loglike, start))
    race(f"{label}: EM iteration", step, partial(peer._em_iteration, start))
    print(f"  our likelihood less theirs: {model.loglike(params) - peer.loglike(start):+.1e}")


def factor_times(periods, series):
    panel, rng = factor_panel(periods, series, 2).to_numpy(copy=True), np.random.default_rng(1)
    for row in panel:
        row[rng.choice(series, 5, replace=False)] = np.nan
    model = DynamicFactor(panel, 2)
    params = model.fit("two-step").params
    step = em_step(model, params)
    return np.array([seconds(partial(model.loglike, params)), seconds(step)])


def scaling():
    print("Time at ten times the size, as a multiple (factor model: 5 cells missing a period)")
    short, long = (seconds(arma_case([1.2, -0.5], periods)[2]) for periods in (1000, 10_000))
    print(f"  ARMA(2,1) in T: likelihood {long / short:.1f}")
    base = factor_times(400, 100)
    for name, size in {"T": (4000, 100), "N": (400, 1000)}.items():
        loglike, step = factor_times(*size) / base
        print(f"  factor model in {name}: likelihood {loglike:.1f}, EM iteration {step:.1f}")


def maxima(cases=400):
    """Random ARMA models, many with roots that nearly cancel, where maxima are several."""
    gaps = []
    for seed in range(cases):
        rng = np.random.default_rng([1, seed])
        p, q, periods = rng.integers(4), rng.integers(3), rng.choice([60, 200, 1000])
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
    for label, case in ARMA_CASES.items():
        arma(label, *case)
    factor()
    scaling()
    maxima()


if __name__ == "__main__":
    main()

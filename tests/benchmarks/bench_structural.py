"""Whole fits beside statsmodels and R: ``python -m tests.benchmarks structural``."""

import resource
import shutil
import subprocess
import sys
import tracemalloc
import warnings
from functools import partial

import numpy as np
import statsmodels.api as sm
from scipy import linalg, signal

from helpers import ARIMA, ARMA, FlexibleStateSpace, Period, StructuralModel, Varying, datasets
from tests.benchmarks.timing import seconds, side_by_side

NILE = datasets.load_nile().data["flow"]
AIRLINE = np.log(datasets.load_airline().data["passengers"])
BELTS = datasets.load_seat_belts().data
DRIVERS, X = np.log(BELTS["drivers"]), BELTS[["law"]].assign(petrol=np.log(BELTS["petrol_price"]))


def report(label, ours, theirs, gap):
    times = f"{1e3 * ours:8.1f} ms {1e3 * theirs:8.1f} ms {theirs / ours:6.1f}x"
    print(f"{label:58} {times}", "" if gap is None else f"{gap:+10.4f}")


def race(label, ours, theirs, judge=None):
    """``judge`` is the peer's likelihood at our estimates, where the two define it differently."""
    fit, peer = ours(), theirs()
    gap = (judge(fit) if judge else fit.loglike) - peer.llf
    report(label, *side_by_side(lambda: ours().std_errors, theirs, repeat=3), gap)


class Peer(sm.tsa.statespace.MLEModel):
    """y_t = H_t ξ_t + u_t, with the variances ``shares @ params[1:]`` and a diffuse start."""

    def __init__(self, y, F, H, shares, start):
        super().__init__(np.asarray(y), k_states=len(F), initialization="diffuse")
        self["transition"], self["selection"] = F, np.eye(len(F))
        self["design"], self.shares, self.first = np.array(H.T[None], order="F"), shares, start

    @property
    def start_params(self):
        return self.first

    def transform_params(self, free):
        return free**2

    def untransform_params(self, params):
        return params**0.5

    def update(self, params, **options):
        params = super().update(params, **options)
        self["obs_cov", 0, 0], self["state_cov"] = params[0], np.diag(self.shares @ params[1:])


def own_model(y, F, H, shares, start, by_period=False):
    """The same model, as a user of ours writes it."""

    def system(p):
        noise, *variances = p.values()
        return Period(F=F, H=Varying(H), Q=shares @ variances, R=noise)

    def one_period(p, t, past):
        noise, *variances = p.values()
        return Period(F=F, H=H[t], Q=shares @ variances, R=noise)

    start = {f"variance{i}": value for i, value in enumerate(start)}
    bounds, form = dict.fromkeys(start, (0, None)), one_period if by_period else system
    return FlexibleStateSpace(y, form, start, bounds=bounds, diffuse=True)


def capm(periods=516):
    """A stock's weekly returns on the index's, with a fixed alpha and a drifting beta."""
    prices = (
        datasets.load_sp500_index().data.join(datasets.load_sp500_prices().data["JPM"]).dropna()
    )
    market, stock = 100 * np.diff(np.log(prices.to_numpy()[::5]), axis=0)[-periods:].T
    H = np.column_stack([np.ones(periods), market])
    return stock, np.eye(2), H, np.array([[0.0], [1.0]]), np.array([stock.var() / 2, 0.01])


def seat_belts():
    angles = 2 * np.pi * np.arange(1, 6) / 12
    waves = [[[np.cos(a), np.sin(a)], [-np.sin(a), np.cos(a)]] for a in angles]
    H = np.column_stack([np.tile([1] + [1, 0] * 5 + [1], (len(X), 1)), X])
    shares = np.vstack([linalg.block_diag(1, np.ones((11, 1))), np.zeros((2, 2))])
    return DRIVERS, linalg.block_diag(1, *waves, -1, 1, 1), H, shares, np.array([3e-3, 1e-3, 1e-5])


def peer_fit(kind, *arguments, **options):
    return lambda: kind(*arguments, **options).fit(disp=0)


def against_mle_model():
    beta, belts = capm(), seat_belts()
    y, x = beta[0], beta[2][:, 1]
    for label, ours, case in (
        ("drifting CAPM beta, T = 516, Varying", partial(own_model, *beta), beta),
        (
            "  StructuralModel",
            partial(StructuralModel, y, "constant", regressors=x, drifting=True),
            beta,
        ),
        ("  (params, t, past)", partial(own_model, *beta, by_period=True), beta),
        ("seat belts with regressors, Varying", partial(own_model, *belts), belts),
        (
            "  StructuralModel",
            partial(StructuralModel, DRIVERS, "level", 12, harmonics=6, regressors=X),
            belts,
        ),
    ):
        race(label, lambda ours=ours: ours().fit(), peer_fit(Peer, *case))


def against_unobserved_components():
    gdp = 100 * np.log(datasets.load_fred_qd().data["GDPC1"].dropna()[:"2019Q4"])
    for label, y, ours, theirs in (
        ("the Nile", NILE, {}, {"level": "llevel"}),
        (
            "airline, trend and seasonal",
            AIRLINE,
            {"trend": "linear", "seasonal": 12},
            {"level": "lltrend", "seasonal": 12},
        ),
        (
            "seat belts, level and seasonal",
            DRIVERS,
            {"seasonal": 12},
            {"level": "llevel", "seasonal": 12},
        ),
        (
            "US GDP, trend and AR(2) cycle",
            gdp,
            {"trend": "linear", "cycle": "ar2"},
            {"level": "lltrend", "autoregressive": 2},
        ),
    ):
        peer = partial(sm.tsa.UnobservedComponents, y.to_numpy(), **theirs)
        race(
            label,
            lambda y=y, ours=ours: StructuralModel(y, **ours).fit(),
            peer_fit(peer),
            lambda fit, peer=peer: peer().loglike(fit.params.to_numpy()),
        )
    peer = partial(sm.tsa.UnobservedComponents, NILE.to_numpy(), "llevel")
    race(
        "the Nile, as a model of your own",
        own_nile,
        peer_fit(peer),
        lambda fit: peer().loglike(fit.params.to_numpy()),
    )


def own_nile():
    start = {"noise": 10_000, "level": 1000}
    return FlexibleStateSpace(
        NILE,
        lambda p: Period(F=1, H=1, Q=p["level"], R=p["noise"]),
        start,
        bounds=dict.fromkeys(start, (0, None)),
        diffuse=True,
    ).fit()


def in_r(y, arguments):
    """The least CPU seconds for one of R's fits, and its estimates' log-likelihood."""
    script = f"""y <- scan(file("stdin"), quiet = TRUE); fit <- function() arima(y, {arguments})
    each <- function() sum(system.time(for (i in 1:8) fit())[1:2]) / 8
    cat(format(c(fit()$loglik, min(replicate(3, each()))), digits = 12))"""
    text = " ".join(map(repr, np.asarray(y).tolist()))
    run = subprocess.run(
        ["Rscript", "-e", script], input=text, capture_output=True, text=True, check=True
    )
    return map(float, run.stdout.split())


def arma_sample(ar=(1.2, -0.5), periods=1000):
    shocks = np.random.default_rng(0).normal(size=periods + 500)
    return signal.lfilter([1, 0.4], np.r_[1, np.negative(ar)], shocks + 0.5)[500:]


def against_r():
    if not shutil.which("Rscript"):
        print("skipped: R is not installed")
        return
    airline = "c(0, 1, 1), list(order = c(0, 1, 1), period = 12)"
    for label, y, ours, theirs in (
        ("ARMA(2,1), T = 1,000", arma_sample(), partial(ARMA, order=(2, 1)), "c(2, 0, 1)"),
        (
            "  with roots that nearly cancel",
            arma_sample((0.5, 0.3)),
            partial(ARMA, order=(2, 1)),
            "c(2, 0, 1)",
        ),
        ("ARMA(1,1), T = 60", arma_sample(periods=60), partial(ARMA, order=(1, 1)), "c(1, 0, 1)"),
        ("airline", AIRLINE, partial(ARIMA, order=(0, 1, 1), seasonal=(0, 1, 1, 12)), airline),
    ):
        loglike, time = in_r(y, theirs)
        own = seconds(lambda y=y, ours=ours: ours(y).fit().std_errors)
        # R's 1e6 for an infinite variance adds 0.003 to its airline figure.
        report(label, own, time, ours(y).fit().loglike - loglike)


def new_process():
    """Import and a first fit. The kernels are compiled by now."""

    def once(code):
        sample = f"import numpy as np; y = np.array({arma_sample().tolist()})"
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        subprocess.run([sys.executable, "-W", "ignore", "-c", f"{sample}; {code}"], check=True)
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - sum(before[:2])

    ours = "from helpers import ARMA; ARMA(y, (2, 1)).fit()"
    for label, theirs in (
        ("statsmodels.api", "import statsmodels.api as sm; sm.tsa.ARIMA(y, order=(2, 0, 1)).fit()"),
        (
            "its ARIMA module alone",
            "from statsmodels.tsa.arima.model import ARIMA; ARIMA(y, order=(2, 0, 1)).fit()",
        ),
    ):
        times = np.min([(once(ours), once(theirs)) for _ in range(2)], axis=0)
        report(f"a new process, against {label}", *times, None)


def scaling():
    print("Ten times the periods (1,000 to 10,000), as a multiple: time, peak memory")
    for label, build in {
        "StructuralModel": lambda y, x: StructuralModel(y, "linear", 4, regressors=x),
        "ARIMA with gaps": lambda y, x: ARIMA(np.where(x > 2, np.nan, y), (1, 1, 1), (0, 1, 1, 4)),
        "Varying": lambda y, x: own_model(y, np.eye(1), x[:, None], np.eye(1), [1.0, 1.0]),
    }.items():
        costs = []
        for periods in (1000, 10_000):
            model = build(*np.random.default_rng(0).normal(size=(2, periods)))

            def work(model=model):
                return model.smooth(dict.fromkeys(model.param_names, 0.3)).smoothed_variances

            time = seconds(work, repeat=2)
            tracemalloc.start()
            work()
            costs.append((time, tracemalloc.get_traced_memory()[1]))
            tracemalloc.stop()
        print(f"  {label}, filter and smoother:", *np.round(np.divide(costs[1], costs[0]), 1))


def main():
    warnings.simplefilter("ignore")
    print(f"{'whole fit':58} {'helpers':>11} {'peer':>11} {'speed':>7} {'our maximum less theirs'}")
    for title, run in {
        "statsmodels' MLEModel": against_mle_model,
        "statsmodels' UnobservedComponents": against_unobserved_components,
        "R's arima, both with standard errors": against_r,
    }.items():
        print(f"-- {title}")
        run()
    new_process()
    scaling()


if __name__ == "__main__":
    main()

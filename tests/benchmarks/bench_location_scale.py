"""Beside a particle filter, and the last release: ``python -m tests.benchmarks location_scale``."""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from helpers import LocationScaleFactor, datasets
from helpers.studies.mesters_g7 import g7_growth, g7_model, table_2
from tests.benchmarks.timing import seconds, timed
from tests.location_scale.examples import labelled, simulated

PARTICLES, RUNS, MANY = 20_000, 12, 300_000
ROOT, RELEASE = Path(__file__).parents[2], "bf69da477ebcaf415db8a529e01a98bb60ede093"
WHOLE_FIT = """
import sys, time, numpy
from helpers import LocationScaleFactor
y, factors = numpy.load(sys.argv[1]), int(sys.argv[2])
LocationScaleFactor(y[:60, :4], scale_factors=0).fit()  # compiles
began = time.process_time()
fit = LocationScaleFactor(y, factors).fit()
print(time.process_time() - began, fit.loglike, int(fit.converged))
"""


def race(label, model, params):
    """The particles for a standard deviation of one follow from variance ∝ 1 / particles."""
    results, ours = model.smooth(params), seconds(partial(model.loglike, params))
    runs = [timed(partial(results.particle_filter, PARTICLES, seed=seed)) for seed in range(RUNS)]
    variance = np.var([run.loglike for _, run in runs], ddof=1)
    theirs = variance * min(spent for spent, _ in runs)
    print(f"{label}: likelihood {1e3 * ours:.1f} ms; {variance * PARTICLES:,.0f} particles for a")
    print(f"  standard deviation of one take {theirs:.2f} s, {theirs / ours:.0f} times as long")


def gradient_error(model, params):
    """The largest error of the gradient, in standard deviations of the score."""
    scores, errors = model.scores(params), []
    for name in params.index.difference(list(model.restrictions)):
        step = 0.003 / np.sqrt(np.sum(scores[name] ** 2))
        ahead, behind = (model.loglike({**params, name: params[name] + h}) for h in (step, -step))
        errors.append(abs((ahead - behind) / 2 - step * scores[name].sum()) / 0.003)
    return max(errors)


def growth():
    data = g7_growth()
    print(datasets.load_gdp_growth())
    for likelihood in ("marginal", "joint"):
        model = g7_model(data, likelihood)
        params = table_2(model)
        value, scores = (seconds(partial(work, params)) for work in (model.loglike, model.scores))
        spent, fit = timed(model.fit)
        print(f"{likelihood}: likelihood {1e3 * value:.1f} ms, with scores {1e3 * scores:.1f} ms,")
        print(f"  fit {spent:.1f} s, error of the gradient {gradient_error(model, params):.0e}")
    print(f"default model, two factors: fit {timed(LocationScaleFactor(data, 2).fit)[0]:.1f} s")
    race("at Table 2", model, params)
    race("at the estimates", model, fit.params)
    particles = fit.particle_filter(MANY)
    gap = ((fit.filtered_states - particles.filtered_states) ** 2).mean().max() ** 0.5
    print(
        f"at the estimates: {fit.loglike:.2f}, and {particles.loglike:.2f} by {MANY:,} particles;"
    )
    print(f"  the filtered means are at most {gap:.3f} apart (rms)")


def scaling():
    for series, periods in (7, 246), (70, 246), (7, 2460):
        y, _, system = simulated(series, periods, 2, 1)
        model, params = labelled(y, system)
        value, scores = (
            seconds(partial(work, params), 3) for work in (model.loglike, model.scores)
        )
        print(
            f"N = {series}, T = {periods}: {1e3 * value:.0f} ms, with scores {1e3 * scores:.0f} ms"
        )


def whole_fit(checkout, panel, factors):
    """The seconds that this checkout's fit takes in a process of its own, and its outcome."""
    command = [sys.executable, "-W", "ignore", "-c", WHOLE_FIT, str(panel), str(factors)]
    environment = os.environ | {"PYTHONPATH": str(checkout)}
    output = subprocess.check_output(command, cwd=checkout, env=environment)
    spent, loglike, converged = map(float, output.split())
    return spent, f"{spent:.1f} s to {loglike:.3f}{'' if converged else ' (not converged)'}"


def last_release():
    """Whole fits of 420 periods of 15 series."""
    try:
        archive = subprocess.check_output(["git", "archive", RELEASE, "helpers"], cwd=ROOT)
    except (OSError, subprocess.CalledProcessError):
        print("The last release is not in this checkout's history, so that line is skipped.")
        return
    panels = {"simulated": (simulated(15, 420, 2, 1)[0], 2)}
    if not (monthly := datasets.load_fred_md()).is_stand_in:
        first = monthly.transformed().loc["1985":"2019"].dropna(axis=1).iloc[:, :15]
        panels["FRED-MD's first series, 1985-2019"] = first.to_numpy(), 1
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        tar.extractall(folder, filter="data")
        for label, (y, factors) in panels.items():
            np.save(panel := Path(folder, "panel.npy"), y)
            (old, before), (new, ours) = (whole_fit(at, panel, factors) for at in (folder, ROOT))
            print(f"{label}, 420 × 15, factors={factors}: {ours};")
            print(f"  the last release {before}, {old / new:.1f} times as long", flush=True)


if __name__ == "__main__":
    last_release()
    growth()
    scaling()

"""Small studies for the runner's tests. Workers import them from here."""

import os
import signal
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd

from helpers.datasets import load_euro_yields
from helpers.studies import Row, Study


def draw_sample(settings, rng, number):
    if number in settings["fail"]:
        raise ValueError("no maximum")
    sample = rng.normal(settings["mean"], size=settings["size"])
    return {"mean": sample.mean(), "positive": sample[0] > 0, "path": sample.cumsum()}


def summarise_designs(result):
    for label, design in result.designs.items():
        yield Row.mean(label, result.values.loc[label, "mean"], truth=design["mean"])


MEANS = Study(
    name="toy-means",
    title="Sample means",
    replicate=draw_sample,
    summarise=summarise_designs,
    replications=12,
    seed=7,
    settings={"size": 5, "fail": (3,)},
    designs={"zero": {"mean": 0.0}, "one": {"mean": 1.0, "size": 3}},
)


def draw_when_allowed(settings, rng, number):
    """Log the call, then wait or die if the test's folder holds a file that says so."""
    folder = Path(settings["folder"])
    (folder / f"call-{number}-{os.getpid()}-{time.monotonic_ns()}").touch()
    while (folder / f"hold-{number}").exists():
        time.sleep(0.01)
    if (folder / f"die-{number}").exists():
        os.kill(os.getpid(), signal.SIGKILL)
    time.sleep(settings["pause"])
    return {"x": rng.normal(), "threads": int(os.environ["OPENBLAS_NUM_THREADS"])}


def summarise_x(result):
    return [Row.mean("x", result.values["x"])]


def gated(folder, replications=8, pause=0.0):
    return Study(
        name="toy-gated",
        title="Gated draws",
        replicate=draw_when_allowed,
        summarise=summarise_x,
        replications=replications,
        settings={"folder": str(folder), "pause": pause},
    )


def draw_one(settings, rng, number):
    return {"x": rng.normal()}


def plain(replicate=draw_one, **changes):
    fields = {"name": "toy", "title": "Toy", "summarise": summarise_x, "replications": 4}
    return Study(replicate=replicate, **fields | changes)


def dataset(checksum="abc", is_stand_in=False, source="A statistics office"):
    """Each checksum has values of its own."""
    data = pd.DataFrame({"x": list(checksum.encode())}, dtype=float)
    origin = {"source": source, "vintage": "2023", "checksum": checksum}
    return SimpleNamespace(data=data, codes=None, is_stand_in=is_stand_in, **origin)


def data_of_this_process():
    return dataset(checksum=str(os.getpid()))


def many_numbers(settings, rng, number):
    return {"x": 0.0} | {f"a long name for value {k}": rng.normal() for k in np.arange(40)}


def to_2012(yields, settings):
    return yields.data.loc[:"2012"]


def italian_mean(settings, rng, number):
    return {"x": to_2012(load_euro_yields(), settings)["ITA"].mean()}


ITALY = plain(italian_mean, data=load_euro_yields, window=to_2012)

"""Korobilis and Schumacher's predictive likelihoods, in the years after their sample."""

from __future__ import annotations

from helpers.datasets import load_euro_yields
from helpers.studies import Study
from helpers.studies.spreads_exercise import FORECASTING, axes, replicate, summarise, yields_window

STUDY = Study(
    name="korobilis-spreads-since",
    title="Euro-area spreads after 2012: predictive likelihood over a constant model's",
    replicate=replicate,
    summarise=summarise,
    replications=54,  # origins, to 2026-03
    settings=FORECASTING | {"first origin": "2012-12", "step": 3, "end": "2026-05"},
    data=load_euro_yields,
    window=yields_window,
    enumerated=True,
    tolerance=0.005,
    machine_dependent=("MCMC", "MCMC gap"),  # its chain magnifies rounding errors
    axes=axes,
)

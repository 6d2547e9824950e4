"""Korobilis and Schumacher's predictive likelihoods, over the second half of their sample."""

from __future__ import annotations

from helpers.datasets import load_euro_yields
from helpers.studies import Study
from helpers.studies.spreads_exercise import FORECASTING, axes, replicate, summarise, yields_window

STUDY = Study(
    name="korobilis-spreads",
    title="Korobilis and Schumacher, section 5.2: predictive likelihood over a constant model's",
    replicate=replicate,
    summarise=summarise,
    replications=84,  # origins, to 2012-11
    settings=FORECASTING | {"first origin": "2005-12", "step": 1, "end": "2012-12"},
    data=load_euro_yields,
    window=yields_window,
    enumerated=True,
    tolerance=0.005,
    machine_dependent=("MCMC", "MCMC gap"),  # its chain magnifies rounding errors
    axes=axes,
)

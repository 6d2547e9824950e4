"""An inference about Giudice's Table 1.1: its ECME column, had the truth been known in part.

The thesis says that it starts from principal components, and ``garch-simulations`` does so. Here
the first panels of that study are fitted with knowledge that no estimator has.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from helpers.core.arrays import Array
from helpers.garch_factor import GarchFactor
from helpers.garch_factor.parameters import Dynamics, Parameters
from helpers.studies import Row, Settings, Study, StudyResult, garch_simulations
from helpers.studies.garch_designs import THESIS_PERSISTENCE, rounded, thesis_sample

_REASON = "knowing the loadings gives smaller errors than the thesis's, which may have known less"


def with_true_loadings(x: Array, loadings: Array) -> pd.DataFrame:
    """The filtered variances, with Λ held at ``loadings`` and all else estimated."""
    model, n = GarchFactor(x, factors=2), len(loadings)
    guess = Dynamics.targeted(*np.repeat([[0.0], [0.1], [0.7]], 2, axis=1))  # not the truth
    values = model.layout.values(Parameters(np.zeros(n), loadings, np.ones(n), guess))
    start = pd.Series(values, model.param_names)
    fixed = start.iloc[model.layout.at["Lambda"]]
    fit = model.fit(start=start, fixed=fixed, tolerance=1e-2, max_persistence=THESIS_PERSISTENCE)
    return fit.factor_variances


def replicate(settings: Settings, rng: np.random.Generator, number: int) -> dict[str, Array]:
    n, T, kappa, rho, tau = (settings[name] for name in garch_simulations.FIELDS)
    x, loadings, truth = thesis_sample(n, T, rng, kappa, rho, tau)
    errors = truth.variances - with_true_loadings(x, loadings).to_numpy()
    return {"norm": rounded(np.linalg.norm(errors, axis=0), 4)}


def axes(name: str, settings: Settings, values: Mapping[str, Any]) -> list[pd.Index]:
    return [pd.Index([1, 2], name="factor")]


def summarise(result: StudyResult) -> Iterator[Row]:
    for design, norms in result.paths("norm").groupby("design", sort=False):
        for factor in (1, 2):
            label = f"{design}: q{factor}, true loadings, mean norm"
            yield Row.mean(label, norms[factor - 1], reason=_REASON)


STUDY = Study(
    name="garch-true-loadings",
    title="Giudice, Table 1.1, an inference: the thesis's ECME beside ours with the true loadings",
    replicate=replicate,
    summarise=summarise,
    replications=100,
    designs=garch_simulations.STUDY.designs,
    tolerance=0.02,
    axes=axes,
)

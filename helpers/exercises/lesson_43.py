"""Checks for notebook 43: a forecast's skew, and the censored likelihood."""

from __future__ import annotations

import numpy as np
from scipy import stats

from helpers.core.arrays import Array
from helpers.exercises.checking import exercise


@exercise(
    "the probability",
    cases=lambda: [
        (-1.0, np.array([-0.5, 0.5]), np.array([1.0, -1.0]), np.array([0.4, 0.6]), 5.0),
        (0.0, np.array([0.2, 0.6, 1]), np.array([0.5, -1, -2]), np.array([1, 4, 1]) / 6, 8.0),
        (-3.0, np.array([-1.0, 0, 2]), np.array([2.0, 0, 0.3]), np.array([0.2, 0.5, 0.3]), 3.0),
    ],
    mistakes={
        "variance": "exp(s) is the squared scale. The scale is exp(s / 2).",
        "plug in": "You use the average state. Find the probability in each state, then average.",
        "density": "That is the density at the threshold. A probability needs stats.t.cdf.",
        "equal": "The states count equally. Average with the weights w.",
    },
)
def chance_below(
    threshold: float, mu: Array, s: Array, w: Array, nu: float, mistake: str = ""
) -> float:
    if mistake == "plug in":
        mu, s, w = np.array([w @ mu]), np.array([w @ s]), np.ones(1)
    law = stats.t(nu, mu, np.exp(s if mistake == "variance" else s / 2))
    values = law.pdf(threshold) if mistake == "density" else law.cdf(threshold)
    return float(np.average(values, weights=None if mistake == "equal" else w))


@exercise(
    "the average score",
    cases=lambda: [
        (np.array([-2.0, 0.5, 1.0]), 0.0, 1.0, -0.5),
        (np.array([0.1, -1.0, 3.0, -4.0]), 0.5, 2.0, 0.0),
        (np.array([1.0, 2.0, -0.3]), -1.0, 0.5, 0.2),
    ],
    mistakes={
        "first": "Outcomes above the threshold score nothing, which rewards gloom. "
        "Give each the log of the forecast's chance of being above.",
        "below": "The second term uses the chance of being below. It needs that of being above.",
        "outcome": "The second term is the chance of being above r, and not above the outcome.",
        "log score": "That is the log score. Above the threshold, the density plays no part.",
    },
)
def censored_score(y: Array, mean: float, sd: float, r: float, mistake: str = "") -> float:
    law = stats.norm(mean, sd)
    above = {
        "first": 0,
        "below": law.logcdf(r),
        "outcome": law.logsf(y),
        "log score": law.logpdf(y),
    }
    return float(np.where(y <= r, law.logpdf(y), above.get(mistake, law.logsf(r))).mean())

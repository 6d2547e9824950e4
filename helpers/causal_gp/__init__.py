"""Giudice (2022), chapter 3: causal effects with multi-output Gaussian processes."""

from helpers.causal_gp.kernels import Kernel, Linear, Matern, SquaredExponential
from helpers.causal_gp.model import MODELS, SyntheticControl
from helpers.causal_gp.posterior import Sampler
from helpers.causal_gp.robustness import leave_one_out, placebo_in_space, placebo_in_time
from helpers.causal_gp.selection import closest_controls, holdout, search_controls, warping_distance

__all__ = [
    "MODELS",
    "Kernel",
    "Linear",
    "Matern",
    "Sampler",
    "SquaredExponential",
    "SyntheticControl",
    "closest_controls",
    "holdout",
    "leave_one_out",
    "placebo_in_space",
    "placebo_in_time",
    "search_controls",
    "warping_distance",
]

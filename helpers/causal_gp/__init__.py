"""Giudice (2022), chapter 3: causal effects with multi-output Gaussian processes.

Read ``textbook`` first: it is the whole method in plain NumPy. The rest makes it fast and safe.

- ``model`` and ``results`` are what a user meets. ``sample`` hides the treated outcomes, and
  ``design`` picks a ``method``: a Gaussian ``process``, BCI's ``trend``, or ``classical`` weights.
- ``kernels``, ``covariance`` and ``marginal`` give the process's likelihood and predictions.
- ``estimation`` runs the search in ``type_two``, and samples the ``posterior`` by ``hmc``.
- ``integration`` and ``calibration`` widen the intervals, for the parameters and by placebos.
- ``selection`` chooses controls, ``robustness`` refits, ``simulation`` makes test panels, and
  ``figures`` draws.
"""

from helpers.causal_gp.design import MODELS
from helpers.causal_gp.kernels import Kernel, Linear, Matern, SquaredExponential
from helpers.causal_gp.method import PoorFitWarning
from helpers.causal_gp.model import SyntheticControl
from helpers.causal_gp.posterior import Sampler
from helpers.causal_gp.robustness import leave_one_out, placebo_in_space, placebo_in_time
from helpers.causal_gp.selection import closest_controls, holdout, search_controls, warping_distance

__all__ = [
    "MODELS",
    "Kernel",
    "Linear",
    "Matern",
    "PoorFitWarning",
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

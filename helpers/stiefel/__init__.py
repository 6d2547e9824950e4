"""Yang and Bauwens (2018): state-space models on the Stiefel manifold.

Read ``textbook.py`` first: it has the filters, smoothers and likelihood in plain NumPy.

- ``model``, ``results``, ``regressors``, ``forecasting``: ``StiefelRegression``, with labels.
- ``fitting``, ``parameters``, ``reduced_rank``, ``score``: maximum likelihood and its starts.
- ``system``, ``filtering``, ``distributions``: the same models and densities on arrays.
- ``mode_search``, ``saddlepoint``, ``samplers``: the compiled kernels.
- ``circle``, ``euclidean``, ``experiments``: an exact yardstick, a rival, and the studies' designs.
"""

from helpers.stiefel.distributions import LangevinBingham, MatrixLangevin, distance, polar
from helpers.stiefel.filtering import stiefel_filter
from helpers.stiefel.model import StiefelRegression
from helpers.stiefel.reduced_rank import reduced_rank_regression
from helpers.stiefel.regressors import error_correction_terms
from helpers.stiefel.system import StiefelSystem

__all__ = [
    "LangevinBingham",
    "MatrixLangevin",
    "StiefelRegression",
    "StiefelSystem",
    "distance",
    "error_correction_terms",
    "polar",
    "reduced_rank_regression",
    "stiefel_filter",
]

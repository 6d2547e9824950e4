"""Mesters, Koopman and Schwaab (2024): interacting location and scale factors.

Read ``textbook.py`` first: it has the whole method in plain NumPy. The other files make it fast,
and give it labels.

- ``model``, ``results``, ``forecast``: what a user calls, and ``densities``: the laws of the error.
- ``system``, ``layout``: the model as arrays, and as named parameters.
- ``filtering``, ``recursions``, ``quadrature``: Algorithms 1 and 2, their kernels and their nodes.
- ``joint``, ``marginal``, ``scores``, ``objective``: the likelihoods and their derivatives.
- ``starts``, ``climb``, ``fitting``, ``edges``: the search, and how it can end.
- ``quality``, ``particles``, ``two_stage``: the paper's diagnostics, a yardstick and a rival.
"""

from helpers.location_scale.densities import AsymmetricLaplace, Density
from helpers.location_scale.model import LocationScaleFactor
from helpers.location_scale.quality import hill
from helpers.location_scale.two_stage import two_stage_pca

__all__ = ["AsymmetricLaplace", "Density", "LocationScaleFactor", "hill", "two_stage_pca"]

"""Giudice (2022), chapters 1 and 2: dynamic factor models whose shocks follow GARCH.

Read ``textbook.py`` first: it has the filter, smoother, likelihood, ECME step and forecast in the
thesis's notation. The other files give the same numbers quickly, and with labels.

- ``model``, ``results``, ``forecast``: what a user calls, and gets back
- ``parameters``: the named parameters as arrays
- ``filtering``, ``kernels``, ``adjoint``: the filter, smoother and gradient, in time linear in n
- ``two_step``: principal components and then GARCH, which also starts ECME
- ``ecme``, ``likelihood_step``: plain and accelerated ECME
- ``search``: where ECME starts, and whether its end is a maximum
- ``inference``: boundaries and standard errors
- ``simulation``: paths of the factors
"""

from helpers.garch_factor.forecast import GarchForecast
from helpers.garch_factor.model import GarchFactor
from helpers.garch_factor.results import GarchFactorResults

__all__ = ["GarchFactor", "GarchFactorResults", "GarchForecast"]

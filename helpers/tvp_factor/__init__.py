"""Korobilis and Schumacher (2014): factor models whose loadings and volatilities drift.

Read ``textbook.py`` first: it is the whole estimator in plain NumPy. The other files hold:

- ``model``, ``settings``: ``TVPFactor``, its discount factors and its priors.
- ``two_step``: Algorithm 1, on the compiled filters of ``drift`` (step 1) and ``factors`` (step 2).
- ``monte_carlo``, ``gibbs``, ``random_walks``: the samplers.
- ``results``, ``posterior``, ``grid``: what ``fit``, ``sample`` and ``search`` return, with help
  from ``labels`` and ``forecasting``.
- ``simulation``, ``benchmarks``: the paper's simulated panels, and its rival estimators.
"""

from helpers.tvp_factor.benchmarks import constant_two_step, direct_forecast
from helpers.tvp_factor.grid import GridResults
from helpers.tvp_factor.model import TVPFactor
from helpers.tvp_factor.posterior import Posterior
from helpers.tvp_factor.results import TVPFactorResults
from helpers.tvp_factor.settings import GibbsPrior, Prior
from helpers.tvp_factor.simulation import drifting_panel, sff0

__all__ = [
    "GibbsPrior",
    "GridResults",
    "Posterior",
    "Prior",
    "TVPFactor",
    "TVPFactorResults",
    "constant_two_step",
    "direct_forecast",
    "drifting_panel",
    "sff0",
]

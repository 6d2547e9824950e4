"""Korobilis and Schumacher (2014): factor models whose loadings and volatilities drift."""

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

"""Giudice (2022), chapters 1 and 2: dynamic factor models whose shocks follow GARCH."""

from helpers.garch_factor.forecast import GarchForecast
from helpers.garch_factor.model import GarchFactor
from helpers.garch_factor.results import GarchFactorResults

__all__ = ["GarchFactor", "GarchFactorResults", "GarchForecast"]

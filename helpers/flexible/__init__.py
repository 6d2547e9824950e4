"""Qian (2013): the flexible state-space model, and its four applications."""

from helpers.flexible.arma import ARMA
from helpers.flexible.factor.model import DynamicFactor
from helpers.flexible.mixed_frequency import MixedFrequencyVAR
from helpers.flexible.period import Period
from helpers.flexible.statespace import FlexibleStateSpace
from helpers.flexible.volatility import AsymmetricSV

__all__ = [
    "ARMA",
    "AsymmetricSV",
    "DynamicFactor",
    "FlexibleStateSpace",
    "MixedFrequencyVAR",
    "Period",
]

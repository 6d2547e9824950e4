"""Qian (2013): the flexible state-space model, and the models that run on its filter.

Read ``textbook.py`` first: it is the whole method in plain NumPy. Then:

- ``system``, ``kalman``, ``diffuse``, ``score``, ``simulation_smoother``: the same, compiled.
- ``base``: what the models and their results share.
- ``statespace``, with ``period``, ``description`` and ``feedback``: a model of your own.
- ``arma``, ``arima`` and ``structural``, with ``components`` and ``regression``: one series.
- ``mixed_frequency``, ``factor`` and ``volatility``: the paper's other three applications, with
  ``aggregation``, ``volatility_filters`` and ``volatility_results``.
"""

from helpers.flexible.arima import ARIMA
from helpers.flexible.arma import ARMA
from helpers.flexible.factor.model import DynamicFactor
from helpers.flexible.mixed_frequency import MixedFrequencyVAR
from helpers.flexible.period import Period, Varying
from helpers.flexible.statespace import FlexibleStateSpace
from helpers.flexible.structural import StructuralModel
from helpers.flexible.volatility import AsymmetricSV

__all__ = [
    "ARIMA",
    "ARMA",
    "AsymmetricSV",
    "DynamicFactor",
    "FlexibleStateSpace",
    "MixedFrequencyVAR",
    "Period",
    "StructuralModel",
    "Varying",
]

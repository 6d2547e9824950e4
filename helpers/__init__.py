"""Filters and estimators for State-Space Notebooks."""

from helpers import datasets
from helpers.causal_gp import SyntheticControl
from helpers.core.errors import ConvergenceWarning, ParameterError
from helpers.core.forecast import Forecast
from helpers.core.model import Model
from helpers.core.pca import factor_criteria, pca
from helpers.core.results import Results
from helpers.core.tables import Table
from helpers.datasets import read_panel
from helpers.flexible import (
    ARIMA,
    ARMA,
    AsymmetricSV,
    DynamicFactor,
    FlexibleStateSpace,
    MixedFrequencyVAR,
    Period,
    StructuralModel,
    Varying,
)
from helpers.garch_factor import GarchFactor
from helpers.location_scale import LocationScaleFactor
from helpers.stiefel import StiefelRegression
from helpers.tvp_factor import TVPFactor

__version__ = "0.1.0"
__all__ = [
    "ARIMA",
    "ARMA",
    "AsymmetricSV",
    "ConvergenceWarning",
    "DynamicFactor",
    "FlexibleStateSpace",
    "Forecast",
    "GarchFactor",
    "LocationScaleFactor",
    "MixedFrequencyVAR",
    "Model",
    "ParameterError",
    "Period",
    "Results",
    "StiefelRegression",
    "StructuralModel",
    "SyntheticControl",
    "TVPFactor",
    "Table",
    "Varying",
    "datasets",
    "factor_criteria",
    "pca",
    "read_panel",
]

"""Filters and estimators for State-Space Notebooks."""

from helpers import datasets
from helpers.core.errors import ConvergenceWarning, ParameterError
from helpers.core.forecast import Forecast
from helpers.core.model import Model
from helpers.core.pca import factor_criteria, pca
from helpers.core.results import Results
from helpers.core.tables import Table
from helpers.datasets import read_panel
from helpers.flexible import (
    ARMA,
    AsymmetricSV,
    DynamicFactor,
    FlexibleStateSpace,
    MixedFrequencyVAR,
    Period,
)

__version__ = "0.1.0"
__all__ = [
    "ARMA",
    "AsymmetricSV",
    "ConvergenceWarning",
    "DynamicFactor",
    "FlexibleStateSpace",
    "Forecast",
    "MixedFrequencyVAR",
    "Model",
    "ParameterError",
    "Period",
    "Results",
    "Table",
    "datasets",
    "factor_criteria",
    "pca",
    "read_panel",
]

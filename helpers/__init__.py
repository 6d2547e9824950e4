"""Filters and estimators for State-Space Notebooks."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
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

# Each name is imported when first used, so that a script pays only for the models that it needs.
_HOMES = {
    "causal_gp": "SyntheticControl",
    "core.errors": "ConvergenceWarning ParameterError",
    "core.forecast": "Forecast",
    "core.model": "Model",
    "core.pca": "factor_criteria pca",
    "core.results": "Results",
    "core.tables": "Table",
    "datasets": "read_panel",
    "flexible": "ARIMA ARMA AsymmetricSV DynamicFactor FlexibleStateSpace "
    "MixedFrequencyVAR Period StructuralModel Varying",
    "garch_factor": "GarchFactor",
    "location_scale": "LocationScaleFactor",
    "stiefel": "StiefelRegression",
    "tvp_factor": "TVPFactor",
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name == home.partition(".")[0]:
            return import_module(f"helpers.{name}")
        if name in names.split():
            return globals().setdefault(name, getattr(import_module(f"helpers.{home}"), name))
    raise AttributeError(f"module 'helpers' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})

"""Out-of-sample evaluation of any model's forecasts."""

from helpers.core.energy import energy_score
from helpers.evaluation.censored import censored_likelihood
from helpers.evaluation.coverage import (
    CoverageTest,
    christoffersen,
    coverage_table,
    dynamic_quantile,
    kupiec,
    tick_loss,
    violations,
)
from helpers.evaluation.equal_accuracy import DieboldMariano, diebold_mariano
from helpers.evaluation.growth_at_risk import empirical_gar, historical_gar, normal_gar
from helpers.evaluation.loop import backtest
from helpers.evaluation.portfolio import ledoit_wolf, minimum_variance_weights, portfolio_measures
from helpers.evaluation.record import Backtest
from helpers.evaluation.scores import crps, log_score, rmsfe

__all__ = [
    "Backtest",
    "CoverageTest",
    "DieboldMariano",
    "backtest",
    "censored_likelihood",
    "christoffersen",
    "coverage_table",
    "crps",
    "diebold_mariano",
    "dynamic_quantile",
    "empirical_gar",
    "energy_score",
    "historical_gar",
    "kupiec",
    "ledoit_wolf",
    "log_score",
    "minimum_variance_weights",
    "normal_gar",
    "portfolio_measures",
    "rmsfe",
    "tick_loss",
    "violations",
]

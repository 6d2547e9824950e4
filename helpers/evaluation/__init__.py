"""Out-of-sample evaluation of any model's forecasts."""

from helpers.evaluation.equal_accuracy import DieboldMariano, diebold_mariano
from helpers.evaluation.loop import backtest
from helpers.evaluation.record import Backtest
from helpers.evaluation.scores import crps, log_score, rmsfe

__all__ = [
    "Backtest",
    "DieboldMariano",
    "backtest",
    "crps",
    "diebold_mariano",
    "log_score",
    "rmsfe",
]

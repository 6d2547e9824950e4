"""Forecasts and a model whose right answers are known."""

import numpy as np
import pandas as pd
from scipy import stats

from helpers.core.forecast import Forecast

HISTORY = pd.Series([0.0, 1.0], pd.period_range("2000Q1", periods=2, freq="Q"), name="y")


class ScipyForecast(Forecast):
    def __init__(self, law, history=HISTORY, horizon=1):
        self.law = law
        self.ones = np.ones((horizon, pd.DataFrame(history).shape[1]))
        super().__init__(history, law.mean() * self.ones, law.var() * self.ones, None)

    def _quantile(self, p):
        return self.law.ppf(p) * self.ones

    def _cdf(self, y):
        return self.law.cdf(y)

    def _logpdf(self, y):
        return self.law.logpdf(y)


class RandomWalk:
    """Results that forecast the last row, with variance h."""

    def __init__(self, rows, converged=True):
        self.rows, self.converged = rows, converged

    def append(self, new_rows):
        return RandomWalk(pd.concat([self.rows, new_rows]))

    def forecast(self, horizon):
        last = pd.DataFrame(self.rows).ffill().to_numpy()[-1]
        law = stats.norm(last, np.sqrt(np.arange(1, horizon + 1))[:, None])
        return ScipyForecast(law, self.rows, horizon)

"""Simulated panels, and statsmodels' factor model, for the tests and the benchmark."""

import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy import signal


def factor_panel(periods, series, factors, missing=0.0, seed=0):
    rng = np.random.default_rng(seed)
    f = signal.lfilter([1], [1, -0.7], rng.normal(size=(periods, factors)), axis=0)
    v = signal.lfilter([1], [1, -0.3], rng.normal(size=(periods, series)), axis=0)
    y = f @ (rng.normal(0.5, 1, (factors, series)) / np.arange(1, factors + 1)[:, None]) + v
    y[rng.random(y.shape) < missing] = np.nan
    index = pd.period_range("1980-01", periods=periods, freq="M")
    return pd.DataFrame(y, index, [f"y{i + 1}" for i in range(series)])


def peer_model(panel, factors):
    return sm.tsa.DynamicFactorMQ(
        panel, factors=1, factor_multiplicities=factors, idiosyncratic_ar1=True, standardize=False
    )


def params_from_peer(model, peer, peer_params):
    """Our parameters for the matrices that statsmodels builds from its own."""
    peer.update(np.asarray(peer_params))
    r, n = model.factors, model.data.shape[1]
    transition, shocks = peer["transition"], peer["state_cov"]
    values = np.r_[
        np.zeros(n),
        peer["design"][:, :r].ravel(),
        transition[:r, :r].ravel(),
        shocks[:r, :r][np.tril_indices(r)],
        transition.diagonal()[r:],
        shocks.diagonal()[r:],
    ]
    return pd.Series(values, model.param_names)

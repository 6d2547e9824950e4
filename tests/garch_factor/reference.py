"""Samples, and the smoother as one dense Gaussian conditioning."""

import numpy as np
import pandas as pd
from scipy import linalg

from helpers import GarchFactor
from helpers.garch_factor import textbook


def true_params(model, rng):
    """Admissible parameters with clear GARCH effects."""
    params, k = pd.Series(0.0, model.param_names), model.factors + model.shared
    loadings = rng.normal(size=(model.data.shape[1], k))
    if model.identification == "ic2":
        loadings[:k] = np.eye(k)
    values = {
        "mean": rng.normal(size=len(loadings)),
        "loading": loadings.ravel(),
        "sigma2": rng.uniform(0.3, 0.8, len(loadings)),
        "phi": [0.7, 0.2, -0.4],
        "omega": [0.06, 0.1, 0.2, 0.1, 0.15],
        "alpha": [0.25, 0.15, 0.3, 0.1, 0.2],
        "beta": [0.6, 0.75, 0.5, 0.8, 0.6],
        "dcc": [0.1, 0.75],
        "corr": [0.5, -0.2, 0.1],
    }
    for kind, numbers in values.items():
        chosen = params.index.str.startswith(kind)
        params[chosen] = numbers[: chosen.sum()]
    return params


def sample(periods, series, *, seed=0, missing=0.0, **spec):
    """A simulated panel, and the parameters behind it."""
    rng = np.random.default_rng(seed)
    template = GarchFactor(rng.normal(size=(12, series)), **spec)
    params = true_params(template, rng)
    y = template.simulate(params, periods, seed=rng)
    return y.mask(rng.random(y.shape) < missing), params


def matrices(model, params):
    n, k = model.data.shape[1], model.factors + model.shared

    def read(kind, size):
        found = params[params.index.str.startswith(kind)].to_numpy()
        return np.r_[found, np.zeros(size - len(found))]

    C = np.eye(k)
    C[np.tril_indices(k, -1)] = read("corr", k * (k - 1) // 2)
    return {
        "mean": read("mean", n),
        "Lambda": read("loading", n * k).reshape(n, k),
        "Gamma": np.diag(read("sigma2", n)),
        **{kind: read(kind, k) for kind in ("phi", "omega", "alpha", "beta")},
        "dcc": read("dcc", 2),
        "C": C + np.tril(C, -1).T,
    }


def textbook_case(model, params):
    """The centred data and θ, as the textbook takes them."""
    mean, Lambda, Gamma, *garch, dcc, C = matrices(model, params).values()
    return model.data.to_numpy() - mean, textbook.Theta(Lambda, np.diag(Gamma), *garch, *dcc, C)


def dense_smoother(y, shocks, mean, Lambda, Gamma, phi, **others):
    """Condition all the factors on all the cells at once, given each period's S."""
    T, k = len(y), len(phi)
    first = linalg.solve_discrete_lyapunov(np.diag(phi), shocks[0])
    spread = np.linalg.inv(np.eye(T * k) - np.kron(np.eye(T, k=-1), np.diag(phi)))
    prior = spread @ linalg.block_diag(first, *shocks[1:]) @ spread.T
    cells = (y - mean).ravel()
    seen = ~np.isnan(cells)
    Z, noise = np.kron(np.eye(T), Lambda)[seen], np.kron(np.eye(T), Gamma)[np.ix_(seen, seen)]
    gain = prior @ Z.T @ np.linalg.inv(Z @ prior @ Z.T + noise)
    return (gain @ cells[seen]).reshape(T, k), prior - gain @ Z @ prior

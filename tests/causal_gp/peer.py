"""The same models in GPy, which the tests and the benchmark use as an oracle."""

import warnings

import numpy as np
import pandas as pd

from helpers.causal_gp import Linear, Matern, SquaredExponential, SyntheticControl
from helpers.causal_gp.covariance import Theta
from helpers.causal_gp.kernels import Product, Sum
from helpers.causal_gp.simulation import untreated_panel

JITTER = 1e-8  # GPy adds this to every noise variance


def _gpy():
    """Imported when needed, so that only its own tests skip where it has no wheel."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import GPy
    return GPy


def ragged_model(seed=0, units=3, periods=24, design="non-linear", **spec):
    """Two covariates, and units with their own dates. The mean is zero, as in GPy."""
    panel, covariates = untreated_panel(design, units, periods, seed=seed)
    if covariates:
        covariates["z"] = pd.DataFrame(
            np.random.default_rng([seed, 1]).normal(size=panel.shape), columns=panel.columns
        )
    panel.iloc[:2, 0] = panel.iloc[-3:, 1] = panel.iloc[7, 2] = np.nan
    spec = {"mean": "zero", "covariates": covariates} | spec
    return SyntheticControl(panel - 2, "unit1", 3 * periods // 4, **spec)


def random_values(model, seed):
    rng, kinds = np.random.default_rng(seed), model._method.kinds
    values = rng.uniform(0.2, 1.0, len(kinds)) * np.where(kinds == "length", 4, 1)
    return np.where(kinds == "loading", rng.normal(size=len(kinds)), values)


def _kernel(kernel, inputs):
    if isinstance(kernel, Sum | Product):
        sides = [_kernel(side, inputs) for side in (kernel.left, kernel.right)]
        if isinstance(kernel, Sum):
            return sides[0] + sides[1]
        return sides[0] * sides[1]
    columns, kern = kernel.columns(inputs), _gpy().kern
    if isinstance(kernel, Linear):
        return kern.Linear(len(columns), active_dims=columns)
    matern = {0.5: kern.Exponential, 1.5: kern.Matern32, 2.5: kern.Matern52}
    assert isinstance(kernel, Matern | SquaredExponential)
    kind = matern[kernel.nu] if isinstance(kernel, Matern) else kern.RBF
    return kind(len(columns), active_dims=columns, ARD=kernel.ard)


def _leaves(kernel):
    parts = getattr(kernel, "parts", None)
    return [kernel] if parts is None else [leaf for part in parts for leaf in _leaves(part)]


class Peer:
    """A GPy model on our standardised inputs. A sum's right side must be a simple kernel."""

    def __init__(self, model):
        self.gp = gp = model._method
        self.units, width = len(gp.units), gp.seen.x.shape[1]
        terms = [
            _kernel(kernel, gp.prior.inputs)
            * _gpy().kern.Coregionalize(1, self.units, 1, active_dims=[width])
            for kernel in gp.prior.kernels
        ]
        own = [gp.seen.unit == i for i in range(self.units)]
        self.model = _gpy().models.GPCoregionalizedRegression(
            [gp.seen.x[rows] for rows in own],
            [gp.y[rows, None] for rows in own],
            kernel=sum(terms[1:], terms[0]),
        )

    def _slots(self):
        """For each of our parameters: GPy's parameter, its element, and ours over GPy's."""
        leaves, slots = iter(_leaves(self.model.kern)), []

        def visit(kernel):
            if isinstance(kernel, Sum | Product):
                (left, _), (right, last) = visit(kernel.left), visit(kernel.right)
                weight = [(last.parameters[0], 0, 1.0)] if isinstance(kernel, Sum) else []
                return left + right + weight, last
            leaf, sizes = next(leaves), [p.size for p in kernel.parameters(self.gp.prior.inputs)]
            return [(leaf.lengthscale, i, size) for i, size in enumerate(sizes)], leaf

        for kernel in self.gp.prior.kernels:
            phi, B = visit(kernel)[0], next(leaves)
            slots += [(p, i, 1.0) for p in (B.W, B.kappa) for i in range(self.units)] + phi
        return slots + [
            (noise.variance, 0, 1.0) for noise in self.model.likelihood.likelihoods_list
        ]

    def set(self, theta):
        terms = zip(theta.loadings, theta.own, theta.phi, strict=True)
        values = np.concatenate([*map(np.concatenate, terms), theta.noise - JITTER])
        for (parameter, i, size), value in zip(self._slots(), values, strict=True):
            parameter[i] = value / size
        # Setting one parameter leaves a sum of kernels with a stale cache. Setting all clears it.
        self.model.optimizer_array = self.model.optimizer_array.copy()

    def gradient(self):
        slopes = np.array([p.gradient.ravel()[i] / size for p, i, size in self._slots()])
        counts = [len(kernel.parameters(self.gp.prior.inputs)) for kernel in self.gp.prior.kernels]
        *terms, noise = np.split(slopes, np.cumsum(np.add(counts, 2 * self.units)))
        parts = [np.split(term, [self.units, 2 * self.units]) for term in terms]
        return Theta(*zip(*parts, strict=True), noise)

    def predict(self):
        cells = self.gp.treated_cells(self.gp.target)
        mean, covariance = self.model.predict(
            np.column_stack([cells.x, cells.unit]), full_cov=True, include_likelihood=False
        )
        return mean[:, 0], covariance

    def fit(self, seed):
        """From GPy's own start, whose loadings are random."""
        rng = np.random.default_rng(seed)
        for leaf in _leaves(self.model.kern):
            if isinstance(leaf, _gpy().kern.Coregionalize):
                leaf.W[:] = 0.5 * rng.standard_normal(leaf.W.shape)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            self.model.optimize()
        return float(self.model.log_likelihood())

"""The Gaussian-process models of section 3.5.3, as functions of one parameter vector."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Sequence
from itertools import compress

import numpy as np

from helpers.causal_gp.covariance import Cells, Prior, Theta, one_step, predict
from helpers.causal_gp.kernels import Inputs, Kernel, Matern, SquaredExponential
from helpers.causal_gp.marginal import DenseLikelihood, GridLikelihood
from helpers.causal_gp.method import Method, Mixture, require_periods
from helpers.causal_gp.sample import Sample, complete, standardised
from helpers.core.arrays import Array
from helpers.core.packing import Group, Packing, vector
from helpers.core.stationary import normal_draws

MOST_POINTS, MOST_GRID_POINTS = 2000, 4000
PROCESSES = ("2FGP", "1FGP", "2RBF", "INGP", "SOGP")


def thesis_kernels(model: str, has_covariates: bool) -> list[Kernel]:
    """One kernel for each latent factor. With no covariates, only time's remains."""
    if model == "SOGP":
        return [SquaredExponential("all", ard=False)]
    if model == "1FGP":
        return [SquaredExponential("all") + Matern("all", ard=False)]
    time = SquaredExponential("time") if model == "2RBF" else Matern("time")
    return [SquaredExponential("covariates"), time] if has_covariates else [time]


class GaussianProcess(Method):
    """(3.11)-(3.19). INGP has B = σ²I, and SOGP models the treated unit alone, as in (3.10)."""

    def __init__(
        self, sample: Sample, model: str, kernels: Sequence[Kernel], diffuse: bool
    ) -> None:
        super().__init__(sample)
        self.coregionalised = model not in ("INGP", "SOGP")
        if model == "SOGP":
            regressors, names = sample.regressors()
            self.columns, self.treated, x = [sample.treated], 0, regressors[:, None]
        else:
            self.columns, self.treated = list(range(len(sample.units))), sample.treated
            time = np.broadcast_to(np.arange(len(sample.y))[:, None, None], (*sample.y.shape, 1))
            names, x = ["time", *sample.covariate_names], np.dstack([time, sample.covariates])
        self.units, y = [sample.units[c] for c in self.columns], sample.y[:, self.columns]
        self.has_inputs = complete(x)
        self._set_rows(self.has_inputs[:, self.treated])
        self._x, scales = standardised(x, sample.start)
        self.prior = Prior(kernels, Inputs(tuple(names), scales), diffuse)
        usable = self.has_inputs & ~np.isnan(y)
        self.seen, self.y = self.cells(usable), y.T[usable.T]
        self.outcomes = np.where(usable, y, np.nan)
        for unit, column in zip(self.units, self.outcomes.T, strict=True):
            require_periods(unit, len(np.unique(column[~np.isnan(column)])), 2)
        read = {names[c] for kernel in kernels for c in kernel.columns(self.prior.inputs)}
        on_time = model != "SOGP" and len(kernels) == 1 and read == {"time"}
        self._on_grid = on_time and 2 * (y.size - len(self.y)) <= len(self.y)
        self._name_parameters()

    def require_size(self) -> None:
        """Refuse a sample whose covariance matrix would take too long to factorise."""
        limit = MOST_GRID_POINTS if self._on_grid else MOST_POINTS
        if (points := len(self.y) + len(self.target)) > limit:
            raise ValueError(
                f"This Gaussian process takes at most {limit:,} points, and the data have "
                f"{points:,}. Use fewer periods, or fewer controls (closest_controls ranks them), "
                "or model='classical'."
            )

    def _name_parameters(self) -> None:
        groups: dict[str, Group] = {}
        kinds, sizes = [], []
        for q, kernel in enumerate(self.prior.kernels):
            factor, repeats, phi = f"f{q + 1}", Counter[str](), []
            labels = [f"{unit},{factor}" for unit in self.units]
            loadings = vector("loading", labels if self.coregionalised else [])
            own = vector("own", labels) if self.coregionalised else vector("variance", [factor])
            kinds += ["loading"] * len(loadings.names) + ["own"] * len(own.names)
            for kind, label, size in kernel.parameters(self.prior.inputs):
                repeats[label] += 1
                count = repeats[label] if repeats[label] > 1 else ""
                phi.append(f"{kind}{count}[{label},{factor}]")
                kinds.append(kind)
                sizes.append(size)
            groups |= {f"loadings{q}": loadings, f"own{q}": own, f"phi{q}": Group(phi)}
        self._packing = Packing(**groups, noise=vector("noise", self.units))
        self.param_names = self._packing.names
        self.kinds = np.array(kinds + ["noise"] * len(self.units))
        self.positive_names = tuple(compress(self.param_names, self.kinds != "loading"))
        self.kernel_sizes = np.array(sizes)

    def cells(self, chosen: Array) -> Cells:
        """The cells marked in a (periods, units) mask, sorted by unit."""
        unit, period = np.nonzero(chosen.T)
        return Cells(unit, period, self._x[period, unit])

    def treated_cells(self, rows: Array) -> Cells:
        return Cells(np.full(len(rows), self.treated), rows, self._x[rows, self.treated])

    def unpack(self, values: Array) -> Theta:
        *parts, noise = self._packing.unpack(values).values()
        own = np.array(parts[1::3])
        if self.coregionalised:
            return Theta(np.array(parts[::3]), own, parts[2::3], noise)
        own = own.repeat(len(self.units), axis=1)
        return Theta(0 * own, own, parts[2::3], noise)

    def pack(self, theta: Theta) -> Array:
        """The inverse of ``unpack``. A variance that the units share gets the sum of theirs."""
        parts = {"noise": theta.noise}
        for q, own in enumerate(theta.own):
            parts[f"loadings{q}"], parts[f"phi{q}"] = theta.loadings[q], theta.phi[q]
            parts[f"own{q}"] = own if self.coregionalised else own.sum()
        return self._packing.pack(**parts)

    def with_signs(self, values: Array, signs: Array, held: Collection[int] = ()) -> Array:
        """λ and −λ give the same B: turn each factor by its sign, unless a loading is ``held``."""
        theta, pins = self.unpack(values), np.zeros(len(values))
        pins[list(held)] = values[list(held)]
        signs = np.where(self.unpack(pins).loadings.any(axis=1), 1, signs)
        return self.pack(theta._replace(loadings=theta.loadings * signs[:, None]))

    def checked(self, values: Array) -> Theta:
        strictly = np.isin(self.kinds, ["length", "noise"])
        self._require_positive(values, strictly, self.kinds != "loading")
        return self.unpack(values)

    def likelihood(self) -> DenseLikelihood | GridLikelihood:
        """The faster of the two forms of (3.24). It holds work space, so it is not kept."""
        problem = self.prior, self.seen, self.y, self.treated_cells(self.target)
        if self._on_grid:
            return GridLikelihood(*problem, self._x[:, self.treated])
        return DenseLikelihood(*problem)

    def _spread(self, cells: Cells, numbers: Array) -> Array:
        panel = np.full(self.sample.y.shape, np.nan)
        panel[cells.period, np.array(self.columns)[cells.unit]] = numbers
        return panel

    def one_step(self, values: Array) -> tuple[Array, Array, Array]:
        cells, terms, errors, variances = one_step(
            self.prior, self.checked(values), self.seen, self.y
        )
        by_period = np.bincount(cells.period, terms, len(self.sample.y))
        return by_period, self._spread(cells, errors), self._spread(cells, variances)

    def counterfactual(self, draws: Array) -> Mixture:
        thetas, likelihood = [self.unpack(values) for values in draws], self.likelihood()
        means, covariances = zip(*map(likelihood.predict, thetas), strict=True)
        noise = [theta.noise[self.treated] for theta in thetas]
        return Mixture(np.array(means), np.array(covariances), np.array(noise))

    def predict(self, values: Array, new: Cells) -> tuple[Array, Array]:
        return predict(self.prior, self.unpack(values), self.seen, self.y, new)

    def fitted(self, values: Array) -> Array:
        rows = np.flatnonzero(self.has_inputs[: self.sample.start, self.treated])
        path = np.full(self.sample.start, np.nan)
        path[rows] = self.predict(values, self.treated_cells(rows))[0]
        return path

    def simulate(self, values: Array, rng: np.random.Generator) -> Array:
        cells = self.cells(self.has_inputs)
        draw = normal_draws(self.prior.covariance(self.checked(values), cells), 1, rng)[0]
        levels = np.nanmean(self.outcomes, axis=0) * self.prior.diffuse
        panel = self.sample.y.copy()
        panel[:, self.columns] = self._spread(cells, draw + levels[cells.unit])[:, self.columns]
        return panel

"""The causal estimands (3.3)-(3.9), from joint draws of the counterfactual path."""

from __future__ import annotations

import copy
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from scipy import special

from helpers.causal_gp.calibration import FEW_PLACEBOS, FEWEST_PLACEBOS, Calibration, calibrate
from helpers.causal_gp.design import Design
from helpers.causal_gp.estimation import CausalEstimation, quietly
from helpers.causal_gp.integration import integrated_counterfactual
from helpers.causal_gp.method import Method, Mixture
from helpers.causal_gp.process import GaussianProcess
from helpers.core.arrays import Array, Seed
from helpers.core.checks import one_of, whole_number
from helpers.core.energy import energy_score
from helpers.core.errors import warn, warn_not_converged
from helpers.core.estimation import Estimation
from helpers.core.forecast import Forecast, NormalMixtureForecast
from helpers.core.mcmc import chain_diagnostics
from helpers.core.progress import progress
from helpers.core.results import Results
from helpers.core.stationary import normal_draws
from helpers.core.tables import Table
from helpers.core.timeindex import date_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PATHS, _SCORED_PATHS, _MOST_COMPONENTS = 4000, 1000, 400
_FEWEST_EFFECTIVE = 50
_TRUSTING = "The intervals trust the model. calibrated() widens them by placebo tests on controls."


def _interval(mean: Any, draws: Array) -> dict[str, Any]:
    lower, upper = np.quantile(draws, [0.025, 0.975], axis=0)
    return {"mean": mean, "lower": lower, "upper": upper}


class CausalResults(Results):
    """The effect of an intervention: the treated unit's outcome less its counterfactual.

    Each effect has a ``mean``, and a ``lower`` and ``upper`` end of its 95% interval, which trusts
    the model unless it comes from ``calibrated()``. Frames run from the first treated period. They
    are NaN where an input or the treated outcome is missing, and sums and averages skip those.

    Attributes
    ----------
    counterfactual : DataFrame
        The outcome had there been no intervention, noise included.
    effect, cumulative_effect : DataFrame
        The gap in each period, and its running sum.
    average_effect : Series
        The gap's average.
    multiplicative_effect : DataFrame
        For an outcome in logarithms, the ratio of the two levels.
    fitted : Series
        The in-sample fit before the intervention.
    """

    _left_out: frozenset[str] = frozenset()
    _calibration: Calibration | None = None

    def __init__(
        self,
        model: Any,
        values: Array,
        estimation: Estimation | None,
        method: Method,
        design: Design,
    ) -> None:
        self._method, self._design = method, design
        self._one_step = method.one_step(values)
        super().__init__(model, values, estimation, self._one_step[0])

    @property
    def _free_parameters(self) -> int:
        how = self.estimation
        return how.free_parameters if how else self._method.free_parameters(self._values)

    @property
    def _how(self) -> CausalEstimation:
        if isinstance(self.estimation, CausalEstimation):
            return self.estimation
        return CausalEstimation("", True, 0, 0)

    @cached_property
    def _averaged(self) -> tuple[Mixture, float]:
        """The counterfactual over whatever is uncertain, and the importance weights' worth."""
        method, how = self._method, self._how
        if how.chains:
            draws = np.vstack([chain.draws for chain in how.chains])
            return method.counterfactual(draws[:: -(-len(draws) // _MOST_COMPONENTS)]), np.inf
        if how.options.intervals == "integrated" and isinstance(method, GaussianProcess):
            rng = np.random.default_rng([how.seed, 1])
            held = [method.param_names.index(name) for name in how.fixed]
            return integrated_counterfactual(method, self._values, how.options.min_noise, held, rng)
        return method.counterfactual(self._values[None]), np.inf

    @cached_property
    def _law(self) -> Mixture:
        if "parameters" in self._left_out:
            law = self._method.counterfactual(self._values[None])
        else:
            law = self._averaged[0]
        return law.without_noise() if "noise" in self._left_out else law

    @cached_property
    def _paths(self) -> Array:
        return self._law.draws(_PATHS, np.random.default_rng(self._how.seed))

    def leaving_out(self, *layers: str) -> Self:
        """These results without some of the model's uncertainty, and without any calibration.

        Parameters
        ----------
        *layers : {"parameters", "noise"}
            What to take as known, or to leave out.

        Returns
        -------
        CausalResults
        """
        results = copy.copy(self)
        checked = {one_of(layer, "A layer", ("parameters", "noise")) for layer in layers}
        results._left_out, results._calibration = self._left_out | checked, None
        for name in ("_law", "_paths"):
            vars(results).pop(name, None)
        return results

    def calibrated(self, **fit_options: Any) -> Self:
        """These results, with intervals as wide as placebo tests on the controls call for.

        Each control is treated in turn, predicted from the others, and fitted as this unit was.
        An interval is multiplied by the root mean square of the placebos' z-scores, with a t
        quantile in place of the normal one, and is never narrowed. No mean changes, and nothing
        of the treated unit enters the placebos. They cost one fit a control.

        Parameters
        ----------
        **fit_options
            Changes to the placebos' ``fit``, such as ``restarts=0`` to save time.

        Returns
        -------
        CausalResults
            With the placebos' effects in ``placebos``.

        Raises
        ------
        ValueError
            If fewer than 3 controls can serve as placebos. Fewer than 5 give a warning.
        """
        models, how, rows, effects, sums = self.model.placebos(), self._how, {}, [], []
        if len(models) < FEWEST_PLACEBOS:
            raise ValueError(
                f"Too few controls: calibration needs at least {FEWEST_PLACEBOS} that can serve as "
                f"placebos, with outcomes before and after start. The model has {len(models)}."
            )
        with progress("Placebos", len(models)) as advance, quietly():
            for unit, model in models.items():
                fixed = {name: how.fixed[name] for name in how.fixed if name in model.param_names}
                options = how.options._asdict() | {"fixed": fixed, "seed": how.seed} | fit_options
                fit = model.fit(**options).leaving_out(*self._left_out)
                rows[unit] = {**fit.average_effect, "converged": fit.converged}
                effects.append(fit.effect)
                sums.append(fit.cumulative_effect)
                advance()
        table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("unit")
        results = copy.copy(self)
        results._calibration = calibrate(table, effects, sums)
        if failed := int((~table["converged"]).sum()):
            reason = f"{failed} of {len(table)} placebos stopped early or did not mix"
            warn_not_converged(reason, "Try a larger maxiter, or a Sampler with more draws.")
        if len(table) < FEW_PLACEBOS:
            warn(results._calibration.too_few())
        return results

    @property
    def placebos(self) -> pd.DataFrame | None:
        """After ``calibrated()``: each control's average effect, its ``z``, and ``converged``."""
        return self._calibration and self._calibration.placebos.copy()

    def _widened(self, mean: Any, draws: Array, kind: str, rows: Any = None) -> Array:
        """Draws moved from their mean by the calibration's factors of this kind, in these rows."""
        if self._calibration is None:
            return draws
        factor = getattr(self._calibration, kind)
        factor = factor if rows is None else factor[rows - self._design.start]
        return np.asarray(mean + factor * (draws - mean))

    @property
    def _observed(self) -> Array:
        method = self._method
        return self._y[method.target, method.sample.treated]

    def _gaps(self) -> tuple[Array, Array, Array]:
        """The rows with an effect, its mean τ (3.3), and its draws (3.45)."""
        seen = ~np.isnan(y := self._observed)
        mean, paths = y - self._law.means.mean(axis=0), y - self._paths
        return self._method.target[seen], mean[seen], paths[:, seen]

    def _frame(
        self, rows: Array, mean: Array, draws: Array, kind: str = "pointwise"
    ) -> pd.DataFrame:
        index, draws = self.model.data.index, self._widened(mean, draws, kind, rows)
        frame = pd.DataFrame(_interval(mean, draws), index[rows])
        return frame.reindex(index[self._design.start :])

    @property
    def counterfactual(self) -> pd.DataFrame:
        """The treated unit's outcome had there been no intervention, (3.44)."""
        return self._frame(self._method.target, self._law.means.mean(axis=0), self._paths)

    def draws(self, n: int, seed: Seed = None) -> pd.DataFrame:
        """``n`` joint draws of the counterfactual path, one a column.

        Parameters
        ----------
        n : int
            How many.
        seed : int or Generator, optional
            The same seed gives the same draws.

        Returns
        -------
        DataFrame
            After ``calibrated()``, the paths are spread by the average effect's factor.
        """
        paths = self._law.draws(whole_number(n, "n"), np.random.default_rng(seed))
        paths = self._widened(self._law.means.mean(axis=0), paths, "average")
        index = self.model.data.index
        frame = pd.DataFrame(paths.T, index[self._method.target])
        return frame.reindex(index[self._design.start :])

    @property
    def fitted(self) -> pd.Series:
        """The fit to the treated unit before the intervention, which saw those outcomes."""
        path = self._method.fitted(self._values)
        return pd.Series(path, self.model.data.index[: len(path)], name="fitted")

    @property
    def effect(self) -> pd.DataFrame:
        """The outcome less the counterfactual, (3.3) and (3.5)."""
        return self._frame(*self._gaps())

    @property
    def cumulative_effect(self) -> pd.DataFrame:
        """The running sum (3.6)."""
        rows, mean, draws = self._gaps()
        return self._frame(rows, mean.cumsum(), draws.cumsum(axis=1), "cumulative")

    @property
    def average_effect(self) -> pd.Series:
        """The average (3.7) over the treated periods."""
        _, mean, draws = self._gaps()
        draws = self._widened(mean, draws, "average")
        return pd.Series(_interval(mean.mean(), draws.mean(axis=1)), name="average effect")

    @property
    def standardized_effect(self) -> float:
        """The average effect over its standard deviation."""
        _, mean, draws = self._gaps()
        return float(mean.mean() / self._widened(mean, draws, "average").mean(axis=1).std())

    def _expected_ratios(self) -> Array:
        """(3.9), at the total variance. A mixture's exact mean would hang on its widest part."""
        law = self._law
        variances = np.einsum("cii->ci", law.covariances).mean(axis=0) + law.means.var(axis=0)
        ratios = np.exp(self._observed - law.means.mean(axis=0) + variances / 2)
        return np.asarray(ratios[~np.isnan(self._observed)])

    @property
    def multiplicative_effect(self) -> pd.DataFrame:
        """For an outcome in logarithms: its level over the counterfactual's, (3.8)-(3.9)."""
        ratios = np.exp(self.effect)
        ratios.iloc[self._gaps()[0] - self._design.start, 0] = self._expected_ratios()
        return ratios

    def average_ratio(self, kind: str = "arithmetic") -> pd.Series:
        """For an outcome in logarithms: one ratio of its level to the counterfactual's.

        Parameters
        ----------
        kind : {"arithmetic", "geometric", "total"}
            The average of (3.8) over the periods, as in the thesis; the exponential of the average
            effect; or the ratio of the two levels' sums.

        Returns
        -------
        Series
            ``mean``, ``lower`` and ``upper``.
        """
        one_of(kind, "kind", ("arithmetic", "geometric", "total"))
        if kind == "geometric":
            return np.exp(self.average_effect).rename("geometric ratio")
        (_, mean, gaps), y = self._gaps(), self._observed[~np.isnan(self._observed)]
        both = gaps, self._widened(mean, gaps, "average")
        if kind == "total":
            plain, draws = np.exp(special.logsumexp(y) - special.logsumexp(y - both, axis=2))
            return pd.Series(_interval(plain.mean(), draws), name="total ratio")
        draws = np.exp(both[1]).mean(axis=1)
        return pd.Series(_interval(self._expected_ratios().mean(), draws), name="arithmetic ratio")

    def scores(self) -> pd.Series:
        """How well the counterfactual predicts the outcomes, (3.46)-(3.48). Lower is better.

        That measures accuracy only where nothing happened at ``start``. It judges the model's own
        law, and ignores any calibration.

        Returns
        -------
        Series
            ``MSE``, ``log score`` and ``energy score``.
        """
        law, seen = self._law, ~np.isnan(self._observed)
        y, variances = self._observed[seen], np.einsum("cii->ci", law.covariances)[:, seen]
        terms = -0.5 * (np.log(2 * np.pi * variances) + (y - law.means[:, seen]) ** 2 / variances)
        density = special.logsumexp(terms, axis=0) - np.log(len(terms))
        mse = np.mean((y - law.means.mean(axis=0)[seen]) ** 2)
        energy = energy_score(self._paths[:_SCORED_PATHS, seen], y)
        return pd.Series({"MSE": mse, "log score": -density.mean(), "energy score": energy})

    def _process(self, what: str) -> GaussianProcess:
        if not isinstance(method := self._method, GaussianProcess):
            raise ValueError(f"{self.model.model} is not a Gaussian process, and has no {what}.")
        return method

    def coregionalisation(self) -> dict[str, pd.DataFrame]:
        """B = λλ' + diag(k), for each latent factor."""
        gp = self._process("coregionalisation matrix")
        theta = gp.unpack(self._values)
        return {
            f"f{q + 1}": pd.DataFrame(theta.coregionalisation(q), gp.units, gp.units)
            for q in range(len(theta.own))
        }

    def kernel_matrices(self) -> dict[str, pd.DataFrame]:
        """Each latent factor's term of (3.19), over the (unit, period) cells that were fitted."""
        gp = self._process("kernel")
        theta, units = gp.unpack(self._values), pd.Index(gp.units)
        cells = pd.MultiIndex.from_arrays(
            [units[gp.seen.unit], self.model.data.index[gp.seen.period]]
        )
        return {
            f"f{q + 1}": pd.DataFrame(gp.prior.term(q, theta, gp.seen), cells, cells)
            for q in range(len(theta.own))
        }

    def _chains(self) -> tuple[Array, pd.Index]:
        if not self._how.chains:
            raise ValueError("Nothing was sampled. Use fit('hmc'), or model='BCI'.")
        sampled = list(self._how.sampled)
        return np.array([c.draws[:, sampled] for c in self._how.chains]), self.params.index[sampled]

    def parameter_draws(self) -> pd.DataFrame:
        """The sampled parameters, by chain and draw."""
        draws, names = self._chains()
        index = pd.MultiIndex.from_product(map(range, draws.shape[:2]), names=["chain", "draw"])
        return pd.DataFrame(np.vstack(list(draws)), index, names)

    def posterior(self) -> pd.DataFrame:
        """Each sampled parameter's ``mean``, ``std``, ``rhat`` and ``ess``."""
        return chain_diagnostics(*self._chains())

    def sampler_diagnostics(self) -> pd.DataFrame:
        """Each chain's ``acceptance`` rate, tuned ``step_size`` and count of ``divergences``."""
        self._chains()
        return pd.DataFrame(self._how.chains).drop(columns="draws").rename_axis("chain")

    def _derived(self) -> dict[str, float]:
        return {f"average effect, {name}": value for name, value in self.average_effect.items()}

    def _why_no_std_errors(self, estimation: Estimation) -> str:
        if self._how.chains:
            return "No standard errors or tests: these are posterior means, with their std beside."
        return "No standard errors or tests: weights on a simplex have no normal approximation."

    def summary(self, cov_type: str | None = None) -> Table:
        """The estimates, the average effect, and what its interval rests on. See ``Results``."""
        model, table, effect = self.model, super().summary(cov_type), self.effect["mean"]
        notes = [
            f"{model.treated} is treated from {date_text(model.start)}. The effect averages "
            f"{effect.count()} of {len(effect)} periods, and its interval is 95%.",
            *(self._calibration.notes() if self._calibration else [_TRUSTING]),
        ]
        if self._averaged[1] < _FEWEST_EFFECTIVE:
            notes.append(
                f"The integration rests on {self._averaged[1]:.0f} effective draws, so the "
                "intervals are rough. Compare another seed, or fit('hmc')."
            )
        frame = table.frame
        if self._how.chains:
            frame = frame.join(self.posterior().rename(columns={"mean": "posterior mean"}))
        return replace(table, frame=frame, notes=(*notes, *table.notes))

    def _residuals(self) -> tuple[Array, Array]:
        _, errors, variances = self._one_step
        return errors, errors / np.sqrt(variances)

    def _forecast(self, h: int, seed: Seed) -> Forecast:
        """Every unit's untreated outcome."""
        periods = len(self.model.data)
        gp = self._design.method(self.model.data, periods + h)
        if not (isinstance(gp, GaussianProcess) and gp.has_inputs[periods:].all()):
            raise ValueError(
                f"A forecast needs {self.model.model}'s inputs for the next {h} periods. Extend "
                "the covariates; a model that regresses on the controls cannot forecast."
            )
        future = gp.has_inputs & (np.arange(periods + h) >= periods)[:, None]
        mean, covariance = gp.predict(self._values, gp.cells(future))
        means, variances = (a.reshape(-1, h).T[None] for a in (mean, covariance.diagonal()))
        sampler = partial(_future_paths, mean, covariance, h)
        return NormalMixtureForecast(self._history, means, variances, sampler)

    def plot(self) -> Figure:
        """The outcome and its counterfactual, the effect, and its running sum."""
        from helpers.causal_gp.figures import impact_panels

        outcome = self.model.data[self.model.treated]
        return impact_panels(
            outcome, self.fitted, self.counterfactual, self.effect, self.cumulative_effect
        )


def _future_paths(
    mean: Array, covariance: Array, h: int, count: int, rng: np.random.Generator
) -> Array:
    return (mean + normal_draws(covariance, count, rng)).reshape(count, -1, h).swapaxes(1, 2)

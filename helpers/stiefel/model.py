"""Regression with a reduced-rank coefficient that moves on the Stiefel manifold, with labels."""

from __future__ import annotations

import copy
from typing import Any, Self

import numpy as np
import pandas as pd

from helpers.core.arrays import Array, Seed
from helpers.core.checks import (
    Data,
    Params,
    as_panel,
    one_of,
    require_rows,
    whole_number,
    with_rows,
)
from helpers.core.estimation import Estimation
from helpers.core.model import Model
from helpers.core.search import Search
from helpers.core.timeindex import labels_from_start
from helpers.stiefel.filtering import FILTERS
from helpers.stiefel.fitting import Problem
from helpers.stiefel.parameters import LARGEST_CONCENTRATION, TRANSITIONS, Layout
from helpers.stiefel.regressors import continued, read_regressors
from helpers.stiefel.results import StiefelResults
from helpers.stiefel.system import Observations

_FAR_FROM_ZERO = 5  # standard deviations


class StiefelRegression(Model[StiefelResults]):
    """A regression whose coefficient has a low rank, and turns over time.

    Model 1 (``varying="alpha"``): y_t = α_t β'x_t + intercept + B z_t + ε_t.
    Model 2 (``varying="beta"``): y_t = α β_t'x_t + intercept + B z_t + ε_t.

    The error ε_t is N(0, Ω). The moving factor X_t has orthonormal columns, and X_{t+1} is matrix
    Langevin around it, with the concentrations D. A larger concentration means smaller steps.

    The parameters are ``beta[x,1]`` (or ``alpha[y,1]``), ``intercept[y]``, ``B[y,z]``, ``cov[y,y]``
    (or ``sigma2[y]``), ``concentration[1]``, ``persistence`` if free, and ``start[·,1]``.

    Parameters
    ----------
    y : DataFrame or array
        One row a period. Any cell may be missing.
    x : DataFrame or array
        The regressors whose coefficient moves. Pandas x and y match by label, and anything else by
        position. A row with a missing regressor counts as unobserved. Rows after the end of y
        serve ``forecast`` and ``append``.
    rank : int
        The number of columns in α and β.
    varying : {"alpha", "beta"}
        The factor that moves.
    z : DataFrame or array, optional
        Regressors with constant coefficients, matched like x.
    intercept : bool
        Whether each series has a constant term.
    transition : {"random-walk", "independent", "mean-reverting"}
        Each state is drawn around the last, around the start (Models 1* and 2*), or around a
        compromise that gives the last the weight ``persistence``.
    noise : {"full", "diagonal"}, optional
        The form of Ω. By default full, unless the sample is too short for that.
    filter : {"carry", "laplace"}
        ``"laplace"`` is the paper's. ``"carry"`` allows for what is unknown about the last state.
    centre : bool
        Measure x from its mean over y's periods. The origin matters: the coefficient multiplies
        x's mean too, so a state that turns also moves the level of y.

    Attributes
    ----------
    x, z : DataFrame
        The regressors, on y's index and beyond.
    origin : Series
        What is subtracted from x: zeros, or its mean. Appended rows do not change it.
    problem : Problem
        The likelihood as a function of the parameter vector.

    References
    ----------
    Yang and Bauwens (2018), "State-Space Models on the Stiefel Manifold with a New Approach to
    Nonlinear Filtering", Econometrics 6, 48. The likelihood and mean reversion are not theirs.

    Examples
    --------
    >>> from helpers.stiefel import StiefelSystem
    >>> x = np.random.default_rng(0).normal(size=(150, 2))
    >>> y, states = StiefelSystem([2, -1], [0.6, 0.8], Omega=0.1, D=100).simulate(x, seed=1)
    >>> results = StiefelRegression(y, x).fit()
    >>> results.converged, results.smoothed_states.shape
    (True, (150, 2, 1))
    >>> results.system.fixed.ravel().round()
    array([ 2., -1.])
    """

    wants_stationary_data = True

    def __init__(
        self,
        y: Data,
        x: Data,
        rank: int = 1,
        varying: str = "alpha",
        *,
        z: Data | None = None,
        intercept: bool = True,
        transition: str = "random-walk",
        noise: str | None = None,
        filter: str = "carry",
        centre: bool = False,
    ) -> None:
        self.rank, self.intercept = whole_number(rank, "rank"), bool(intercept)
        self.varying = one_of(varying, "varying", ("alpha", "beta"))
        self.transition = one_of(transition, "transition", TRANSITIONS)
        self.filter = one_of(filter, "filter", FILTERS)
        panel = as_panel(y)
        self.x = read_regressors(x, "x", y, len(panel))
        self.z = panel.iloc[:, :0] if z is None else read_regressors(z, "z", y, len(panel))
        p, q = panel.shape[1], self.x.shape[1]
        if rank > min(p, q) or rank == (p if varying == "alpha" else q):
            moving, other = ("y", "x") if varying == "alpha" else ("x", "y")
            raise ValueError(
                f"rank is {rank}, y has {p} columns and x has {q}. With varying={varying!r}, "
                f"{moving} needs more columns than the rank, and {other} at least as many."
            )
        past = self.x.iloc[: len(panel)]
        self.origin = past.mean() if centre else pd.Series(0.0, past.columns)
        sample = self._observations(panel)
        roomy = sample.seen.any(axis=1).sum() > p + q + sample.z.shape[1]
        self.noise = one_of(
            noise or ("full" if roomy else "diagonal"), "noise", ("full", "diagonal")
        )
        self.title = (
            f"Stiefel regression (rank: {rank}; {varying}: {transition}; noise: {self.noise})"
        )
        self._layout = Layout(
            *(table.columns.tolist() for table in (panel, self.x, self.z)),
            rank=self.rank,
            varying=varying,
            intercept=self.intercept,
            full=self.noise == "full",
            transition=transition,
        )
        self.param_names = self._layout.names
        super().__init__(panel)
        if centre:
            self.notes = (*self.notes, "x is measured from its mean, model.origin.")
        elif len(far := past.columns[past.mean().abs() > _FAR_FROM_ZERO * past.std()]):
            note = (
                f"Column {far[0]!r} of x lies far from zero, so a coefficient that turns also "
                "moves the level of y. Unless zero is x's natural origin, use centre=True."
            )
            self.notes = (*self.notes, note)

    def _set_data(self, panel: pd.DataFrame) -> None:
        super()._set_data(panel)
        self.problem = Problem(self._layout, self._observations(panel), self.filter)

    def _observations(self, panel: pd.DataFrame) -> Observations:
        x, z = (table.to_numpy()[: len(panel)] for table in (self.x - self.origin, self.z))
        return Observations(panel.to_numpy(), x, self._with_intercept(z))

    def _with_intercept(self, z: Array) -> Array:
        return np.hstack([np.ones((len(z), int(self.intercept))), z])

    def _with_regressors(
        self, index: pd.Index, new: int | Data, x: Data | None, z: Data | None
    ) -> Self:
        """A copy whose x and z cover ``index``, with NaN where they are not known."""
        model = copy.copy(self)
        for letter, known, table in (("x", self.x, x), ("z", self.z, z)):
            frame = pd.DataFrame(
                continued(known, table, letter, self.data, new), None, known.columns
            )
            rows = max(len(frame), len(index))
            setattr(
                model, letter, frame.reindex(range(rows)).set_axis(labels_from_start(index, rows))
            )
        return model

    def regressors_ahead(self, h: int, x: Data | None = None, z: Data | None = None) -> Array:
        """x, less its origin, beside z: for the data and ``h`` more periods, NaN if not known."""
        rows = len(self.data) + h
        model = self._with_regressors(labels_from_start(self.data.index, rows), h, x, z)
        return np.hstack([table.to_numpy()[:rows] for table in (model.x - self.origin, model.z)])

    def extended(self, new_rows: Data, *, x: Data | None = None, z: Data | None = None) -> Self:
        """The same model on its data followed by ``new_rows``. See ``StiefelResults.append``."""
        if isinstance(new_rows, pd.DataFrame):
            rest = new_rows.drop(columns=self.data.columns, errors="ignore")
            x, z = (
                rest
                if given is None and table.size and table.columns.isin(rest.columns).all()
                else given
                for given, table in ((x, self.x), (z, self.z))
            )
            new_rows = new_rows.drop(columns=rest.columns.intersection([*self.x, *self.z]))
        panel = with_rows(self.data, new_rows)
        for letter, given, table in (("x", x, self.x), ("z", z, self.z)):
            if given is None and table.size and len(table) < len(panel):
                raise ValueError(
                    f"{letter} ends at {table.index[-1]}. Give {letter}= for the new rows."
                )
        return self._with_regressors(panel.index, new_rows, x, z)._with_data(panel)

    @property
    def free_parameters(self) -> int:
        """The parameters, less the r(r + 1)/2 constraints that keep the start orthonormal."""
        return len(self.param_names) - self.rank * (self.rank + 1) // 2

    def is_on_bound(self, name: str, value: float) -> bool:
        if name.startswith("concentration["):
            return value >= LARGEST_CONCENTRATION
        return value in (0, 1) if name == "persistence" else super().is_on_bound(name, value)

    def nests(self, other: Model[Any]) -> bool:
        if not (isinstance(other, StiefelRegression) and super().nests(other)):
            return False
        ours, theirs = self.problem.data, other.problem.data
        is_same = np.array_equal(ours.x, theirs.x) and np.array_equal(ours.z, theirs.z)
        return is_same and self.filter == other.filter

    def _loglike_terms(self, values: Array) -> Array:
        return self.problem.terms(values)

    def _results(self, values: Array, estimation: Estimation | None) -> StiefelResults:
        filtered = self.problem.filtered(values)
        return StiefelResults(self, values, estimation, filtered, self.problem.data)

    def _simulate(self, values: Array, periods: int, rng: np.random.Generator) -> Array:
        known = min(len(self.x), len(self.z) if self.z.shape[1] else periods)
        if periods > known:
            raise ValueError(f"The regressors have {known} rows, too few for {periods} periods.")
        x, z = (
            table.reset_index(drop=True).reindex(range(periods)).to_numpy()
            for table in (self.x - self.origin, self.z)
        )
        return self._layout.system(values).simulate(x, self._with_intercept(z), seed=rng).y

    def _require_estimable(self) -> None:
        data, names = self.problem.data, self.data.columns
        regressors = data.x.shape[1] + data.z.shape[1]
        observed = self.data.where(data.seen)
        needed = regressors + (len(names) if self.noise == "full" else 2) + 1
        require_rows(observed, needed, self.title)
        for name, count in observed.count().items():
            if count < regressors + 2:
                raise ValueError(
                    f"Column {name!r} has {count} rows with all the regressors, and needs at "
                    f"least {regressors + 2}."
                )
        labels = ["the intercept"] * self.intercept + [*self.z.columns, *self.x.columns, *names]
        table, complete = np.hstack([data.z, data.x]), data.seen.all(axis=1)
        tables = [table[data.seen.any(axis=1)]]
        if complete.sum() > len(labels):
            tables.append(np.hstack([table, data.y])[complete])
        for table in tables:
            own = np.abs(np.linalg.qr(table).R.diagonal())
            for column in np.flatnonzero(own <= 1e-9 * np.linalg.norm(table, axis=0))[:1]:
                raise ValueError(
                    f"Column {labels[column]!r} is an exact combination of the columns before it "
                    "in z, x and y. Drop one of them."
                )

    def fit(
        self,
        *,
        start: Params | None = None,
        fixed: Params | None = None,
        restarts: int = 0,
        maxiter: int = 1000,
        seed: Seed = 0,
    ) -> StiefelResults:
        """Maximise the filter's predictive likelihood, from reduced-rank regressions.

        Unless a concentration is fixed, the result is never below the constant model, which it
        reports with concentrations of 1e10. The first row of the constant factor is made positive,
        unless a fixed value settles the signs.

        Parameters
        ----------
        start : mapping, optional
            Starting values for some or all of the parameters, as a way to a lower peak.
        fixed : mapping, optional
            Parameters to hold at these values. Fix all of the start's entries or none.
        restarts : int
            Further searches, from random points near the best so far.
        maxiter : int
            The most iterations in each search.
        seed : int or Generator
            For the restarts.

        Returns
        -------
        StiefelResults
            Its ``boundary`` names a state that is constant, or pure noise.
        """
        search = Search(self.param_names, start, fixed, restarts, maxiter, seed)
        self._require_estimable()
        maximum = self.problem.fit(search)
        return self._results(maximum.values, maximum)

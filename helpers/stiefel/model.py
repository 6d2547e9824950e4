"""Regression with a reduced-rank coefficient that moves on the Stiefel manifold, with labels."""

from __future__ import annotations

import copy
from collections.abc import Callable
from contextlib import suppress
from typing import Self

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
)
from helpers.core.errors import ParameterError
from helpers.core.estimation import Estimation
from helpers.core.likelihood import Likelihood
from helpers.core.model import Model
from helpers.core.optimize import Maximum, maximize
from helpers.core.search import Search
from helpers.stiefel.distributions import polar
from helpers.stiefel.filtering import FILTERS, Filtered
from helpers.stiefel.parameters import NOISE_FLOOR, TRANSITIONS, FrameSpace, Layout
from helpers.stiefel.reduced_rank import blockwise_start
from helpers.stiefel.regressors import extended, read_regressors
from helpers.stiefel.results import StiefelResults
from helpers.stiefel.score import score
from helpers.stiefel.system import Observations


class StiefelRegression(Model[StiefelResults]):
    """y_t = α_t β'x_t + intercept + B z_t + ε_t, or with ``varying="beta"``, α β_t'x_t + ….

    The varying factor has ``rank`` orthonormal columns (Yang and Bauwens 2018). Its ``transition``
    is ``"random-walk"`` (Models 1 and 2), ``"independent"`` draws around the start (1* and 2*), or
    ``"mean-reverting"``, which nests both. ``filter="laplace"`` is the paper's filter; the default
    carries its concentration forward. Ω is ``noise="full"``, unless the sample is too short for
    that or you ask for ``"diagonal"``.

    Any cell of y may be missing. A row with a missing regressor counts as unobserved. Rows of x
    and z after the end of y serve ``forecast`` and ``append``.

    The parameters are ``beta[x,1]`` (or ``alpha[y,1]``), ``intercept[y]``, ``B[y,z]``, ``cov[y,y]``
    (or ``sigma2[y]``), ``concentration[1]``, ``persistence`` if free, and ``start[·,1]``.
    """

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
    ) -> None:
        self.rank, self.intercept = whole_number(rank, "rank"), bool(intercept)
        self.varying = one_of(varying, "varying", ("alpha", "beta"))
        self.transition = one_of(transition, "transition", TRANSITIONS)
        self.filter = one_of(filter, "filter", FILTERS)
        panel = as_panel(y)
        self.x = read_regressors(x, "x", y, panel.index)
        self.z = panel.iloc[:, :0] if z is None else read_regressors(z, "z", y, panel.index)
        p, q = panel.shape[1], self.x.shape[1]
        if rank > min(p, q) or rank == (p if varying == "alpha" else q):
            moving, other = ("y", "x") if varying == "alpha" else ("x", "y")
            raise ValueError(
                f"rank is {rank}, y has {p} columns and x has {q}. With varying={varying!r}, "
                f"{moving} needs more columns than the rank, and {other} at least as many."
            )
        super().__init__(panel)
        roomy = self._sample.seen.any(axis=1).sum() > p + q + self._sample.z.shape[1]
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

    def _set_data(self, panel: pd.DataFrame) -> None:
        super()._set_data(panel)
        x, z = (table.to_numpy()[: len(panel)] for table in (self.x, self.z))
        self._sample = Observations(self._y, x, self._with_intercept(z))

    def _with_intercept(self, z: Array) -> Array:
        return np.hstack([np.ones((len(z), int(self.intercept))), z])

    def _with_regressors(self, index: pd.Index, x: Data | None, z: Data | None) -> Self:
        """A copy whose x and z cover ``index``, with NaN where they are not known."""
        model = copy.copy(self)
        model.x = extended(self.x, x, "x", index, len(self.data))
        model.z = extended(self.z, z, "z", index, len(self.data))
        return model

    def _filter(self, values: Array) -> Filtered:
        return Filtered(self._layout.system(values), self._sample, self.filter)

    def _loglike_terms(self, values: Array) -> Array:
        return self._filter(values).loglike_terms

    def _score(self, values: Array) -> tuple[float, Array]:
        value, slopes = score(self._layout.system(values), self._sample)
        both_sides = 2 * slopes.Omega - np.diag(slopes.Omega.diagonal())
        gradient = self._layout.pack(slopes._replace(Omega=both_sides))
        if not np.isfinite(value + gradient.sum()):
            raise ParameterError("The log-likelihood is not finite.")
        return value, gradient

    def _results(self, values: Array, estimation: Estimation | None) -> StiefelResults:
        return StiefelResults(self, values, estimation)

    def _simulate(self, values: Array, periods: int, rng: np.random.Generator) -> Array:
        known = min(len(self.x), len(self.z) if self.z.shape[1] else periods)
        if periods > known:
            raise ValueError(f"The regressors have {known} rows, too few for {periods} periods.")
        x, z = (table.reset_index(drop=True).reindex(range(periods)) for table in (self.x, self.z))
        return (
            self._layout.system(values).simulate(x, self._with_intercept(z.to_numpy()), seed=rng).y
        )

    def _require_estimable(self) -> None:
        data, names = self._sample, self.data.columns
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

    def _starts(self, terms: Callable[[Array], Array]) -> list[Array]:
        """The constant regression and the best blockwise one, each at its best D on a grid.

        Then the better of them with a state that is nearly pure noise. That can mimic changing
        volatility, and make a higher peak which the grid does not show.
        """
        data, layout = self._sample, self._layout
        width = 2 * data.x.shape[1] + 4
        most = data.seen.any(axis=1).sum() // width
        persistences = [0.5, 0.95] if layout.persistence is None else [layout.persistence]
        best: dict[bool, tuple[float, Array]] = {}
        for blocks in (1, *(count for count in (3, 9, 27, 81) if count <= most)):
            parts = blockwise_start(data, self.rank, self.varying, blocks, self.noise == "full")
            for d in len(parts.start) * np.array([1, 10, 100, 1e3, 1e5]):
                for phi in persistences:
                    # Distinct concentrations, since equal ones leave the columns free to rotate.
                    D = d * np.linspace(1, 1.3, self.rank)
                    values = layout.pack(parts._replace(D=D, persistence=phi))
                    with suppress(ParameterError), np.errstate(all="ignore"):
                        value = terms(values).sum()
                        if value > best.get(blocks > 1, (-np.inf,))[0]:
                            best[blocks > 1] = value, values
        if not best:
            raise ParameterError("No starting value has a finite likelihood. Rescale the data.")
        starts = [values for _, values in sorted(best.values(), key=lambda pair: -pair[0])]
        parts = layout.unpack(starts[0])
        return [*starts, layout.pack(parts._replace(D=np.linspace(1, 1.3, self.rank)))]

    def _maximize(
        self,
        terms: Callable[[Array], Array],
        gradient: Callable[[Array], tuple[float, Array]] | None,
        *,
        start: Params | None = None,
        fixed: Params | None = None,
        restarts: int = 0,
        maxiter: int = 1000,
        seed: Seed = 0,
    ) -> Maximum:
        names, layout, data = self.param_names, self._layout, self._sample
        search = Search(names, start, fixed, restarts, maxiter, seed)
        pinned, wanted = search.fixed, search.start | search.fixed
        self._require_estimable()
        starts = [values * layout.signs(values, wanted) for values in self._starts(terms)]
        safe, first = starts[0], starts[0].copy()
        first[list(wanted)] = list(wanted.values())
        first = first if np.isfinite(first).all() else safe
        rows = data.seen.any(axis=1)
        sizes = (np.sqrt(np.mean(table[rows] ** 2, axis=0)) for table in (data.x, data.z))
        noise = np.sqrt(layout.unpack(safe).Omega.diagonal())
        blocks = layout.blocks(polar(layout.unpack(first).start), noise, *sizes)
        space = FrameSpace(blocks, pinned)
        maximum = maximize(
            Likelihood(names, space, terms, len(self.data), gradient), search, lambda: starts
        )
        space.signs = layout.signs(maximum.values, pinned)
        Omega = layout.unpack(maximum.values).Omega / np.outer(noise, noise)
        if layout.full and np.linalg.eigvalsh(Omega)[0] < 2 * NOISE_FLOOR:
            note = "cov is on its boundary, near singular: the state's steps stand in for noise."
            edge = {name: note for name in names if name.startswith("cov[")}
            maximum.boundary.update(edge)
        return maximum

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

        ``start`` and ``fixed`` map some or all of the parameters to values. ``restarts`` adds
        searches from random points, drawn with ``seed``. ``maxiter`` limits each search. The first
        row of the constant factor is made positive, unless a fixed value settles the signs.
        """
        maximum = self._maximize(
            self._loglike_terms,
            self._score if self.filter == "carry" else None,
            start=start,
            fixed=fixed,
            restarts=restarts,
            maxiter=maxiter,
            seed=seed,
        )
        return self._results(maximum.values, maximum)

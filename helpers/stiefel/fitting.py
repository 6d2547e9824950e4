"""Maximum likelihood: where the search starts, and what it means when it ends on an edge."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from helpers.core.arrays import Array
from helpers.core.errors import ConvergenceWarning, ParameterError
from helpers.core.likelihood import Likelihood
from helpers.core.optimize import Maximum, maximize
from helpers.core.search import REAL_GAIN, Search
from helpers.stiefel.distributions import polar
from helpers.stiefel.filtering import Filtered
from helpers.stiefel.parameters import LARGEST_CONCENTRATION, NOISE_FLOOR, FrameSpace, Layout
from helpers.stiefel.reduced_rank import blockwise_start, constant_ceiling
from helpers.stiefel.score import score
from helpers.stiefel.system import CONSTANT, Observations
from helpers.stiefel.textbook import mean_lengths

Terms = Callable[[Array], Array]
Score = Callable[[Array], tuple[float, Array]]

# A column that keeps less than these shares of its direction from one period to the next.
_PURE_NOISE, _MOSTLY_NOISE = 0.05, 0.5
_CLEAR_RISE = 0.02  # log points
_NOISE_ADVICE = (
    "It mimics changing volatility, not a moving coefficient. Divide each row by its recent "
    "volatility, use centre=True if x is far from zero, or look for a slow state with "
    "start={{{name!r}: 1000}}."
)


def _in_place_of(moving: Maximum, constant: Maximum, search: Search) -> Maximum:
    """The constant model as the estimate of the moving one, with at most one warning in all."""
    notes = moving.notes
    if moving.converged and not constant.converged:
        notes = search.verdict("the constant model is higher, and its search did not settle")
    return replace(
        constant,
        converged=moving.converged and constant.converged,
        iterations=moving.iterations + constant.iterations,
        free_parameters=moving.free_parameters,
        notes=notes,
        fixed=search.held,
    )


@dataclass(frozen=True, eq=False)
class Problem:
    """A specification with its data, as functions of the parameter vector."""

    layout: Layout
    data: Observations
    method: str

    def filtered(self, values: Array) -> Filtered:
        """One pass of the filter."""
        return Filtered(self.layout.system(values), self.data, self.method)

    def terms(self, values: Array) -> Array:
        """Each period's predictive log density."""
        return self.filtered(values).loglike_terms

    def score(self, values: Array) -> tuple[float, Array]:
        """The carrying filter's log-likelihood, and its gradient."""
        value, slopes = score(self.layout.system(values), self.data)
        both_sides = 2 * slopes.Omega - np.diag(slopes.Omega.diagonal())
        gradient = self.layout.pack(slopes._replace(Omega=both_sides))
        if not np.isfinite(value + gradient.sum()):
            raise ParameterError("The log-likelihood is not finite.")
        return value, gradient

    def starts(self, terms: Terms) -> list[Array]:
        """The constant regression and the best blockwise one, each at its best D on a grid.

        Then the better of them with a state that is nearly pure noise. That can mimic changing
        volatility, and make a higher peak which the grid does not show.
        """
        data, layout = self.data, self.layout
        most = data.seen.any(axis=1).sum() // (2 * data.x.shape[1] + 4)
        persistences = [0.5, 0.95] if layout.persistence is None else [layout.persistence]
        unequal = np.linspace(1, 1.3, layout.rank)  # equal ones leave the columns free to rotate
        best: dict[bool, tuple[float, Array]] = {}
        for blocks in (1, *(count for count in (3, 9, 27, 81) if count <= most)):
            parts = blockwise_start(data, layout.rank, layout.varying, blocks, layout.full)
            for d in len(parts.start) * np.array([1, 10, 100, 1e3, 1e5]):
                for phi in persistences:
                    values = layout.pack(parts._replace(D=d * unequal, persistence=phi))
                    with suppress(ParameterError), np.errstate(all="ignore"):
                        value = terms(values).sum()
                        if value > best.get(blocks > 1, (-np.inf,))[0]:
                            best[blocks > 1] = value, values
        if not best:
            raise ParameterError("No starting value has a finite likelihood. Rescale the data.")
        starts = [values for _, values in sorted(best.values(), key=lambda pair: -pair[0])]
        return [*starts, layout.pack(layout.unpack(starts[0])._replace(D=unequal))]

    def climb(
        self,
        search: Search,
        starts: list[Array],
        terms: Terms,
        gradient: Score | None = None,
    ) -> Maximum:
        """Maximise the sum of ``terms``. The first start sets the scales and the start's chart."""
        layout, data, wanted = self.layout, self.data, search.start | search.fixed
        starts = [values * layout.signs(values, wanted) for values in starts]
        safe, first = starts[0], starts[0].copy()
        first[list(wanted)] = list(wanted.values())
        first = first if np.isfinite(first).all() else safe
        rows = data.seen.any(axis=1)
        sizes = (np.sqrt(np.mean(table[rows] ** 2, axis=0)) for table in (data.x, data.z))
        noise = np.sqrt(layout.unpack(safe).Omega.diagonal())
        blocks = layout.blocks(polar(layout.unpack(first).start), noise, *sizes)
        space = FrameSpace(blocks, search.fixed)
        likelihood = Likelihood(layout.names, space, terms, len(rows), gradient)
        maximum = maximize(likelihood, search, lambda: starts)
        space.signs = layout.signs(maximum.values, search.fixed)
        Omega = layout.unpack(maximum.values).Omega / np.outer(noise, noise)
        if layout.full and np.linalg.eigvalsh(Omega)[0] < 2 * NOISE_FLOOR:
            note = (
                "cov is on its boundary, near singular: the state's steps stand in for noise. "
                "Divide each row by its recent volatility, or try noise='diagonal'."
            )
            maximum.boundary.update({n: note for n in layout.names if n.startswith("cov[")})
        return maximum

    def fit(self, search: Search) -> Maximum:
        """The higher of the moving model's maximum and the constant model's, with edges named."""
        gradient = self.score if self.method == "carry" else None
        starts, speeds = self.starts(self.terms), self.layout.at["D"]
        best = self.climb(search, starts, self.terms, gradient)
        floor = self._height(best.values) - REAL_GAIN
        if (
            search.fixed.keys().isdisjoint(speeds)
            and constant_ceiling(self.data, self.layout.rank) > floor
        ):
            constant = self._constant(search.held)
            if self._height(constant.values) > floor:
                best = _in_place_of(best, constant, search)
        if best.converged and (higher := self._past_the_edge(best)) is not None:
            if (d := self.layout.unpack(higher).D.max()) < LARGEST_CONCENTRATION:
                start = dict(zip(self.layout.names, higher, strict=True))
                again = Search(self.layout.names, start, search.held, maxiter=search.maxiter)
                best = self.climb(again, starts, self.terms, gradient)
            else:
                failure = f"the peak is near a concentration of {d:.0e}, beyond the search"
                advice = "Try centre=True, a lower rank, or fits with the concentration fixed."
                best = replace(best, converged=False, notes=search.verdict(failure, advice))
        return self._with_edges_named(best)

    def _height(self, values: Array) -> float:
        with suppress(ParameterError), np.errstate(all="ignore"):
            return float(np.nan_to_num(self.terms(values).sum(), nan=-np.inf))
        return -np.inf

    def _constant(self, held: Mapping[str, float]) -> Maximum:
        """The limit that the search cannot reach. A high signal makes even d = 1e7 fall short."""
        layout = self.layout
        still = {layout.names[i]: CONSTANT for i in layout.at["D"]}
        still |= {layout.names[i]: 1.0 for i in layout.at["persistence"]}
        start = layout.pack(blockwise_start(self.data, layout.rank, layout.varying, 1, layout.full))
        search = Search(layout.names, fixed={**still, **held}, maxiter=1000)
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            return self.climb(search, [start], self.terms, self.score)

    def _past_the_edge(self, maximum: Maximum) -> Array | None:
        """A higher point at another speed for the columns that ended constant, if there is one."""
        values, names = maximum.values, self.layout.names
        slow = [i for i in self.layout.at["D"] if values[i] > 0.99 * LARGEST_CONCENTRATION]
        if not (slow := [i for i in slow if names[i] not in maximum.fixed]):
            return None
        grid = np.tile(values, (19, 1))
        grid[:, slow] = np.logspace(1, 10, 19)[:, None]
        highest = max(grid, key=self._height)
        return highest if self._height(highest) > self._height(values) + _CLEAR_RISE else None

    def _with_edges_named(self, maximum: Maximum) -> Maximum:
        layout, system = self.layout, self.layout.system(maximum.values)
        edges, notes, state = dict(maximum.boundary), list(maximum.notes), layout.varying
        memories = mean_lengths(system.D, len(system.start))
        for position, d, memory in zip(layout.at["D"], system.D, memories, strict=True):
            name = layout.names[position]
            is_largest = edges.pop(name, None) and d > LARGEST_CONCENTRATION / 100
            if name in maximum.fixed:
                continue
            if system.is_constant:
                edges[name] = (
                    f"{name} is on its boundary, {CONSTANT:g}: {state} is constant, and this fit "
                    "is the constant reduced-rank regression. Use that simpler model, or try "
                    "centre=True if x is far from zero."
                )
            elif is_largest:
                edges[name] = (
                    f"{name} is on its boundary, {LARGEST_CONCENTRATION:g}: that column of {state} "
                    "is constant, or moves too slowly to measure. Do not read a trend into it."
                )
            elif memory < _PURE_NOISE:
                edges[name] = (
                    f"{name} is on or near its boundary, 0: that column of {state} is pure noise. "
                    + _NOISE_ADVICE.format(name=name)
                )
            elif memory < _MOSTLY_NOISE:
                notes.append(
                    f"{name} is small: that column of {state} is mostly noise. "
                    + _NOISE_ADVICE.format(name=name)
                )
        if layout.persistence is None and "persistence" not in maximum.fixed:
            if system.is_constant:
                edges["persistence"] = "persistence has no meaning for a constant state."
            elif "persistence" in edges:
                simpler = "random-walk" if system.persistence > 0.5 else "independent"
                edges["persistence"] += f" Use transition={simpler!r}."
        return replace(maximum, boundary=edges, notes=tuple(notes))

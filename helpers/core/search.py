"""The one driver behind every ``fit``: starts, fixed values, restarts and an honest verdict.

A model brings its own optimiser, as a ``Climber``. ``Search`` decides where it sets out from, which
of its ends to keep, and whether that end is really a maximum.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from helpers.core.arrays import Array, Seed
from helpers.core.checks import Params, known_params, parameter_vector, whole_number
from helpers.core.errors import ParameterError, warn_not_converged
from helpers.core.progress import progress

Point = TypeVar("Point")

SEARCH_ADVICE = "Try a larger maxiter, restarts=5, another start, or a smaller model."
REAL_GAIN = 1e-3  # log points: a point that is higher by this much disproves a maximum
_CLEAR_FALL = 0.02
_ESCAPES = 8


class Climb(NamedTuple, Generic[Point]):
    """Where one run of an optimiser ended. ``failure`` is empty at a maximum."""

    point: Point
    value: float
    iterations: int
    failure: str


def iteration_limit(maxiter: int) -> str:
    """The ``failure`` of a climb that ran out of iterations."""
    return f"the limit of {maxiter} iterations was reached"


def higher_along(
    loglike: Callable[[Array], float], x: Array, value: float, directions: Iterable[Array]
) -> Array | None:
    """A point that beats x on a line through it, if there is one before the likelihood falls.

    Slopes cannot show a rise that begins far away, as it does from a variance of 1e-9 or from an
    inflection. So each direction is walked both ways, in steps that double from its own length.
    ``loglike`` returns −∞ outside the model.
    """
    best, found = value + REAL_GAIN, None
    for step in (sign * direction for direction in directions for sign in (1, -1)):
        level, fallen, length, top = 0.0, np.inf, 1.0, value
        for _ in range(50):
            height = loglike(x + length * step)
            if height > best:
                best, found = height, x + length * step
            if height > top - _CLEAR_FALL:
                level, top = length, max(top, height)
            else:
                fallen = length
            # Only a plateau can hide a hill just before its edge, so only there is it bisected.
            is_plateau = level >= 16 and top < value + REAL_GAIN
            if fallen < np.inf and not (is_plateau and fallen - level > level / 32):
                break
            length = 2 * length if fallen == np.inf else (level + fallen) / 2
    return found


class Climber(ABC, Generic[Point]):
    """An optimiser, as the driver sees it. A ``Point`` is whatever that optimiser moves."""

    tie = 1e-4  # log points within which a climb that converged beats one that did not

    @abstractmethod
    def enter(self, values: Array) -> Point:
        """The point with these parameters. Raises ParameterError where they are not admissible."""

    @abstractmethod
    def climb(self, point: Point, maxiter: int) -> Climb[Point]:
        """One run of the optimiser."""

    @abstractmethod
    def nearby(self, point: Point, rng: np.random.Generator) -> Point:
        """A random point to restart from. May raise ParameterError."""

    @abstractmethod
    def escape(self, end: Climb[Point]) -> Point | None:
        """A higher point that the optimiser's own test missed, or None. See ``higher_along``."""

    def rivals(self, best: Climb[Point], maxiter: int) -> Iterable[Point]:
        """More points to climb from, if ``best`` may be only a local maximum."""
        return ()

    def is_doubtful(self, end: Climb[Point]) -> bool:
        """Whether a climb from the user's start ended so badly that ours should be tried too."""
        return False


class Search:
    """The arguments that every ``fit`` shares, checked. ``start`` and ``fixed`` are by position."""

    def __init__(
        self,
        names: Sequence[str],
        start: Params | None = None,
        fixed: Params | None = None,
        restarts: int = 0,
        maxiter: int = 500,
        seed: Seed = 0,
    ) -> None:
        place = {name: position for position, name in enumerate(names)}
        held = known_params({} if fixed is None else fixed, names)
        self.held = dict(zip(held, parameter_vector(held, list(held)).tolist(), strict=True))
        self.fixed = {place[name]: value for name, value in self.held.items()}
        given = known_params({} if start is None else start, names)
        with suppress(ParameterError):  # text is an error, but a NaN only means a safe start
            parameter_vector(given, list(given))
        self.start = {place[name]: float(value) for name, value in given.items()}
        self.restarts = whole_number(restarts, "restarts", 0)
        self.maxiter = whole_number(maxiter, "maxiter", 0)
        self.seed, self._size = seed, len(names)
        self.notes: list[str] = []

    def _entered(self, climber: Climber[Point], candidates: Iterable[Array]) -> list[Point]:
        points = []
        for values in map(np.array, candidates):
            values[list(self.fixed)] = list(self.fixed.values())
            try:
                if not np.isfinite(values).all():
                    raise ParameterError("A starting value is not finite.")
                points.append(climber.enter(values))
            except ParameterError as error:
                self._refusal = error
        return points

    def run(
        self,
        climber: Climber[Point],
        starts: Callable[[], Iterable[Array]],
        safe_start: Callable[[], Array] | None = None,
    ) -> Climb[Point]:
        """Climb from the user's start, or else from each of the model's, and keep the highest.

        ``starts`` gives whole parameter vectors, the best guess first; that one completes a partial
        ``start``. ``safe_start`` is the last resort. Each restart begins near the best so far.
        """

        def highest(climbs: Iterable[Climb[Point]]) -> Climb[Point]:
            return max(climbs, key=lambda end: end.value - climber.tie * bool(end.failure))

        def climbs(points: Iterable[Point]) -> list[Climb[Point]]:
            return [climber.climb(point, self.maxiter) for point in points]

        def from_our_starts(points: list[Point]) -> Climb[Point]:
            best = highest(climbs(points))
            return highest([best, *climbs(climber.rivals(best, self.maxiter))])

        with progress("Fitting"), np.errstate(all="ignore"):
            if given := self._given(climber, starts):
                best = self.confirmed(climber, climbs(given)[0])
                is_stuck = best.failure and best.iterations < self.maxiter
                if (is_stuck or climber.is_doubtful(best)) and (
                    points := self._entered(climber, starts())
                ):
                    ours = self.confirmed(climber, from_our_starts(points))
                    if highest([best._replace(value=best.value + climber.tie / 2), ours]) is ours:
                        self.notes.append("The given start led nowhere, so the model's was used.")
                        best = ours
            else:
                points = self._ours(climber, starts, safe_start)
                best = self.confirmed(climber, from_our_starts(points))
            rng = np.random.default_rng(self.seed)
            for _ in range(self.restarts):
                with suppress(ParameterError):
                    rival = climbs([climber.nearby(best.point, rng)])[0]
                    if highest([best, rival]) is rival:
                        best = self.confirmed(climber, rival)
        return best

    def _given(self, climber: Climber[Point], starts: Callable[[], Iterable[Array]]) -> list[Point]:
        if not self.start:
            return []
        is_whole = len(self.start | self.fixed) == self._size
        values = np.zeros(self._size) if is_whole else np.array(next(iter(starts())), dtype=float)
        values[list(self.start)] = list(self.start.values())
        return self._entered(climber, [values])

    def _ours(
        self,
        climber: Climber[Point],
        starts: Callable[[], Iterable[Array]],
        safe_start: Callable[[], Array] | None,
    ) -> list[Point]:
        points = self._entered(climber, starts())
        if self.start or not points:
            self.notes.append("The starting values were not admissible, so a safe start was used.")
        if not points and safe_start:
            points = self._entered(climber, [safe_start()])
        if not points:
            held = " that suits the fixed values" if self.fixed else ""
            raise ParameterError(f"Give a start{held}: none is admissible. {self._refusal}")
        return points

    def confirmed(self, climber: Climber[Point], end: Climb[Point]) -> Climb[Point]:
        """Climb on for as long as a point that passed for a maximum turns out not to be one."""
        for _ in range(_ESCAPES):
            if end.failure or (higher := climber.escape(end)) is None:
                return end
            further = climber.climb(higher, self.maxiter)
            end = further._replace(iterations=end.iterations + further.iterations)
        return end._replace(failure=end.failure or "the likelihood keeps rising along a ridge")

    def verdict(self, failure: str, advice: str = SEARCH_ADVICE) -> tuple[str, ...]:
        """The notes for the summary. If there is a ``failure``, also the fit's one warning."""
        if not failure:
            return tuple(self.notes)
        warn_not_converged(failure, advice)
        return (*self.notes, f"Not converged: {failure}.")

"""What every Markov chain sampler shares: its lengths, its loop, and one rule for having mixed."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from helpers.core.checks import whole_number
from helpers.core.errors import ConvergenceWarning, warn
from helpers.core.progress import progress

Draw = TypeVar("Draw")
LARGEST_RHAT = 1.05


@dataclass(frozen=True)
class Chains:
    """Each chain discards ``warmup`` draws, then keeps every ``thin``-th, ``draws`` times."""

    draws: int
    chains: int
    warmup: int
    thin: int = 1

    def __post_init__(self) -> None:
        for name, least in (("draws", 4), ("chains", 1), ("warmup", 0), ("thin", 1)):
            whole_number(getattr(self, name), name, least)

    def run(self, streams: Iterable[Iterator[Draw]]) -> Iterator[Draw]:
        """The draws that are kept, chain after chain, from one endless stream a chain."""
        length = self.warmup + self.draws * self.thin
        with progress("Sampling", self.chains * length) as advance:
            for stream in streams:
                for number, draw in enumerate(islice(stream, length), 1 - self.warmup):
                    advance()
                    if number > 0 and number % self.thin == 0:
                        yield draw


def warmup_or_burn(warmup: int | None, burn: int | None, default: int) -> int:
    """``warmup``, which may also be spelled ``burn``."""
    if warmup is not None and burn is not None:
        raise TypeError("burn is another name for warmup. Give only one of them.")
    return next(length for length in (warmup, burn, default) if length is not None)


def mixing_failure(rhat: ArrayLike) -> str:
    """Why chains with these R-hats cannot be trusted. Empty if they can.

    A quantity that never varies has no R-hat and is passed over, unless none varies.
    """
    worst = np.fmax.reduce(np.ravel(rhat), initial=np.nan)
    if np.isnan(worst):
        return "the chains never moved"
    return "" if worst < LARGEST_RHAT else f"the chains disagree, with an R-hat of {worst:.2f}"


def warn_not_mixed(failure: str, advice: str = "Try more draws and a longer warmup.") -> None:
    """A sampler's one warning, if there is a ``failure``."""
    if failure:
        warn(f"The sampler did not converge: {failure}. {advice}", ConvergenceWarning)

"""What every model can do, and the shared ``fit`` of those estimated by maximum likelihood."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Generic, Self, TypeVar

import numpy as np
import pandas as pd

from helpers.core.arrays import Array, Seed
from helpers.core.checks import Params, known_params, parameter_vector, require_rows, whole_number
from helpers.core.optimize import Estimation, Likelihood, maximize
from helpers.core.parameters import Block, ParameterSpace
from helpers.core.timeindex import labels_from_start

if TYPE_CHECKING:
    from helpers.core.results import Results

ResultsType = TypeVar("ResultsType", bound="Results")


class Model(ABC, Generic[ResultsType]):
    """Data with labels, and a specification. Parameters are passed by name."""

    param_names: tuple[str, ...]
    title: str
    univariate = False  # a univariate model's outputs are Series, not one-column DataFrames

    def __init__(self, panel: pd.DataFrame) -> None:
        if self.univariate and panel.shape[1] != 1:
            raise ValueError(
                f"{type(self).__name__} takes one series, and the data have {panel.shape[1]} "
                "columns. Select one."
            )
        self._set_data(panel)

    def _set_data(self, panel: pd.DataFrame) -> None:
        """Store the data. A subclass adds whatever it derives from them."""
        self.data = panel
        self._y: Array = np.array(panel.to_numpy(), order="C")

    def _with_data(self, panel: pd.DataFrame) -> Self:
        """The same specification, with any constants taken from the old data, on new data."""
        model = copy.copy(self)
        model._set_data(panel)
        return model

    def _labelled(self, values: Array, index: pd.Index | None = None) -> pd.DataFrame | pd.Series:
        index = self.data.index if index is None else index
        frame = pd.DataFrame(values, index, self.data.columns, copy=True)
        return frame.iloc[:, 0] if self.univariate else frame

    def _resolve(self, params: Params) -> tuple[Self, Array]:
        """The model to evaluate, and its parameter vector."""
        return self, parameter_vector(params, self.param_names)

    @abstractmethod
    def _loglike_terms(self, values: Array) -> Array:
        """Each period's contribution to the log-likelihood."""

    @abstractmethod
    def _results(self, values: Array, estimation: Estimation | None) -> ResultsType: ...

    @abstractmethod
    def _simulate(self, values: Array, periods: int, rng: np.random.Generator) -> Array: ...

    @abstractmethod
    def fit(self) -> ResultsType:
        """Estimate the parameters."""

    def loglike(self, params: Params) -> float:
        """The log-likelihood. Raises ParameterError where the model is not defined."""
        model, values = self._resolve(params)
        return float(model._loglike_terms(values).sum())

    def smooth(self, params: Params) -> ResultsType:
        """Results at the given parameters, with no estimation."""
        model, values = self._resolve(params)
        return model._results(values, None)

    def simulate(
        self, params: Params, periods: int | None = None, *, seed: Seed = None
    ) -> pd.DataFrame | pd.Series:
        """A new sample from the model, labelled like the data and by default as long."""
        periods = len(self.data) if periods is None else whole_number(periods, "periods")
        model, values = self._resolve(params)
        sample = model._simulate(values, periods, np.random.default_rng(seed))
        return self._labelled(sample, labels_from_start(self.data.index, periods))

    def __repr__(self) -> str:
        return f"<{self.title}: {len(self.data)} periods, {self.data.shape[1]} series>"


class LikelihoodModel(Model[ResultsType]):
    """A model estimated by maximising its likelihood numerically."""

    # A subclass may supply the log-likelihood with its exact gradient.
    _score: Callable[[Array], tuple[float, Array]] | None = None

    @abstractmethod
    def _blocks(self) -> Sequence[Block]:
        """The constraints on the parameters."""

    @abstractmethod
    def _starts(self) -> Iterable[Array]:
        """Starting values, the best guess first."""

    def _safe_start(self) -> Array:
        """A start that is always admissible."""
        return next(iter(self._starts()))

    def _further_starts(self, values: Array) -> Iterable[Array]:
        """More starts, if the estimate so far may be only a local maximum."""
        return ()

    def _rows_needed(self, free_parameters: int) -> int:
        return -(-free_parameters // self.data.shape[1]) + 1

    def fit(
        self,
        *,
        start: Params | None = None,
        fixed: Params | None = None,
        restarts: int = 0,
        maxiter: int = 500,
        seed: Seed = 0,
    ) -> ResultsType:
        """Maximise the likelihood.

        ``start`` and ``fixed`` map some or all of the parameters to values. ``restarts`` adds
        searches from random points, drawn with ``seed``. ``maxiter`` limits each search.
        """
        names = self.param_names
        held = known_params({} if fixed is None else fixed, names)
        held_values = parameter_vector(held, list(held))
        space = ParameterSpace(
            self._blocks(), dict(zip(map(names.index, held), held_values, strict=True))
        )
        require_rows(self.data, self._rows_needed(space.size), self.title)
        starts = self._starts()
        if start is not None:
            given = known_params(start, names)
            defaults = zip(names, next(iter(starts)), strict=True)
            starts = [np.array([given.get(name, value) for name, value in defaults], dtype=float)]
        maximum = maximize(
            Likelihood(names, space, self._loglike_terms, len(self.data), self._score),
            starts,
            safe_start=self._safe_start(),
            further_starts=self._further_starts if start is None else lambda values: (),
            restarts=whole_number(restarts, "restarts", 0),
            maxiter=whole_number(maxiter, "maxiter", 0),
            seed=seed,
        )
        return self._results(maximum.values, maximum)

"""What every model can do, and the shared ``fit`` of those estimated by maximum likelihood."""

from __future__ import annotations

import copy
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Hashable, Iterable, Sequence
from typing import Any, Generic, Self, TypeVar

import numpy as np
import pandas as pd

from helpers.core.arrays import Array, Seed
from helpers.core.checks import (
    Data,
    Params,
    parameter_vector,
    price_notes,
    require_rows,
    takes_data,
    whole_number,
    with_rows,
)
from helpers.core.estimation import Estimation
from helpers.core.likelihood import Likelihood
from helpers.core.optimize import maximize
from helpers.core.parameters import Block, Bounded, ParameterSpace
from helpers.core.results import Results
from helpers.core.search import Search
from helpers.core.spacing import spacing_notes
from helpers.core.timeindex import calendar_notes, labels_from_start

ResultsType = TypeVar("ResultsType", bound=Results)
_VARIANCE = re.compile(r"sigma2(\[.*\])?|cov\[(.*),\2\]", re.DOTALL)


class Model(ABC, Generic[ResultsType]):
    """Data with labels, and a specification. Parameters are passed by name.

    Every model takes its data first, or by the keyword ``data``.

    Parameters
    ----------
    panel : DataFrame
        The data, already checked: floats, one row a period, in time order.

    Attributes
    ----------
    data : DataFrame
        The model's own copy of the data.
    param_names : tuple of str
        The parameters, in order.
    notes : tuple of str
        What the summary should say about the data.
    """

    param_names: tuple[str, ...]
    title: str
    univariate = False  # a univariate model's outputs are Series, not one-column DataFrames
    notes: tuple[str, ...] = ()
    aggregated: Collection[Hashable] | None = None  # set by a model that takes ``aggregate``
    wants_stationary_data = False

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "__init__" in vars(cls):
            cls.__init__ = takes_data(cls.__init__)  # type: ignore[method-assign]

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
    def _results(self, values: Array, estimation: Estimation | None) -> ResultsType:
        """Results, handed the arrays that they need."""

    @abstractmethod
    def _simulate(self, values: Array, periods: int, rng: np.random.Generator) -> Array: ...

    @abstractmethod
    def fit(self) -> ResultsType:
        """Estimate the parameters."""

    @property
    def data_notes(self) -> list[str]:
        """The data's frequency, any rows inserted or reordered, and any sign of a slip."""
        prices = price_notes(self.data) if self.wants_stationary_data else []
        return [*calendar_notes(self.data), *spacing_notes(self.data, self.aggregated), *prices]

    @property
    def free_parameters(self) -> int:
        """How many numbers a fit chooses, if nothing is held fixed. AIC and BIC count these."""
        return len(self.param_names)

    @property
    def variance_names(self) -> list[str]:
        """The parameters that are variances. Zero is the edge of their range, so none has a z."""
        return [name for name in self.param_names if _VARIANCE.fullmatch(name)]

    def is_on_bound(self, name: str, value: float) -> bool:
        """Whether ``value`` is at the edge of the range of the parameter called ``name``."""
        return value == 0 and name in self.variance_names

    def nests(self, other: Model[Any]) -> bool:
        """Whether the model ``other`` is this one, or this one with some parameters at zero."""
        return (self.title, self.param_names) == (other.title, other.param_names)

    def extended(self, new_rows: Data) -> Self:
        """The same model on its data followed by ``new_rows``. Scales and the like are kept."""
        return self._with_data(with_rows(self.data, new_rows))

    def loglike(self, params: Params) -> float:
        """The log-likelihood.

        Parameters
        ----------
        params : mapping
            A value for each of ``param_names``.

        Returns
        -------
        float

        Raises
        ------
        ParameterError
            Where the model is not defined, such as at a unit root.
        """
        model, values = self._resolve(params)
        return float(model._loglike_terms(values).sum())

    def loglike_terms(self, params: Params) -> pd.Series:
        """Each period's log density given the earlier ones, at ``params``."""
        model, values = self._resolve(params)
        return pd.Series(model._loglike_terms(values), self.data.index, name="loglike")

    def smooth(self, params: Params, *, estimation: Estimation | None = None) -> ResultsType:
        """Results at the given parameters, with no search.

        Parameters
        ----------
        params : mapping
            A value for each of ``param_names``.
        estimation : Estimation, optional
            The ``estimation`` of the fit that found them, to keep its verdict and standard errors.

        Returns
        -------
        Results
        """
        model, values = self._resolve(params)
        return model._results(values, estimation)

    def simulate(
        self, params: Params, periods: int | None = None, *, seed: Seed = None
    ) -> pd.DataFrame | pd.Series:
        """A new sample from the model.

        Parameters
        ----------
        params : mapping
            A value for each of ``param_names``.
        periods : int, optional
            The sample's length. By default, the data's.
        seed : int or Generator, optional
            The same seed gives the same sample.

        Returns
        -------
        DataFrame or Series
            Labelled like the data.
        """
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
    _changes: Any = None  # or ``Likelihood.changes``
    _is_smooth = False  # as in ``Likelihood``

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

    def _ranges(self) -> dict[str, tuple[float, float]]:
        bounded = [block for block in self._blocks() if type(block) is Bounded]
        return {self.param_names[i]: (b.low, b.high) for b in bounded for i in b.positions}

    @property
    def variance_names(self) -> list[str]:
        positive = [name for name, limits in self._ranges().items() if limits == (0, np.inf)]
        return list(dict.fromkeys([*super().variance_names, *positive]))

    def is_on_bound(self, name: str, value: float) -> bool:
        return value in self._ranges().get(name, ()) or super().is_on_bound(name, value)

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

        Parameters
        ----------
        start : mapping, optional
            Starting values for some or all of the parameters.
        fixed : mapping, optional
            Parameters to hold at these values, as under a null hypothesis.
        restarts : int
            Further searches, from random points near the best so far.
        maxiter : int
            The most iterations in each search.
        seed : int or Generator
            For the restarts.

        Returns
        -------
        Results
            If ``converged`` is false, there was one ``ConvergenceWarning``.
        """
        search = Search(self.param_names, start, fixed, restarts, maxiter, seed)
        space = ParameterSpace(self._blocks(), search.fixed)
        require_rows(self.data, self._rows_needed(space.size), self.title)
        terms = self._loglike_terms
        likelihood = Likelihood(
            self.param_names,
            space,
            terms,
            len(self.data),
            self._score,
            self._changes,
            self._is_smooth,
        )
        maximum = maximize(likelihood, search, self._starts, self._safe_start, self._further_starts)
        return self._results(maximum.values, maximum)

"""Impulse responses, variance decompositions and the parametric bootstrap behind their bands."""

from __future__ import annotations

import warnings
from abc import abstractmethod
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from helpers.core.arrays import Array, Seed
from helpers.core.checks import whole_number
from helpers.core.errors import ConvergenceWarning
from helpers.core.inference import normal_bounds
from helpers.core.progress import progress
from helpers.core.results import Results
from helpers.core.stationary import companion

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def orthogonal_responses(coefficients: Array, variance: Array, horizon: int) -> Array:
    """Responses of a VAR with coefficients [A_1 ... A_p], as (horizon + 1, variable, shock).

    The shocks are the columns of the Cholesky factor of ``variance``, which may be singular.
    """
    size, F = len(variance), companion(coefficients)
    state = np.zeros((len(F), size))
    state[:size] = np.linalg.cholesky(variance + np.diag(1e-13 * variance.diagonal() + 1e-300))
    paths = np.empty((horizon + 1, size, size))
    for path in paths:
        path[:], state = state[:size], F @ state
    return paths


@dataclass(frozen=True, repr=False)
class ImpulseResponses:
    """Responses to one shock of one standard deviation.

    Attributes
    ----------
    shock : str
        The shock's name.
    responses : DataFrame
        One row a horizon, from zero, and one column a variable, in its own units.
    lower, upper : DataFrame or None
        Percentile bands, if there was a bootstrap.
    level : float
        The bands' coverage, horizon by horizon.
    """

    shock: Hashable
    responses: pd.DataFrame
    lower: pd.DataFrame | None
    upper: pd.DataFrame | None
    level: float

    def plot(self, names: Sequence[Hashable] | str | None = None) -> Figure:
        """One panel for each of ``names``, by default the first four variables."""
        from helpers.display import COLORS, band, figure, line

        columns = self.responses.columns
        names = [names] if isinstance(names, str) else list(columns[:4] if names is None else names)
        if not names or any(name not in columns for name in names):
            raise ValueError(f"Choose names from {columns.tolist()}. Got {names}.")
        listed = ", ".join(map(str, names))
        alt = f"Responses of {listed} to a shock of one standard deviation to {self.shock}."
        drawing, axes = figure(alt, 1, len(names), squeeze=False)
        for ax, name in zip(axes[0], names, strict=True):
            j = columns.tolist().index(name)
            if self.lower is not None and self.upper is not None:
                band(
                    ax, self.lower.iloc[:, j], self.upper.iloc[:, j], label=f"{self.level:.0%} band"
                )
                axes[0, 0].legend(fontsize=9)
            line(ax, self.responses.iloc[:, j])
            ax.axhline(0, color=COLORS.black, linewidth=0.8)
            title = f"{self.shock} → {name}".replace("$", r"\$")
            ax.set(xlabel="periods after the shock", title=title)
        axes[0, 0].set_ylabel("response, in its own units")
        return drawing

    def __repr__(self) -> str:
        table = self.responses.to_string(max_rows=12, max_cols=8)
        return f"Responses to a shock to {self.shock}:\n{table}"


class ResponseResults(Results):
    """Results of a model that is driven by a VAR. A subclass supplies its paths and its refit."""

    @abstractmethod
    def _response_names(self) -> tuple[Sequence[Hashable], Sequence[Hashable]]:
        """The variables that respond, and the shocks."""

    @abstractmethod
    def _response_paths(self, params: pd.Series, horizon: int) -> Array:
        """The (horizon + 1, variable, shock) responses. See ``orthogonal_responses``."""

    @abstractmethod
    def _refit(self, sample: pd.DataFrame, held: dict[str, float]) -> pd.Series | None:
        """Estimates on a simulated sample, with ``held`` fixed. None if the fit failed."""

    def _idiosyncratic_variances(self, horizon: int) -> Array | None:
        """The (horizon, variable) forecast variances that none of the shocks accounts for."""
        return None

    def bootstrap(self, draws: int = 100, *, seed: Seed = 0) -> pd.DataFrame:
        """Refit on samples simulated from the estimates, with the data's own missing cells.

        Parameters
        ----------
        draws : int
            The number of samples.
        seed : int or Generator
            The same seed gives the same draws.

        Returns
        -------
        DataFrame
            One row of parameters a draw; NaN where the refit did not converge.
        """
        held, rng, rows = self._held("The bootstrap"), np.random.default_rng(seed), []
        with progress("Bootstrap", whole_number(draws, "draws")) as advance:
            for _ in range(draws):
                sample = self.model.simulate(self.params, seed=rng).where(self.model.data.notna())
                with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
                    params = self._refit(sample, held)
                rows.append(self.params * np.nan if params is None else params)
                advance()
        return pd.DataFrame(rows, range(draws))

    def impulse_responses(
        self,
        horizon: int = 20,
        shock: Hashable | None = None,
        *,
        bootstrap: int | pd.DataFrame | None = None,
        level: float = 0.9,
        seed: Seed = 0,
    ) -> ImpulseResponses:
        """Responses to one standard deviation of a shock.

        The shocks are made uncorrelated in their order (Cholesky): no variable of the VAR reacts
        within the period to a later one's shock.

        Parameters
        ----------
        horizon : int
            The last period after the shock.
        shock : str, optional
            The variable of the VAR that is shocked. By default, the first.
        bootstrap : int or DataFrame, optional
            For percentile bands: a number of refits, or the frame from ``bootstrap()``.
        level : float
            The bands' coverage.
        seed : int or Generator
            For the bootstrap.

        Returns
        -------
        ImpulseResponses
        """
        names, shocks = map(list, self._response_names())
        shock = shocks[0] if shock is None else shock
        if shock not in shocks:
            raise ValueError(f"shock must be one of {', '.join(map(repr, shocks))}. Got {shock!r}.")
        steps = pd.RangeIndex(whole_number(horizon, "horizon") + 1, name="horizon")
        normal_bounds(0.0, 1.0, level)  # refuses a bad level before any refit

        def path(params: pd.Series) -> Array:
            return self._response_paths(params, horizon)[:, :, shocks.index(shock)]

        lower = upper = None
        if bootstrap is not None:
            is_frame = isinstance(bootstrap, pd.DataFrame)
            draws: pd.DataFrame = bootstrap if is_frame else self.bootstrap(bootstrap, seed=seed)
            paths = [path(row) for _, row in draws.dropna().iterrows()]
            if len(paths) < 2:
                raise ValueError(f"Bands need two converged refits or more. Got {len(paths)}.")
            ends = np.quantile(paths, [(1 - level) / 2, (1 + level) / 2], axis=0)
            lower, upper = (pd.DataFrame(end, steps, names) for end in ends)
        responses = pd.DataFrame(path(self.params), steps, names)
        return ImpulseResponses(shock, responses, lower, upper, level)

    def variance_decomposition(self, horizon: int = 20) -> pd.DataFrame:
        """Each shock's share of the variance of a forecast's error, had the state been known.

        Parameters
        ----------
        horizon : int
            The longest forecast, in periods. The shocks are those of ``impulse_responses``.

        Returns
        -------
        DataFrame
            One row a variable and horizon, from one, and one column a shock. Rows sum to one.
        """
        names, shocks = map(list, self._response_names())
        steps = range(1, whole_number(horizon, "horizon") + 1)
        parts = np.cumsum(self._response_paths(self.params, horizon - 1) ** 2, axis=0)
        if (rest := self._idiosyncratic_variances(horizon)) is not None:
            parts, shocks = np.dstack([parts, rest]), [*shocks, "idiosyncratic"]
        index = pd.MultiIndex.from_product([names, steps], names=["variable", "horizon"])
        table = pd.DataFrame(parts.transpose(1, 0, 2).reshape(len(index), -1), index, shocks)
        return table.div(table.sum(axis=1), axis=0)

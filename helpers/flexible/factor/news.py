"""How much each observed cell counts in the estimate of a missing one."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from helpers.core.arrays import Array
from helpers.core.tables import Table
from helpers.core.timeindex import date_text
from helpers.flexible.factor.parameters import FactorParameters, FactorSmooth, common_component

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def precision_times_data(
    parameters: FactorParameters, weights: Array, smooth: FactorSmooth
) -> Array:
    """Var(y)⁻¹ (y − mean) over the observed cells, with no large matrix.

    It is minus the gradient of the log-likelihood in y, and so the expected gradient of the
    complete data's: the banded precision of v, applied to the smoothed v.
    """
    v = smooth.completed - common_component(parameters, weights, smooth.lagged)
    Phi, R = parameters.Phi, parameters.R
    if Phi.ndim == 1:
        shocks, first = (v[1:] - Phi * v[:-1]) / R, v[0] * (1 - Phi**2) / R
        echoes = shocks * Phi
    else:
        shocks = (v[1:] - v[:-1] @ Phi.T) / R
        first, echoes = np.linalg.solve(parameters.idiosyncratic_variance(), v[0]), shocks @ Phi
    product = np.vstack([first, shocks])
    product[:-1] -= echoes
    return product


@dataclass(frozen=True, repr=False)
class News:
    """Why an estimate moved: after = before + revisions + the sum of ``releases["impact"]``.

    Attributes
    ----------
    target : str
        The cell that is estimated.
    before, after : float
        Its estimate from the old vintage and from the new.
    revisions : float
        The sum of ``revised["impact"]``.
    releases : DataFrame
        A row for each new cell: what was ``expected`` after the revisions, the ``actual`` value,
        their difference (``news``), its ``weight``, and the product (``impact``).
    revised : DataFrame
        A row for each old cell that changed: its ``previous`` and ``revised`` values, the
        ``change``, its ``weight`` and the ``impact``. A withdrawn cell has no revised value, and
        changes to what the other old cells predict.

    References
    ----------
    Bańbura and Modugno (2014), Maximum likelihood estimation of factor models on datasets with
    arbitrary pattern of missing data.
    """

    target: str
    before: float
    after: float
    revisions: float
    releases: pd.DataFrame
    revised: pd.DataFrame

    @property
    def by_series(self) -> pd.Series:
        """The impact of each series' releases, the largest in size first."""
        impacts = self.releases["impact"].groupby(level="series", sort=False).sum()
        return impacts.sort_values(key=np.abs, ascending=False)

    def summary(self, rows: int = 10) -> Table:
        """The releases with the largest impacts."""
        largest = self.releases.sort_values("impact", key=np.abs, ascending=False).head(rows)
        note = (
            f"From {self.before:.3g} to {self.after:.3g}: {self.releases['impact'].sum():+.3g} "
            f"from {len(self.releases)} new values, {self.revisions:+.3g} from revised ones."
        )
        moved = self.revised["impact"].sort_values(key=np.abs, ascending=False).head(3)
        named = [
            f"{name} in {date_text(date)} {value:+.3g}" for (date, name), value in moved.items()
        ]
        notes = [note] + [f"Largest impacts of revisions: {'; '.join(named)}."] * bool(named)
        return Table(largest, f"News for {self.target}", tuple(notes), digits=3)

    def plot(self, rows: int = 10) -> Figure:
        """Bars for the series with the largest impacts, the others together, and the revisions."""
        from helpers.display.figures import bars

        impacts = self.by_series
        rest = {"all other series": impacts.iloc[rows:].sum(), "revised data": self.revisions}
        shown = pd.concat([impacts.iloc[:rows], pd.Series(rest).loc[lambda x: x != 0]])
        return bars(
            shown, f"What moved the estimate of {self.target}", "impact, in the target's units"
        )

    def __repr__(self) -> str:
        return self.summary().as_text()

    def _repr_html_(self) -> str:
        return self.summary().as_html()

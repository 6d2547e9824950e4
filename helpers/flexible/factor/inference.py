"""How a factor model's estimates were reached, and their standard errors."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from helpers.core.arrays import Array
from helpers.core.estimation import Estimation, WithCovariance, estimate_covariance, jacobian
from helpers.flexible.factor.em import FactorEM
from helpers.flexible.factor.parameters import FactorParameters
from helpers.flexible.factor.rotation import Identification, conditions


@dataclass(frozen=True, kw_only=True)
class FromComponents(Estimation):
    """The estimate is the principal components themselves."""

    components: Array


@dataclass(frozen=True, kw_only=True)
class FactorMaximum(WithCovariance):
    """EM's estimate. ``parameters`` are for the standardised data, and ``trace`` is not."""

    em: FactorEM
    parameters: FactorParameters
    identification: Identification
    vanishing: list[int]  # the series whose sigma2 is on its bound
    trace: Array

    def covariance(self, kind: str) -> Array:
        """The likelihood is flat along rotations, so only moves that keep the normalisation count.

        The Hessian along them is the differenced exact score.
        """
        em, layout, (used, pinned) = self.em, self.em.layout, self.identification
        is_live = ~np.isin(np.arange(len(em.scale)), self.vanishing)
        # Nearer zero than this, rounding swamps the score.
        here = self.parameters._replace(R=self.parameters.R.clip(min=1e-6))
        # A term with no shocks has no persistence to estimate.
        has_phi = is_live if here.Phi.ndim == 1 else np.tile(is_live, (len(is_live), 1))
        moves = layout.pack(em.free._replace(R=em.free.R & is_live, Phi=em.free.Phi & has_phi)) > 0
        moves[pinned] = False
        x, basis = layout.pack(here), np.diag(layout.pack(here.sizes()))[:, moves]

        def slopes(function: Callable[[FactorParameters], Array], step: float) -> Array:
            origin = np.zeros(basis.shape[1])
            return jacobian(lambda z: function(layout.unpack(x + basis @ z)), origin, origin + step)

        if used:
            basis = basis @ linalg.null_space(slopes(lambda p: conditions(p, layout)[used], 1e-6))
        units = layout.pack(layout.unpack(np.ones(len(x))).rescaled(0 * em.scale, em.scale))
        return estimate_covariance(
            kind,
            np.where(moves[:, None], units[:, None] * basis, np.nan),
            lambda: basis.T @ slopes(lambda p: em.score(p)[1], 1e-4),
            lambda: slopes(em.form.loglike_terms, 1e-5),
        )

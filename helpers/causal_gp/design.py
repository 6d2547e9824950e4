"""A specification apart from its outcomes, which can build its method on any panel."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd

from helpers.causal_gp.classical import ConvexWeights, SyntheticDifferences
from helpers.causal_gp.kernels import Kernel
from helpers.causal_gp.method import Method
from helpers.causal_gp.process import PROCESSES, GaussianProcess, thesis_kernels
from helpers.causal_gp.sample import Sample, visible_sample
from helpers.causal_gp.trend import LocalLinearTrend
from helpers.core.timeindex import labels_from_start

_OTHERS: dict[str, Callable[[Sample], Method]] = {
    "BCI": LocalLinearTrend,
    "classical": ConvexWeights,
    "SDID": SyntheticDifferences,
}
MODELS = (*PROCESSES, *_OTHERS)


class Design(NamedTuple):
    """The arguments of ``SyntheticControl``, checked. ``start`` is a row's position."""

    treated: Hashable
    start: int
    covariates: Mapping[Any, pd.DataFrame]
    model: str
    kernels: Sequence[Kernel] | None
    mean: str

    def method(self, panel: pd.DataFrame, periods: int = 0) -> Method:
        """The method on the panel, followed by empty rows if ``periods`` is more than it has."""
        if periods > len(panel):
            panel = panel.reindex(labels_from_start(panel.index, periods))
        sample = visible_sample(panel, self.covariates, self.treated, self.start)
        if self.model not in PROCESSES:
            return _OTHERS[self.model](sample)
        kernels = self.kernels or thesis_kernels(self.model, bool(self.covariates))
        return GaussianProcess(sample, self.model, kernels, self.mean == "constant")

"""The likelihood that a fit maximises, as a function of the vector of parameters."""

from __future__ import annotations

from dataclasses import dataclass, replace

from helpers.core.arrays import Array
from helpers.location_scale.filtering import TOLERANCE, Filtered, approximate_filter
from helpers.location_scale.joint import joint_partials, joint_terms
from helpers.location_scale.layout import Layout
from helpers.location_scale.marginal import marginal_partials, marginal_terms
from helpers.location_scale.quadrature import Rule, product_rule
from helpers.location_scale.scores import period_scores
from helpers.location_scale.system import System

LIKELIHOODS = ("joint", "marginal", "printed")


@dataclass(frozen=True, eq=False)
class Objective:
    """One of the ``LIKELIHOODS`` of the data y, and how finely it is computed."""

    y: Array
    layout: Layout
    kind: str
    nodes: int
    rule: Rule  # over the state, for the joint likelihood
    tolerance: float = TOLERANCE

    def rough(self) -> Objective:
        """A cheaper version, which is good enough to find the right hill."""
        k, is_smooth = len(self.layout.states), self.layout.density.smooth
        rule = product_rule(k, 3) if is_smooth and 3**k < len(self.rule[1]) else self.rule
        return replace(self, nodes=min(self.nodes, 6), rule=rule, tolerance=1e-3)

    def filter(self, values: Array) -> tuple[System, Filtered]:
        """The model at these values, and its filter's output."""
        system = self.layout.system(values)
        return system, approximate_filter(self.y, system, self.nodes, self.tolerance)

    def terms(self, system: System, filtered: Filtered) -> Array:
        """Each period's term."""
        if self.kind == "joint":
            return joint_terms(self.y, system, filtered, self.rule)
        return marginal_terms(self.y, system, filtered, self.nodes, self.kind == "printed")

    def scored(self, system: System, filtered: Filtered) -> tuple[Array, Array]:
        """The terms, and their derivatives: one column a parameter."""
        y, nodes = self.y, self.nodes
        if self.kind == "joint":
            terms, partials = joint_partials(y, system, filtered, self.rule)
        else:
            terms, partials = marginal_partials(y, system, filtered, nodes, self.kind == "printed")
        return terms, self.layout.scores(period_scores(y, system, filtered, partials, nodes))

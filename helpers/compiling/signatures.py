"""Every kernel that Python calls, with the types of the arguments that it is given.

numba compiles a kernel afresh for each set of types, and an array's layout and read-only flag are
part of its type. So the models hand their kernels only writable arrays in C order.
``tests/test_compiling.py`` fails if a kernel is missing here, or a model calls it in another way.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numba import typeof, types

from helpers.core import parameters, stationary
from helpers.flexible import arma, diffuse, kalman, period, system, volatility_filters
from helpers.flexible.factor import collapsed_filter
from helpers.flexible.factor.parameters import FactorParameters
from helpers.garch_factor import adjoint, kernels, simulation
from helpers.location_scale import marginal, particles, recursions, scores
from helpers.stiefel import euclidean, mode_search, saddlepoint, samplers
from helpers.tvp_factor import drift, factors, random_walks

Signature = tuple[Any, ...]  # a kernel, and then the type of each argument

# The GARCH filter is compiled for each number of factors, so that its loops can be unrolled.
GARCH_FACTORS = (1, 2, 3, 4, 5, 6)

FLOAT, INT, BOOL, RNG = types.float64, types.int64, types.boolean, typeof(np.random.default_rng(0))
# Arrays of floats, integers and booleans. The digit is the number of axes.
F1, F2, F3, F4 = (types.Array(FLOAT, axes, "C") for axes in (1, 2, 3, 4))
I1, I2, B1 = types.Array(INT, 1, "C"), types.Array(INT, 2, "C"), types.Array(BOOL, 1, "C")


def _named(kind: type, *fields: Any) -> Any:
    return types.BaseTuple.from_types(fields, kind)


def _flexible() -> list[Signature]:
    equations = _named(system.Equations, F2, F3, F3)
    layout = _named(system.Layout, I2, I1, F2, I2, I1, F2, B1)
    filtered = _named(kalman.Filtered, F2, F3, F2, F2, F3, F2)
    smoothed = _named(kalman.Smoothed, F2, F3, F3)
    score = _named(kalman.Score, F2, F3, F3, F1, F2)
    slopes = _named(diffuse.Slopes, F3, F3, F3, F3, F2)
    cells = _named(collapsed_filter.Cells, F2, F2, I1, I2, I2, I1)
    factor_parameters = _named(FactorParameters, F1, F2, F2, F2, F1, F1)
    outputs = _named(collapsed_filter.Outputs, F2, F2, F2, F2, F3, F3)
    return [
        (kalman.forward, equations, layout, _named(system.Gaussian, F1, F2), filtered, BOOL),
        (kalman.backward, F3, layout, filtered, smoothed, score),
        (parameters._from_partial_correlations, F1, BOOL),
        (stationary._doubling, F2, F2),
        (arma.arma_equations, F2, INT),
        (period._fill, types.UniTuple(F2, 8), INT, INT, I1, I1, equations, F3),
        (diffuse.regress, F3, layout, filtered, F2, INT, slopes),
        (diffuse.smooth_slopes, F3, layout, F3, F3, F3),
        (collapsed_filter.run_passes, cells, factor_parameters, F2, I2, outputs),
        (volatility_filters._grid_forward, F1, F1, F1, F1, F1, I1, F2, F2, F2),
    ]


def _tvp_factor() -> list[Signature]:
    loadings = _named(drift.Drift, F3, F4, F2, F2, F2)
    coefficients = _named(drift.Drift, F3, F4, F2, F3, F2)
    states = _named(factors.States, F2, F3)
    return [
        (drift.filter_loadings, F2, F2, F3, F1, FLOAT, INT, FLOAT, loadings),
        (drift.filter_coefficients, F2, F2, FLOAT, FLOAT, INT, coefficients),
        (drift.discount_backwards, F3, F2),
        (drift.draw_backwards, F3, F4, F2, F3),
        (factors.collapse, F2, F3, F2),
        (factors.filter_factors, F2, F3, F3, F3, states),
        (factors.carter_kohn, states, F3, F3, F2),
        (random_walks.draw_random_walks, F2, F2, F2, F2, F2, F2, F3),
        (random_walks.draw_components, F1, F1),
    ]


def _garch_factor(count: int) -> list[Signature]:
    size, dynamics = types.UniTuple(INT, count), (F1, F1, F1, F1, F1, F2)
    return [
        (kernels.forward, size, F2, F3, B1, *dynamics),
        (kernels.backward, size, F1, F2, F3, F3, F3, F3, F2),
        (adjoint.reverse, size, INT, B1, *dynamics, F2, F3, F2, F3, F3, F3, F3, F3, F2, F2),
        (simulation._paths, F3, F2, F1, F2, *dynamics),
    ]


def _location_scale() -> list[Signature]:
    curve = INT, F1
    return [
        (recursions.evaluate, *curve, F1),
        (recursions.regress, *curve, F1, F2, F1, F2, F2),
        (recursions.filter_states, *curve, F2, F2, F2, INT, F1, F2, F2, F1, F1, F2, FLOAT),
        (marginal._spread, F1, F1, INT),
        (marginal._integrate, F1, F1, F2, F2, F2),
        (scores._gather, F3, F4, F2, I1, F2, F3),
        (scores._carry, F3, F3, F3, F3, F2),
        (particles._standardise, FLOAT, F1, F1, INT, F2, F1, F1),
        (particles._advance, F2, F1, F1, F2, F2, RNG),
    ]


def _stiefel() -> list[Signature]:
    model = F3, F3, I1, F3, F2, F1, F2, FLOAT  # the evidence, and then the transition
    return [
        (samplers.draw_paths, F2, F1, F2, FLOAT, INT, INT, RNG),
        (mode_search.find_mode, F2, F2, F1),
        (mode_search.chain_of_modes, *model, BOOL),
        (saddlepoint.integrals, F3, F3, I1, F2),
        (saddlepoint.carry_forward, *model),
        (saddlepoint.carry_backward, *model, F3, F3, F3),
        (samplers.acceptance_rate, F2, INT, RNG),
        (samplers.bingham_chain, F2, F2, F2, F1, INT, INT, RNG),
        (samplers.gibbs_sweep, F3, *model, F3, BOOL, RNG),
        (euclidean._kalman, F2, F3, F1, F1),
    ]


def signatures() -> list[Signature]:
    """All of them, in about the order in which the course needs them."""
    garch = [_garch_factor(count) for count in GARCH_FACTORS]
    usual = [*_flexible(), *_tvp_factor(), *garch[0], *garch[1], *_location_scale(), *_stiefel()]
    return list(dict.fromkeys(sum(garch[2:], start=usual)))

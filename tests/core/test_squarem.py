import numpy as np
from numpy.testing import assert_allclose

from helpers.core.errors import ParameterError
from helpers.core.squarem import squarem

RATES = np.array([0.999, 0.99, 0.5])


def creep(x):
    """Needs some 14,000 steps to come within 1e-6 of its fixed point, zero."""
    return -float((1 - RATES) @ x**2), RATES * x


def run(step, **options):
    return squarem(step, np.ones(3), np.copy, np.copy, **{"tolerance": 1e-18} | options)


def test_it_reaches_the_fixed_point_far_sooner_and_never_falls():
    found = run(creep, maxiter=700)
    assert not found.failure and np.all(np.diff(found.trace) >= 0)
    assert_allclose(found.parameters, 0, atol=1e-6)
    assert found.trace[-1] == creep(found.parameters)[0]


def test_a_leap_out_of_the_model_is_dropped_and_the_limit_is_reported():
    def guarded(x):
        if x.min() < 0:
            raise ParameterError("Negative.")
        return creep(x)

    found = run(guarded, maxiter=20)
    assert found.iterations == 20 and "limit of 20" in found.failure
    assert found.parameters.min() >= 0 and found.trace[-1] > found.trace[0]

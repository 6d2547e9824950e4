from helpers import TVPFactor
from tests.pitfall_case import Case, one_factor_panel

NO_OPTIMISER = {
    "test_an_iteration_limit_is_not_convergence": "two steps, no loop; see test_model.py",
    "test_a_bad_start_falls_back_to_a_safe_one": "there are no starting values",
    "test_a_start_of_the_wrong_size_never_converges_short": "there are no starting values",
}


def case(**settings):
    # Appended rows are scaled, and their components found, as in the first sample.
    return Case(
        lambda data: TVPFactor(data, **settings),
        lambda: one_factor_panel(6),
        not_applicable=NO_OPTIMISER,
        append_is_exact=False,
        has_std_errors=False,
    )


CASES = {"tvp": case(), "tvp-wishart": case(factors=2, lags=2, volatility="wishart")}

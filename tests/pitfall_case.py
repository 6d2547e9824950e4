"""How a model joins ``test_pitfalls.py``: its folder has a ``pitfall_cases.py`` with ``CASES``."""

from collections.abc import Callable
from dataclasses import dataclass, field

from tests.flexible.factor_peer import factor_panel

T = 96


def one_factor_panel(series):
    """T months from 1980-01, in columns y1, y2, ...: the shape that the suite expects."""
    return factor_panel(T, series, 1, seed=3)


@dataclass(frozen=True)
class Case:
    build: Callable  # the model, from data of any kind
    panel: Callable  # a fresh sample, shaped like one_factor_panel's
    unstable: str = ""  # a parameter for which 1.5 is not admissible
    # Tests that have no meaning for this model, by name, with the reason.
    not_applicable: dict[str, str] = field(default_factory=dict)
    # False if append keeps settings of the first sample, and so differs from a new model.
    append_is_exact: bool = True
    has_std_errors: bool = True
    tested: str = ""  # a well-identified parameter, if ``unstable`` is not one
    plotted: Callable = lambda results: results.factors  # what ``plot`` draws first

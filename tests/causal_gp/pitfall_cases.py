from helpers.causal_gp import SyntheticControl
from helpers.core.checks import as_panel
from tests.pitfall_case import Case, one_factor_panel


def build(data):
    panel = as_panel(data)
    return SyntheticControl(data, panel.columns[0], panel.index[min(70, len(panel) - 1)])


CASES = {
    "synthetic-control": Case(
        build,
        lambda: one_factor_panel(3),
        not_applicable={
            "test_a_bad_start_falls_back_to_a_safe_one": "1.5 suits every parameter; "
            "tests/causal_gp/test_model.py tries NaN and a negative variance"
        },
        tested="loading[y2,f1]",
        plotted=lambda results: results.model.data.iloc[:, 0],
    )
}

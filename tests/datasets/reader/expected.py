"""The panels that the test files should give."""

import pandas as pd


def assert_panel(panel, start, **series):
    """The panel holds exactly these series, on consecutive periods from ``start``."""
    rows = len(next(iter(series.values())))
    index = pd.period_range(pd.Period(start), periods=rows, name="date")
    pd.testing.assert_frame_equal(panel, pd.DataFrame(series, index=index, dtype=float))

"""Time read_panel against pandas.read_csv on files of 5,000 rows by 500 series.

Run as ``python -m tests.benchmarks read_panel``. The target is a ratio of 3 at most.
"""

import csv
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from helpers.datasets.reader import read_panel
from tests.benchmarks.timing import side_by_side

ROWS, SERIES = 5000, 500
# How each file is written, and what pandas must be told to read it.
FILES = {
    "all digits": ({}, {}),
    "four decimals": ({"float_format": "%.4f"}, {}),
    "semicolons, decimal commas": (
        {"float_format": "%.4f", "sep": ";", "decimal": ","},
        {"sep": ";", "decimal": ","},
    ),
    "dots for missing": ({"float_format": "%.4f", "na_rep": "."}, {"na_values": "."}),
    "every cell quoted": ({"float_format": "%.4f", "quoting": csv.QUOTE_ALL}, {}),
}


def main():
    random = np.random.default_rng(0)
    values = random.normal(size=(ROWS, SERIES))
    values[random.random(values.shape) < 0.02] = np.nan
    dates = pd.bdate_range("2000-01-03", periods=ROWS, name="date")
    panel = pd.DataFrame(values, index=dates).add_prefix("s")
    print(f"{'file':<28}{'read_panel':>12}{'read_csv':>12}{'ratio':>8}")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "panel.csv"
        for name, (written, told) in FILES.items():
            panel.to_csv(path, **written)
            np.testing.assert_allclose(read_panel(path), panel, atol=1e-4)
            ours, theirs = side_by_side(
                partial(read_panel, path), partial(pd.read_csv, path, **told)
            )
            print(f"{name:<28}{ours:>10.3f} s{theirs:>10.3f} s{ours / theirs:>8.1f}")


if __name__ == "__main__":
    main()

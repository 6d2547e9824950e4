"""Business-cycle turning points, as dated by the NBER and by the CEPR-EABCN committee."""

from __future__ import annotations

import pandas as pd

# Each peak's year and quarter, and the number of quarters from there to the trough.
_RECESSIONS = {
    "USA": [
        (1945, 1, 3), (1948, 4, 4), (1953, 2, 4), (1957, 3, 3), (1960, 2, 3), (1969, 4, 4),
        (1973, 4, 5), (1980, 1, 2), (1981, 3, 5), (1990, 3, 2), (2001, 1, 3), (2007, 4, 6),
        (2019, 4, 2),
    ],
    "EA": [(1974, 3, 2), (1980, 1, 10), (1992, 1, 6), (2008, 1, 5), (2011, 3, 6), (2019, 4, 2)],
}  # fmt: skip


def load_recessions(area: str = "USA") -> pd.DataFrame:
    """The ``peak`` and ``trough`` quarters of each recession.

    Parameters
    ----------
    area : {"USA", "EA"}
        The United States or the euro area.

    Returns
    -------
    DataFrame
        One row a recession, which runs from the quarter after the peak to the trough.

    Examples
    --------
    >>> str(load_recessions("EA")["trough"].iloc[-1])
    '2020Q2'
    """
    if area not in _RECESSIONS:
        raise ValueError(f"area must be {' or '.join(map(repr, _RECESSIONS))}, not {area!r}.")
    turning_points = []
    for year, quarter, length in _RECESSIONS[area]:
        peak = pd.Period(year=year, quarter=quarter, freq="Q")
        turning_points.append((peak, peak + length))
    return pd.DataFrame(turning_points, columns=["peak", "trough"])

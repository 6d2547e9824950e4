"""Sizes past which a file is refused before it can exhaust the memory."""

from __future__ import annotations

from helpers.datasets.reader.errors import PanelFileError

LIMITS = {
    "bytes": 200_000_000,
    "bytes when unpacked": 200_000_000,
    "rows": 2_000_000,
    "columns": 50_000,
    "cells": 25_000_000,
    "cells with dates across the top": 10_000_000,
}


def check_limit(unit: str, count: int, subject: str = "The file") -> None:
    if count > LIMITS[unit]:
        raise PanelFileError(
            f"{subject} has more than {LIMITS[unit]:,} {unit}, which is the limit. "
            "Save the series and dates that you need in a smaller file."
        )


def check_shape(rows: int, columns: int, subject: str = "The file") -> None:
    check_limit("rows", rows, subject)
    check_limit("columns", columns, subject)
    check_limit("cells", rows * columns, subject)

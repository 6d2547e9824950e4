"""The papers' figures, as printed."""

from __future__ import annotations

import csv
from dataclasses import dataclass
from decimal import Decimal

from helpers.core.files import bundled_folder
from helpers.studies.runner.errors import StudyError


@dataclass(frozen=True)
class Reference:
    """A figure to compare with, half a unit of its last digit, and the replications behind it."""

    value: float
    rounding: float = 0.0
    replications: int | None = None


def published_figures(name: str) -> dict[str, Reference]:
    """Read ``data/published/NAME.csv`` by row label. A study with no such file has no figures."""
    path = bundled_folder() / "published" / f"{name}.csv"
    if not path.exists():
        return {}
    figures: dict[str, Reference] = {}
    with path.open(encoding="utf-8-sig", newline="") as file:
        lines = csv.DictReader(file, restval="")
        if not {"statistic", "value"} <= set(lines.fieldnames or ()):
            raise StudyError(f"{path} needs the columns statistic and value.")
        for line in lines:
            place, label = f"{path}, line {lines.line_num}", line["statistic"]
            if None in line:
                raise StudyError(f"{place} has too many cells. Quote a label that holds a comma.")
            if label in figures:
                raise StudyError(f"{place} repeats {label!r}.")
            try:
                figures[label] = _parse(line["value"], line.get("replications", ""))
            except (ArithmeticError, ValueError):
                raise StudyError(
                    f"{place}: value must be a number, and replications empty or a positive count."
                ) from None
    return figures


def _parse(value: str, replications: str) -> Reference:
    printed = Decimal(value)
    count = int(replications) if replications.strip() else None
    if not printed.is_finite() or (count is not None and count < 1):
        raise ValueError
    return Reference(float(printed), 0.5 * 10.0 ** int(printed.as_tuple().exponent), count)

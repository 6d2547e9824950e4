"""The comparison table, and the one rule behind its verdicts."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping, Sequence

import pandas as pd

from helpers.core.tables import Table
from helpers.studies.runner.errors import StudyError
from helpers.studies.runner.published import Reference
from helpers.studies.runner.row import Row

_REPRODUCED_ERRORS = 2
_CLOSE_ERRORS = 3
_CLOSE_SHARE = 0.10
_ARITHMETIC_NOISE = 1e-8

VERDICT_RULE = (
    f"Reproduced: within {_REPRODUCED_ERRORS} Monte Carlo errors of the reference, allowing for "
    f"its rounding. Close: within {_CLOSE_ERRORS} errors or {_CLOSE_SHARE:.0%}. Differs: further "
    "away."
)
_OTHER_DATA = " Other data: not the paper's data, so not judged."


def verdict(row: Row, reference: Reference) -> str:
    """Apply ``VERDICT_RULE`` to a figure made on the paper's data or in a simulation."""
    error = row.error if math.isfinite(row.error) else 0.0
    if reference.replications and row.count:
        # The paper's figure is a Monte Carlo estimate too, with our spread and its own count.
        error *= math.sqrt(1 + row.count / reference.replications)
    gap = abs(row.value - reference.value) - reference.rounding - _ARITHMETIC_NOISE
    if gap <= _REPRODUCED_ERRORS * error:
        return "reproduced"
    if gap <= max(_CLOSE_ERRORS * error, _CLOSE_SHARE * abs(reference.value)):
        return "close"
    return "differs"


def comparison_table(
    rows: Sequence[Row],
    published: Mapping[str, Reference],
    *,
    other_data: bool,
    title: str,
    notes: Sequence[str],
) -> Table:
    """Ours beside the paper's figures or the true values, each under its own heading."""
    labels = [row.label for row in rows]
    if not labels:
        raise StudyError(f"The summary of {title!r} has no rows.")
    if repeated := [label for label, count in Counter(labels).items() if count > 1]:
        raise StudyError(f"Two rows of {title!r} share the label {repeated[0]!r}.")
    frame = pd.DataFrame(
        [_cells(row, published.get(row.label), other_data) for row in rows],
        index=pd.Index(labels, name="statistic"),
    ).astype({"n": "Int64"})
    optional = ("paper", "true value", "n", "reason")
    frame = frame.drop(columns=[name for name in optional if frame[name].isna().all()])
    notes = list(notes)
    if "true value" in frame:
        notes.append(
            "Where the paper gives no figure, the reference is the simulation's true value."
        )
    if "paper" in frame or "true value" in frame:
        notes.append(VERDICT_RULE + _OTHER_DATA * other_data)
    if "reason" in frame:
        frame["reason"] = frame["reason"].fillna("")
    return Table(frame, title, tuple(notes))


def _cells(row: Row, paper: Reference | None, other_data: bool) -> dict[str, object]:
    if paper is not None:
        judged = "other data" if other_data else verdict(row, paper)
    else:
        judged = "" if row.truth is None else verdict(row, Reference(row.truth))
    return {
        "paper": math.nan if paper is None else paper.value,
        "true value": math.nan if row.truth is None else float(row.truth),
        "ours": float(row.value),
        "Monte Carlo error": float(row.error),
        "n": row.count,
        "verdict": judged,
        "reason": (row.reason or "not yet explained") if judged == "differs" else None,
    }

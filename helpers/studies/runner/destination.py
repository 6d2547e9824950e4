"""Where a run is stored, and what it may replace."""

from __future__ import annotations

from pathlib import Path

from helpers.core.files import cache_folder, in_checkout
from helpers.studies.runner.data_source import same_data
from helpers.studies.runner.errors import StudyError
from helpers.studies.runner.plan import Plan
from helpers.studies.runner.storage import read_result, result_path
from helpers.studies.runner.study import Study


def users_folder() -> Path:
    """Where every run goes that does not replace a shipped result."""
    return cache_folder() / "results"


def usual_folder(study: Study, plan: Plan) -> Path:
    """``data/results`` in a checkout, else the user's folder. A trial gets a folder of its own."""
    trial = f"trial-{plan.replications}-seed-{plan.seed}"
    if plan.data and plan.data.is_stand_in:
        return users_folder() / f"{trial}-stand-in"
    if plan.replications < study.replications or plan.seed != study.seed:
        return users_folder() / trial
    return result_path(study.name).parent if in_checkout() else users_folder()


def default_folder(study: Study, plan: Plan) -> Path:
    """The usual folder, unless ours or its result is on other data: each vintage has its own."""
    usual = usual_folder(study, plan)
    if plan.data is None or plan.data.is_stand_in:
        return usual
    if not any(_holds_other_data(result_path(study.name, f), plan) for f in {None, usual}):
        return usual
    parent = users_folder() if usual == result_path(study.name).parent else usual
    return parent / f"data-{plan.data.tag}"


def _holds_other_data(path: Path, plan: Plan) -> bool:
    try:
        stored, _ = read_result(path)
    except (FileNotFoundError, StudyError):
        return False  # refuse_to_replace reports a damaged one
    return stored.data is not None and not same_data(stored.data, plan.data)


def refuse_to_replace(path: Path, plan: Plan) -> None:
    """Raise if ``path`` holds a result that this run is no substitute for."""
    if not path.exists():
        return
    stored, _ = read_result(path)
    differences = plan.differences(stored)
    if stored.replications > plan.replications:
        held = f"{stored.replications:,} replications, and this run has {plan.replications:,}"
    elif "seed" in differences:
        held = f"a run with seed {stored.seed}, and this run has seed {plan.seed}"
    elif "data" in differences and stored.data:
        held = f"a run on other data ({stored.data.description})"
    else:
        return
    raise StudyError(f"{path} holds {held}. Pass another --output folder, or --overwrite.")

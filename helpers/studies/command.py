"""``python -m helpers replicate``."""

from __future__ import annotations

import argparse
import sys
from pathlib import Path

from helpers.studies.runner.checkpoint import checkpoint_path, move_checkpoint
from helpers.studies.runner.destination import default_folder, usual_folder
from helpers.studies.runner.discovery import find_study, list_studies
from helpers.studies.runner.errors import StudyError
from helpers.studies.runner.execution import run_and_store, write_text
from helpers.studies.runner.plan import Plan
from helpers.studies.runner.reruns import beside_ours, find_reruns
from helpers.studies.runner.result import StudyResult
from helpers.studies.runner.storage import load_result, result_path
from helpers.studies.runner.study import Study

_INTERRUPTED = 130


def add_replicate_command(commands: argparse._SubParsersAction[argparse.ArgumentParser]) -> None:
    """Add ``replicate`` to the command line."""
    parser = commands.add_parser(
        "replicate",
        help="rerun a study and compare it with the paper",
        description="Rerun a study. If it is stopped, the same command resumes it.",
    )
    what = parser.add_mutually_exclusive_group(required=True)
    what.add_argument("name", nargs="?", metavar="NAME", help="the study to run")
    what.add_argument("--list", action="store_true", help="list the studies")
    add = parser.add_argument
    add("--replications", type=int, metavar="N", help="for each design (default: full size)")
    add("--seed", type=int, help="default: the study's own")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--workers", type=int, metavar="N", help="processes (default: one a core)")
    where.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    add("--output", type=_path, metavar="FOLDER", help="where the result goes")
    add("--overwrite", action="store_true", help="replace a larger or different result")
    add("--restart", action="store_true", help="discard the checkpoint of an unfinished run")
    add("--stored", action="store_true", help="show the stored result and run nothing")
    add("--csv", type=_path, metavar="FILE", help="also write the table as CSV")
    add("--latex", type=_path, metavar="FILE", help="also write the table as LaTeX")
    parser.set_defaults(run=_replicate)


def _path(text: str) -> Path:
    return Path(text).expanduser()


def _replicate(options: argparse.Namespace) -> int:
    try:
        if options.list:
            _print_studies()
        else:
            _print_and_export(options)
    except (StudyError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("Stopped. The same command resumes the run.", file=sys.stderr)
        return _INTERRUPTED
    return 0


def _print_studies() -> None:
    studies = list_studies()
    width = max((len(study.name) for study in studies), default=0)
    for study in studies:
        designs = f"{len(study.designs)} designs × " if study.designs else ""
        print(f"{study.name:{width}}  {study.title} ({designs}{study.replications:,} replications)")


def _print_and_export(options: argparse.Namespace) -> None:
    if options.stored:
        result, folder = load_result(options.name, options.output), options.output
    else:
        result, folder = _run(options)
    table = result.comparison()
    if folder is None:
        print(table, *find_reruns(result.study.name), sep="\n\n")
    elif rerun := beside_ours(result, folder):
        print(rerun)
    else:
        print(table)
    if options.csv:
        write_text(options.csv, table.as_csv())
    if options.latex:
        write_text(options.latex, table.as_latex() + "\n")


def _folder_for(study: Study, plan: Plan) -> Path:
    usual, folder = usual_folder(study, plan), default_folder(study, plan)
    if folder != usual:
        print(f"The stored run read other data, so this one goes to {folder}", file=sys.stderr)
        # A run that began in checkpoint format 1 was bound for the usual folder.
        move_checkpoint(plan, *(checkpoint_path(study.name, each) for each in (usual, folder)))
    return folder


def _run(options: argparse.Namespace) -> tuple[StudyResult, Path]:
    if options.workers is not None and options.workers < 1:
        raise StudyError(f"--workers must be at least 1, not {options.workers}.")
    study = find_study(options.name)
    plan = Plan.for_study(study, options.replications, options.seed)
    folder = options.output or _folder_for(study, plan)
    result = run_and_store(
        study,
        plan,
        folder,
        workers=options.workers,
        scheduler=options.scheduler,
        restart=options.restart,
        overwrite=options.overwrite,
    )
    print(f"Wrote {result_path(study.name, folder)}", file=sys.stderr)
    return result, folder

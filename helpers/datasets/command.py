"""The ``fetch`` command."""

from __future__ import annotations

import argparse
import sys

from helpers.core.files import cache_folder
from helpers.datasets import lookup
from helpers.datasets.catalogue import CATALOGUE, PAPER_FILES

_INTERRUPTED = 130


def add_fetch_command(commands: argparse._SubParsersAction[argparse.ArgumentParser]) -> None:
    """Add ``fetch`` to the command line."""
    parser = commands.add_parser(
        "fetch",
        help="download the papers' data",
        description="Download the papers' data from the providers into your cache.",
    )
    parser.add_argument(
        "names",
        nargs="*",
        type=_set_name,
        metavar="NAME",
        help=f"sets to download afresh: {', '.join(PAPER_FILES)} (default: all that are missing)",
    )
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--list", action="store_true", help="show what each loader would read")
    mode.add_argument(
        "--latest",
        action="store_true",
        help="take gdp_growth and covid as now revised, not from pinned copies of older vintages",
    )
    parser.add_argument(
        "--shareable",
        action="store_true",
        help="fetch only the sets whose terms let them sit in a public image",
    )
    parser.add_argument(
        "--install",
        action="store_true",
        help="install yfinance with pip, if sp500_prices is to be fetched and it is absent",
    )
    parser.set_defaults(run=_run)


def _set_name(name: str) -> str:
    try:
        lookup.check_name(name)
    except ValueError as error:
        raise argparse.ArgumentTypeError(error) from error
    return name


def _run(options: argparse.Namespace) -> int:
    if options.list:
        return 0 if _list_sets(options.names or list(CATALOGUE)) else 1
    from helpers.datasets.fetch import fetch  # only a download needs the HTTP client

    try:
        fetched = fetch(
            options.names, options.latest, shareable=options.shareable, install=options.install
        )
    except KeyboardInterrupt:
        print("Interrupted. What has arrived is kept: the same command resumes.", file=sys.stderr)
        return _INTERRUPTED
    return 0 if fetched else 1


def _list_sets(names: list[str]) -> bool:
    """Print where each set would be read from. Returns whether all can be read."""
    readable = True
    print(f"{'name':14}{'read from':14}contents (vintage)")
    for name in names:
        try:
            found = lookup.find(name)
            dataset = lookup.read(name, found)
        except (OSError, ValueError) as error:
            place, contents, readable = "unreadable", str(error), False
        else:
            place = "stand-in" if dataset.is_stand_in else found.place
            title = dataset.source if dataset.is_stand_in else CATALOGUE[name].title
            contents = f"{title} ({dataset.vintage})"
        print(f"{name:14}{place:14}{contents}")
    print(f"\nCache: {cache_folder()}")
    if folder := lookup.data_folder():
        print(f"HELPERS_DATA: {folder}{'' if folder.is_dir() else ' (no such folder)'}")
    return readable

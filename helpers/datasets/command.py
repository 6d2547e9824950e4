"""The ``fetch`` command."""

import argparse

from helpers.datasets import lookup
from helpers.datasets.catalogue import CATALOGUE


def add_fetch_command(commands: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    """Add ``fetch`` to the command line."""
    parser = commands.add_parser("fetch", help="download the papers' data")
    parser.add_argument("--list", action="store_true", required=True, help="show what is there")
    parser.set_defaults(run=_list_sets)


def _list_sets(options: argparse.Namespace) -> int:
    for name in CATALOGUE:
        print(name, lookup.find(name).place)
    return 0

"""The command line: ``python -m helpers fetch`` and ``python -m helpers replicate``."""

import argparse
import sys
from collections.abc import Sequence

from helpers.datasets.command import add_fetch_command
from helpers.studies.command import add_replicate_command


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    parser = argparse.ArgumentParser(prog="python -m helpers")
    commands = parser.add_subparsers(dest="command", required=True)
    add_fetch_command(commands)
    add_replicate_command(commands)
    options = parser.parse_args(arguments)
    status: int = options.run(options)
    return status


if __name__ == "__main__":
    sys.exit(main())

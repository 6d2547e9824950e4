"""The ``compile`` command."""

from __future__ import annotations

import argparse
import compileall
import os
import sys
import threading
import time
from importlib import import_module
from pathlib import Path

from tqdm import tqdm

_INTERRUPTED = 130


def _end_with(parent: int) -> None:
    """A process whose parent has ended is given another, which is how it can tell."""
    while os.getppid() == parent:
        time.sleep(0.2)
    os._exit(0)  # a cache file is written whole or not at all, so this loses nothing


def _compile_kernels() -> int:
    # Imported here, so that the other commands need not load numba and every model.
    from helpers.compiling.signatures import signatures
    from helpers.core.arrays import why_not_cached

    wanted, fresh = signatures(), 0
    on_screen = sys.stderr.isatty() and os.environ.get("HELPERS_PROGRESS") != "0"
    form = "Compiling: {bar:30} {n_fmt} of {total_fmt}, {elapsed}{postfix}"
    with tqdm(wanted, bar_format=form, ascii=True, leave=False, disable=not on_screen) as steps:
        for done, (kernel, *arguments) in enumerate(steps, start=1):
            name = f"{kernel.__module__.removeprefix('helpers.')}.{kernel.__name__}"
            steps.set_postfix_str(name)
            misses = kernel.stats.cache_misses.total()
            if not why_not_cached(kernel):
                kernel.compile(tuple(arguments))
            if reason := why_not_cached(kernel):
                steps.close()
                print(
                    f"Compiled code cannot be kept, because {reason}. The models still work, but "
                    "compile anew in each session. Set NUMBA_CACHE_DIR to a folder that you can "
                    "write to, both for this command and for JupyterLab.",
                    file=sys.stderr,
                )
                return 1
            if kernel.stats.cache_misses.total() > misses:
                fresh += 1
                if not on_screen:
                    print(f"Compiled {done} of {len(wanted)}: {name}", flush=True)
    print(f"All {len(wanted)} kernels are ready. {fresh or 'None'} needed compiling.")
    return 0


def _compile(options: argparse.Namespace) -> int:
    if options.parent:
        threading.Thread(target=_end_with, args=[options.parent], daemon=True).start()
    try:
        compileall.compile_dir(Path(__file__).parents[1], quiet=2)  # an editable install has none
        import_module("matplotlib.font_manager")  # its first import lists the machine's fonts
        if import_module("numba").config.DISABLE_JIT:
            print("NUMBA_DISABLE_JIT is set, so there is nothing to compile.")
            return 0
        return _compile_kernels()
    except KeyboardInterrupt:
        print("Stopped. The same command carries on from here.", file=sys.stderr)
        return _INTERRUPTED


def add_compile_command(commands: argparse._SubParsersAction[argparse.ArgumentParser]) -> None:
    """Add ``compile`` to the command line."""
    purpose = "compile every model now, so that no notebook has to wait"
    parser = commands.add_parser("compile", help=purpose, description=f"{purpose.capitalize()}.")
    parser.add_argument("--parent", type=int, help=argparse.SUPPRESS)  # start.py's process id
    parser.set_defaults(run=_compile)

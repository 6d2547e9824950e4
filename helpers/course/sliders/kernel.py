"""A kernel of this Python, in which a lesson runs as it would in JupyterLab."""

from __future__ import annotations

import os
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import nbformat
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError, DeadKernelError

from helpers.core.files import bundled_folder, cache_folder, in_checkout
from helpers.course.errors import SiteError
from helpers.datasets.lookup import data_folder

_THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")


def _environment(profile: str) -> dict[str, str]:
    """One thread, no start-up files of the user's, and paths that hold in another folder."""
    variables = os.environ | dict.fromkeys(_THREADS, "1")
    variables |= {"IPYTHONDIR": profile, "HELPERS_PROGRESS": "0"}
    variables["HELPERS_CACHE"] = str(cache_folder().absolute())
    if folder := data_folder():
        variables["HELPERS_DATA"] = str(folder.absolute())
    if in_checkout():  # another copy may be the installed one
        paths = [str(bundled_folder().parent), variables.get("PYTHONPATH")]
        variables["PYTHONPATH"] = os.pathsep.join(filter(None, paths))
    return variables


@contextmanager
def kernel(lesson: str) -> Iterator[Callable[..., list[Any]]]:
    """Yield a function that runs code, given its cell's tags, and returns the outputs."""
    notebook = nbformat.v4.new_notebook()
    # With no folders to search, the only kernel is that of this Python.
    manager = AsyncKernelManager(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
    client = NotebookClient(notebook, manager, coalesce_streams=True, startup_timeout=300)

    def run(code: str, tags: list[str] | None = None) -> list[Any]:
        cell = nbformat.v4.new_code_cell(code, metadata={"tags": tags or []})
        notebook.cells.append(cell)
        try:
            client.execute_cell(cell, len(notebook.cells) - 1, store_history=False)
        except CellExecutionError as error:
            first_line = code.partition("\n")[0]
            raise SiteError(
                f"{lesson} stops in the cell that begins {first_line!r}, with "
                f"{error.ename}: {error.evalue}"
            ) from None
        except DeadKernelError:
            raise SiteError(
                f"The kernel of {lesson} died, most often for want of memory. Try fewer --jobs."
            ) from None
        return list(cell.outputs)

    with (
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile,
        client.setup_kernel(
            cleanup_kc=True,
            cwd=str(bundled_folder("notebooks")),
            env=_environment(profile),
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        ),
    ):
        yield run

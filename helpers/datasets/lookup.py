"""Finds a set's file: in ``HELPERS_DATA``, then in the cache, then among the bundled series."""

from __future__ import annotations

import hashlib
import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

from helpers.core.files import bundled_folder
from helpers.datasets import cache
from helpers.datasets.advice import fetch_arguments
from helpers.datasets.catalogue import CATALOGUE, PAPER_FILES, DataFile
from helpers.datasets.dataset import Dataset
from helpers.datasets.digests import digest_table

# By a file's name and checksum, since a study asks for checksums in every replication.
_VALUE_DIGESTS: dict[tuple[str, str], str] = {}


@dataclass(frozen=True)
class Found:
    """The file that a loader would read. Only a download has a ``recorded_vintage``."""

    place: Literal["HELPERS_DATA", "cache", "bundled"]
    path: Path
    file: DataFile
    content: bytes
    recorded_vintage: str = ""

    @property
    def checksum(self) -> str:
        return hashlib.sha256(self.content).hexdigest()


def data_folder() -> Path | None:
    """The folder named by ``HELPERS_DATA``, if any."""
    chosen = os.environ.get("HELPERS_DATA")
    return Path(chosen).expanduser() if chosen else None


def check_name(name: str) -> None:
    """Refuse a name that is not in the catalogue."""
    if name not in CATALOGUE:
        raise ValueError(f"There is no data set {name!r}. Choose from: {', '.join(CATALOGUE)}.")


def placed_by_hand(name: str) -> Path | None:
    """The paper's file in ``HELPERS_DATA``, if it is there."""
    folder = data_folder()
    return path if folder and (path := folder / PAPER_FILES[name].name).exists() else None


def find(name: str) -> Found:
    """The first copy of a set in the order of lookup."""
    check_name(name)
    if paper := PAPER_FILES.get(name):
        if path := placed_by_hand(name):
            return Found("HELPERS_DATA", path, paper, path.read_bytes())
        if (path := cache.archive_path(name)).exists():
            return Found("cache", path, paper, *cache.read(name, paper.name))
    return _bundled(name)


def _bundled(name: str) -> Found:
    bundled = CATALOGUE[name].bundled
    path = bundled_folder() / bundled.name
    return Found("bundled", path, bundled, path.read_bytes())


def read(name: str, found: Found) -> Dataset:
    """The set held in a file. A damaged file is an error, never a reason to look further."""
    try:
        contents = found.file.read(found.content)
    except ValueError as error:
        remedy = {
            "HELPERS_DATA": "Replace it, or remove it to use the cache or the stand-in.",
            "cache": f"Replace it with: python {fetch_arguments(name)}",
            "bundled": "Reinstall state-space-notebooks.",
        }[found.place]
        raise ValueError(f"{found.path} cannot be read as {name}: {error}. {remedy}") from error
    return Dataset(
        name=name,
        data=contents.data,
        source=found.file.source,
        vintage=_vintage(found, last=contents.data.index.astype(str)[-1]),
        is_stand_in=found.place == "bundled" and name in PAPER_FILES,
        checksum=found.checksum,
        groups=contents.groups,
        _transform=contents.transform,
        _title=CATALOGUE[name].title,
        codes=contents.codes,
    )


def _vintage(found: Found, last: str) -> str:
    file = found.file
    if found.place == "bundled" or found.checksum == file.checksum:
        return file.vintage
    if found.recorded_vintage:
        return found.recorded_vintage
    if file.last in (None, last) and _holds_our_values(found):
        return file.vintage
    return f"unknown (your own copy, data to {last})"


def _holds_our_values(found: Found) -> bool:
    """Whether a file agrees with the copy behind the stored results, as far as that copy goes."""
    file, key = found.file, (found.file.name, found.checksum)
    if key not in _VALUE_DIGESTS:
        try:
            contents = file.read(found.content)
        except ValueError:
            return False  # the loader says what is wrong
        _VALUE_DIGESTS[key] = digest_table(contents.data.loc[: file.last], contents.codes).whole
    return _VALUE_DIGESTS[key] == file.values


def _checksum(found: Found) -> str:
    ours = found.file.checksum
    if found.place == "bundled" or found.checksum == ours:
        return found.checksum
    return ours if _holds_our_values(found) else found.checksum


def load(name: str) -> Dataset:
    """Find a set and read it."""
    return read(name, find(name))


def load_bundled(name: str) -> Dataset:
    """A set's bundled series, even if the papers' data are here. It is the same for everyone.

    Parameters
    ----------
    name : str
        A loader's name without ``load_``.

    Returns
    -------
    Dataset
        It shows its own source, and no banner, since it stands in for nothing.

    Examples
    --------
    >>> load_bundled("gdp_growth").data.columns.tolist()
    ['DEU', 'ESP', 'ITA', 'JPN', 'MEX', 'USA']
    """
    check_name(name)
    data = read(name, _bundled(name))
    return replace(data, is_stand_in=False, _title="Bundled data") if data.is_stand_in else data


def checksums(*names: str) -> dict[str, str]:
    """The SHA-256 of the file that each named loader would read now, or of its equal.

    A file that holds the values of the copy behind the stored results gets that copy's checksum,
    whatever its layout. Yields that the ECB has added since do not count.

    Parameters
    ----------
    *names : str
        Loaders' names without ``load_``. By default, all.

    Returns
    -------
    dict
        The checksum of each name.
    """
    return {name: _checksum(find(name)) for name in names or CATALOGUE}

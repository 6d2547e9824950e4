"""One download, with time-outs, bounded retries and a progress bar."""

from __future__ import annotations

import re
import sys
import tempfile
import time
from collections.abc import Callable
from email.utils import parsedate_to_datetime
from pathlib import PurePosixPath
from typing import BinaryIO, TypeVar
from urllib.parse import urlsplit

import requests
import urllib3
from tqdm import tqdm

from helpers import __version__

USER_AGENT = f"state-space-notebooks/{__version__}"
CONNECT_SECONDS = 10.0
SILENCE_SECONDS = 30.0
TRANSFER_SECONDS = 1200.0
RETRY_WAITS = (1.0, 4.0)
RATE_LIMIT_WAIT = 30.0
LONGEST_WAIT = 60.0
LARGEST_BYTES = 1_000_000_000

_HEAD_BYTES = 4096
_RATE_LIMIT_WORDS = re.compile(r"exceeded the number of requests|too many requests|rate.limit")

Parsed = TypeVar("Parsed")


class FetchError(Exception):
    """A set could not be fetched. The message names the source and the cause."""


class GoneError(FetchError):
    """The server has nothing at the address."""


class _PassingError(FetchError):
    """A failure that may pass. ``wait`` is the pause that the server wants first."""

    def __init__(self, message: str, wait: float = 0.0) -> None:
        super().__init__(message)
        self.wait = wait


def download(address: str, parse: Callable[[BinaryIO], Parsed]) -> Parsed:
    """Download to a scratch file and ``parse`` it, which raises ``ValueError`` on a wrong reply."""
    pauses = list(RETRY_WAITS)
    while True:
        try:
            return _attempt(address, parse)
        except _PassingError as error:
            if error.wait > LONGEST_WAIT or not pauses:
                wait = f", and needs a wait of {error.wait:.0f} s" if error.wait > 0 else ""
                raise FetchError(f"{error}{wait}") from error
            if error.wait > 0:
                tqdm.write(f"{error}. Waiting {error.wait:.0f} s.", file=sys.stderr)
            time.sleep(max(pauses.pop(0), error.wait))


def _attempt(address: str, parse: Callable[[BinaryIO], Parsed]) -> Parsed:
    with tempfile.TemporaryDirectory() as folder, open(f"{folder}/reply", "w+b") as body:
        try:
            headers, timeout = {"User-Agent": USER_AGENT}, (CONNECT_SECONDS, SILENCE_SECONDS)
            with requests.get(address, headers=headers, stream=True, timeout=timeout) as reply:
                _check_status(address, reply)
                _receive(address, reply, body)
        except (requests.Timeout, urllib3.exceptions.TimeoutError) as error:
            raise _PassingError(f"{address} timed out") from error
        except requests.exceptions.SSLError as error:
            raise FetchError(f"{address} gave no secure connection ({error})") from error
        except requests.RequestException as error:
            raise _PassingError(f"{address} could not be reached") from error
        except urllib3.exceptions.HTTPError as error:
            raise _PassingError(f"{address} sent a reply that was cut off") from error
        body.seek(0)
        head = body.read(_HEAD_BYTES)
        body.seek(0)
        try:
            return parse(body)
        except ValueError as error:
            raise FetchError(
                f"{address} did not send the table expected: {error}{_rate_limit_advice(head)}"
            ) from error


def _rate_limit_advice(head: bytes) -> str:
    """The OECD and the ECB can report their limits in words alone, under status 200 or 400."""
    is_limited = _RATE_LIMIT_WORDS.search(head.decode(errors="replace").lower())
    return ". The reply says that a rate limit was reached, so try in an hour" if is_limited else ""


def _check_status(address: str, reply: requests.Response) -> None:
    status = reply.status_code
    if status == 200:
        return
    message = f"{address} answered with status {status}"
    if status in (404, 410, 451):
        raise GoneError(message)
    if status == 429 or (status == 403 and "Retry-After" in reply.headers):
        raise _PassingError(f"{message} (rate limit)", _retry_after(reply, RATE_LIMIT_WAIT))
    if status == 408 or status >= 500:
        raise _PassingError(message, _retry_after(reply, 0.0))
    head = reply.raw.read1(_HEAD_BYTES, decode_content=True)
    raise FetchError(message + _rate_limit_advice(head))


def _retry_after(reply: requests.Response, default: float) -> float:
    """The header holds either seconds or a date."""
    asked = reply.headers.get("Retry-After", "").strip()
    if asked.isdecimal():
        return float(asked)
    try:
        return parsedate_to_datetime(asked).timestamp() - time.time()
    except ValueError:
        return default


def _receive(address: str, reply: requests.Response, body: BinaryIO) -> None:
    deadline = time.monotonic() + TRANSFER_SECONDS
    length = reply.raw.length_remaining
    name = PurePosixPath(urlsplit(address).path).name
    last = b""
    with tqdm(
        desc=name[:40], total=length, unit="B", unit_scale=True, leave=False, disable=None
    ) as bar:
        # read1 returns what has arrived, so a trickle of bytes cannot outlast the deadline.
        while piece := reply.raw.read1(1 << 16, decode_content=True):
            body.write(last := piece)
            bar.update(reply.raw.tell() - bar.n if length else len(piece))
            if body.tell() > LARGEST_BYTES:
                raise FetchError(f"{address} sent more than {LARGEST_BYTES:,} bytes")
            if time.monotonic() > deadline:
                raise FetchError(f"{address} took more than {TRANSFER_SECONDS:.0f} s")
    # With no stated length, a lost connection looks like the end. A table's last line tells.
    if length is None and not reply.raw.chunked and name[-4:] != ".zip" and last[-1:] != b"\n":
        raise _PassingError(f"{address} sent a reply that was cut off")

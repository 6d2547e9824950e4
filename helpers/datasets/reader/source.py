"""From a path to bytes, and from bytes to text."""

from __future__ import annotations

import codecs
import gzip
import io
import re
from pathlib import Path

from helpers.core.dates.report import Report
from helpers.datasets.reader.errors import PanelFileError, reading
from helpers.datasets.reader.limits import LIMITS, check_limit

# UTF-32 first: its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_NOT_UTF8 = re.compile("[\udc80-\udcff]+")
# Bytes that cp1252 lacks, or more accents or signs in a row than its languages have.
_NOT_WESTERN = re.compile(
    "[\udc81\udc8d\udc8f\udc90\udc9d]|[\udca1-\udcff][^\0-\x7f]{3}|([\udc80-\udc9f][^\0-?]){3}"
)
_OTHER_FORMATS = {
    rb"%PDF": "a PDF document",
    rb"(?i)\s*<(!doctype|html|\?xml|head|body|table)": "a web page or XML",
    rb'\s*(\[\s*)?\{\s*"': "JSON",
}


def read_bytes(path: Path, report: Report) -> bytes:
    """The file's content, unpacked if it is gzipped, whatever its name says."""
    check_limit("bytes", path.stat().st_size)
    with path.open("rb") as file:
        content = file.read(path.stat().st_size + 1 if path.is_file() else LIMITS["bytes"] + 1)
    check_limit("bytes", len(content))  # a pipe has no size until it is read
    if not content.startswith(b"\x1f\x8b"):
        return content
    with reading("gzip file"), gzip.open(io.BytesIO(content)) as packed:
        content = packed.read(LIMITS["bytes when unpacked"] + 1)
    check_limit("bytes when unpacked", len(content))
    report.note("The file is gzipped.")
    return content


def decode(content: bytes, encoding: str | None, report: Report) -> str:
    for signature, kind in _OTHER_FORMATS.items():
        if re.match(signature, content[:1000].removeprefix(codecs.BOM_UTF8)):
            raise PanelFileError(f"The file is {kind}. Save the table as CSV or xlsx.")
    chosen = encoding or _evident_encoding(content)
    try:
        text = content.decode(chosen)
        report.note(f"The encoding is {chosen}.")
    except LookupError as error:
        raise ValueError(f"encoding={encoding!r} is not a known text encoding.") from error
    except UnicodeDecodeError as error:
        row = content[: error.start].decode(chosen, "replace").count("\n") + 1
        cause = f"Row {row} is not {chosen} text"
        text = _as_western(content) if encoding is None and chosen == "utf-8" else ""
        if not text:
            raise PanelFileError(
                f"{cause}. Save the table as UTF-8 CSV, or name its encoding, as in "
                'encoding="cp1251" for Cyrillic.'
            ) from error
        report.warn(
            f"{cause}, and was read as Western European Windows text (cp1252). If names look "
            'wrong, give the encoding, as in encoding="cp1250".'
        )
    if "\0" in text:
        raise PanelFileError(
            "The file is not text. Save the table as CSV or xlsx, or name its encoding, as in "
            'encoding="utf-16".'
        )
    return text.lstrip("\ufeff")


def _as_western(content: bytes) -> str:
    """The text under cp1252, or nothing if it is plainly in another script."""
    # Only what is not UTF-8, as a file that was edited in two programs can mix the two.
    text = content.decode("utf-8", "surrogateescape")
    if _NOT_WESTERN.search(text):
        return ""
    return _NOT_UTF8.sub(
        lambda run: run[0].encode("utf-8", "surrogateescape").decode("cp1252"), text
    )


def _evident_encoding(content: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero byte beside each digit and Latin letter.
    start = content[:2000]
    for encoding, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if high_bytes.count(0) > len(high_bytes) / 2:
            return encoding
    return "utf-8"
